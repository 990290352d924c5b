package control

import (
	"net/netip"
	"time"

	"aodvd/internal/multicast"
)

// MulticastStatus is what a node carries, and for whom. No list is null.
type MulticastStatus struct {
	Groups         []netip.Prefix `json:"groups"`
	BroadcastPorts []uint16       `json:"broadcast_ports"`
	// Joined are the groups that this host's programs have joined on a mesh interface.
	Joined []JoinedGroup  `json:"joined"`
	LANs   []MulticastLAN `json:"lans"`
	Trees  []Tree         `json:"trees"`
	// Trouble says why some interface carries nothing, or is "".
	Trouble    string            `json:"trouble"`
	Originated uint64            `json:"originated"`
	Delivered  uint64            `json:"delivered"`
	Repairs    uint64            `json:"repairs"`
	Sent       map[string]uint64 `json:"sent"`
	Dropped    map[string]uint64 `json:"dropped"`
}

// JoinedGroup is a group that has a listener on this host.
type JoinedGroup struct {
	Group     netip.Addr `json:"group"`
	Interface string     `json:"interface"`
	Carried   bool       `json:"carried"`
}

// MulticastLAN is one of multicast.lans.
type MulticastLAN struct {
	Name string `json:"name"`
	// State is "active", "standby" while another node serves the LAN, or "down".
	State string `json:"state"`
}

// Tree is this node's place in the tree of one stream.
type Tree struct {
	Group  netip.Addr `json:"group"`
	Origin netip.Addr `json:"origin"`
	// Role is "origin", "listener", "relay", or "none" for a stream that was only heard of.
	Role     string       `json:"role"`
	Parent   netip.Addr   `json:"parent"`
	Children []netip.Addr `json:"children"`
	// Listeners holds all of them at the origin, and elsewhere this node if it is one.
	Listeners []netip.Addr `json:"listeners"`
	Packets   uint64       `json:"packets"`
}

// IPv6Status is the node's part of ipv6.prefix. Without that setting it is empty.
type IPv6Status struct {
	Interface string       `json:"interface"`
	Address   netip.Addr   `json:"address"`
	Subnet    netip.Prefix `json:"subnet"`
	// Trouble says why there is no address, or is "".
	Trouble string `json:"trouble"`
}

// NewMulticastStatus describes a relay, which is nil if nothing is listed.
func NewMulticastStatus(s multicast.Settings, relay *multicast.Relay, now time.Duration) MulticastStatus {
	status := MulticastStatus{
		Groups: append([]netip.Prefix{}, s.Groups...), BroadcastPorts: append([]uint16{}, s.BroadcastPorts...),
		Joined: []JoinedGroup{}, LANs: []MulticastLAN{}, Trees: []Tree{}, Sent: map[string]uint64{}, Dropped: map[string]uint64{},
	}
	var c multicast.Counters
	if relay != nil {
		c = relay.Counters()
		for i, name := range s.LANs {
			status.LANs = append(status.LANs, MulticastLAN{name, relay.LANState(now, i)})
		}
		for _, t := range relay.Trees(now) {
			status.Trees = append(status.Trees, Tree{
				t.Group, t.Origin, t.Role, t.Parent, append([]netip.Addr{}, t.Children...), append([]netip.Addr{}, t.Listeners...), t.Packets,
			})
		}
	}
	status.Originated, status.Delivered, status.Repairs = c.Originated, c.Delivered, c.Repairs
	for kind := range multicast.Kinds {
		status.Sent[kind.String()] = c.Sent[kind]
	}
	for reason := range multicast.Drops {
		status.Dropped[reason.String()] = c.Dropped[reason]
	}
	return status
}
