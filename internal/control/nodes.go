package control

import (
	"context"
	"net/netip"
)

// NodesBackend is the part of Backend that serves nodes.
type NodesBackend interface {
	// Nodes takes a census. The list begins with this node.
	Nodes(ctx context.Context) ([]Node, error)
}

// Identity tells nodes apart, even if they share a name or an address.
type Identity struct {
	Name string `json:"name"`
	ID   string `json:"id"`
	// MAC is that of the node's first interface, or "".
	MAC string `json:"mac"`
	// Automatic says that the node chose its address itself.
	Automatic bool `json:"automatic"`
}

// Node is a node that answered a census.
type Node struct {
	Identity
	// Address is the first of Addresses, which has one for each interface.
	Address   netip.Addr   `json:"address"`
	Addresses []netip.Addr `json:"addresses"`
	// Duplicate says that another node has one of them too.
	Duplicate bool `json:"duplicate"`
	// Hops is the fewest links to it, and Cost that of the cheapest path, where a good link costs 1.
	Hops    int    `json:"hops"`
	Cost    int    `json:"cost"`
	Version string `json:"version"`
	Gateway bool   `json:"gateway"`
	// Links lists those that work both ways.
	Links []NodeLink `json:"links"`
}

// NodeLink leads to the node with an ID.
type NodeLink struct {
	ID   string `json:"id"`
	Cost int    `json:"cost"`
}

// NodeStatus is who the node is, and what it knows of others.
type NodeStatus struct {
	Identity
	// Moves counts how often the automatic address has given way.
	Moves uint64 `json:"moves"`
	// Duplicates lists the fixed addresses that several nodes have.
	Duplicates []Duplicate `json:"duplicates,omitempty"`
	// NameServer is the one that a gateway has told, or "".
	NameServer netip.Addr `json:"name_server"`
	// Sent counts queries and answers. Refused counts those, and address checks, that were malformed or over a limit.
	Sent    uint64 `json:"sent"`
	Refused uint64 `json:"refused"`
}

// Duplicate is an address and the nodes that have it.
type Duplicate struct {
	Address netip.Addr `json:"address"`
	Holders []Identity `json:"holders"`
}

// String gives the MAC address too, since cloned cards share a name.
func (i Identity) String() string {
	if i.MAC == "" {
		return i.Name
	}
	return i.Name + " (" + i.MAC + ")"
}

// JoinStatus is how the radio stands. Name is "" unless join.name is set.
type JoinStatus struct {
	Name      string `json:"name"`
	Mode      string `json:"mode"`
	Frequency int    `json:"frequency"`
	Joined    bool   `json:"joined"`
	// BSSID is "" in a mesh, and until the first scan. Rivals counts the other cells of that name in range.
	BSSID  string `json:"bssid"`
	Rivals int    `json:"rivals"`
	Joins  uint64 `json:"joins"`
	// Obstacle is why the radio is not in the cell, if that is known, and Fix what to do.
	Obstacle string `json:"obstacle"`
	Fix      string `json:"fix"`
}

var nodesHandlers = map[string]handler{
	"nodes": handle(answerTimeout, func(ctx context.Context, b Backend, _ struct{}) ([]Node, error) {
		nodes, err := b.Nodes(ctx)
		return orEmpty(nodes), err
	}),
}

// Nodes asks the mesh who is there, which takes about three seconds.
func (c *Client) Nodes(ctx context.Context) ([]Node, error) {
	return call[[]Node](ctx, c, "nodes", nil)
}
