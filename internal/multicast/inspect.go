package multicast

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

// Drop is why a message or a packet went no further.
type Drop uint8

// The reasons.
const (
	DropMalformed Drop = iota
	DropUnlisted       // its group or port is not in this node's settings
	DropPolicy         // its sender is on the blacklist, or outside the mesh
	DropAuth           // it lacks the key, or was replayed
	DropAllowance      // its origin, or the neighbour that brought it, floods too much
	DropAirtime        // the airtime budget is spent
	DropTooLong
	DropFull // a table or queue is full
	Drops    // the number of reasons
)

// String names the reason as aodvctl prints it.
func (d Drop) String() string {
	return [...]string{"malformed", "unlisted", "policy", "auth", "allowance", "airtime", "too_long", "full"}[d]
}

// Counters run from the relay's start.
type Counters struct {
	// Originated counts the packets that entered the mesh here, and Delivered those that were given to the kernel.
	Originated, Delivered uint64
	// Repairs counts the data that was sent from a backlog.
	Repairs uint64
	Sent    [Kinds]uint64
	Dropped [Drops]uint64
}

// Counters returns the counters.
func (r *Relay) Counters() Counters {
	c := r.counters
	for _, refused := range r.auth.Stats().Refused {
		c.Dropped[DropAuth] += refused
	}
	return c
}

// Tree is a copy of this node's place in one stream's tree.
type Tree struct {
	Origin, Group netip.Addr
	// Role is "origin", "listener", "relay", or "none" at a node that has only heard of the stream.
	Role     string
	Parent   netip.Addr
	Children []netip.Addr
	// Listeners holds all of them at the origin, and elsewhere this node if it is one.
	Listeners []netip.Addr
	Packets   uint64
}

// Trees lists the streams that this node has lately heard of, by group and origin.
func (r *Relay) Trees(now time.Duration) (trees []Tree) {
	for _, s := range r.trees.all {
		t := Tree{Origin: s.origin, Group: s.group, Parent: s.parent, Children: s.children.addrs(), Packets: s.packets}
		switch {
		case s.root != nil && !s.streaming(now) && len(s.children) == 0:
			continue
		case s.root != nil:
			t.Role, t.Listeners = "origin", s.root.listeners.addrs()
		case s.listening:
			t.Role, t.Listeners = "listener", []netip.Addr{r.self}
		case s.parent.IsValid():
			t.Role = "relay"
		default:
			t.Role = "none"
		}
		trees = append(trees, t)
	}
	slices.SortFunc(trees, func(a, b Tree) int { return cmp.Or(a.Group.Compare(b.Group), a.Origin.Compare(b.Origin)) })
	return trees
}

func (ms members) addrs() (addrs []netip.Addr) {
	for _, m := range ms {
		addrs = append(addrs, m.addr)
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return addrs
}

// LANState is "down", "standby" while another node is in charge of a LAN, or "active".
func (r *Relay) LANState(now time.Duration, index int) string {
	switch l := &r.lans[index]; {
	case !l.up():
		return "down"
	case now < l.yieldUntil:
		return "standby"
	}
	return "active"
}
