package control

import (
	"context"
	"net/netip"
	"time"
)

// NodesBackend is the part of Backend that serves nodes.
type NodesBackend interface {
	// Nodes takes a census. The list begins with this node.
	Nodes(ctx context.Context, request NodesRequest) (Team, error)
}

// NodesRequest says what a census is to bring.
type NodesRequest struct {
	// Survey has every link measured first.
	Survey bool `json:"survey,omitzero"`
	// All adds the known nodes that do not answer.
	All bool `json:"all,omitzero"`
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

// Node is a node that answered a census, or an earlier one.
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
	// LANs are the networks that it announces.
	LANs []netip.Prefix `json:"lans"`
	// Keys holds a fingerprint of each, and Settings those that must agree between nodes, unless they have
	// their default. Both are null for a node that is missing, or runs one of the first releases.
	Keys           []string          `json:"keys"`
	Settings       map[string]string `json:"settings"`
	AcceptUnsigned bool              `json:"accept_unsigned"`
	// MetricsPort is 0 unless other nodes can scrape it.
	MetricsPort uint16 `json:"metrics_port"`
	// Missing says that it did not answer. It then has no hops, cost or links, but the IDs of its LastNeighbors.
	Missing       bool      `json:"missing"`
	LastSeen      time.Time `json:"last_seen"`
	LastNeighbors []string  `json:"last_neighbors,omitempty"`
}

// NodeLink leads to the node with an ID.
type NodeLink struct {
	ID   string `json:"id"`
	Cost int    `json:"cost"`
	LinkQuality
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

const (
	// censusTimeout is above the longest census, with one before it that it may share.
	censusTimeout = 30 * time.Second
	// surveyTimeout is above all the censuses and pauses of a survey.
	surveyTimeout = 2 * time.Minute
)

// A survey has a command of its own, so that a daemon which knows none says so.
var nodesHandlers = map[string]handler{"nodes": handle(censusTimeout, nodes), "survey": handle(surveyTimeout, nodes)}

func nodes(ctx context.Context, b Backend, request NodesRequest) (Team, error) {
	team, err := b.Nodes(ctx, request)
	return orEmpty(team), err
}

// Nodes asks the mesh who is there, which takes three seconds, or more if some do not answer.
func (c *Client) Nodes(ctx context.Context) ([]Node, error) { return c.Team(ctx, NodesRequest{}) }

// Team is Nodes with more to ask.
func (c *Client) Team(ctx context.Context, request NodesRequest) (Team, error) {
	if request.Survey {
		return call[Team](ctx, c, "survey", request)
	}
	return call[Team](ctx, c, "nodes", request)
}
