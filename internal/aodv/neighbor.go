package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
)

// linkID names a neighbour. One node can be a neighbour on several interfaces.
type linkID struct {
	addr  netip.Addr
	iface int
}

func (l linkID) key() uint64 { return uint64(l.iface)<<32 | uint64(key(l.addr)) }

// neighbor is what we know of one link (section 6.10).
type neighbor struct {
	linkID
	link.Link
	// routes counts the valid routes through it.
	routes int
	// lost says that nothing has come from it since the link broke.
	lost       bool
	multihomed bool
	border     bool
	// blacklistedUntil ends its time on the blacklist of section 6.8.
	blacklistedUntil time.Duration

	question question
	hellos   heardHellos
}

// neighbors keeps the links in the order of their arrival, so that a run
// replays from its seed.
type neighbors struct {
	e      *Engine
	byLink map[uint64]*neighbor
	all    []*neighbor
	// nextCount is when the crowd is next counted, and nextPrune when a full table may next make room.
	nextCount, nextPrune time.Duration
	onForget             forgetters[*neighbor]
}

func newNeighbors(e *Engine) neighbors {
	return neighbors{e: e, byLink: map[uint64]*neighbor{}, onForget: forgetters[*neighbor]{}}
}

func (ns *neighbors) get(l linkID) *neighbor {
	if !l.addr.Is4() {
		return nil
	}
	return ns.byLink[l.key()]
}

// entry finds or makes the record of a link. It is nil if there is no room.
func (ns *neighbors) entry(l linkID) *neighbor {
	if n := ns.get(l); n != nil {
		return n
	}
	if now := ns.e.now; len(ns.all) >= MaxNeighbors && now >= ns.nextPrune {
		ns.nextPrune = now + 100*time.Millisecond
		ns.prune(now, now)
	}
	return ns.add(l)
}

// add makes a record if there is room. It forgets none, so a caller may be in
// the middle of a walk over them all.
func (ns *neighbors) add(l linkID) *neighbor {
	if len(ns.all) >= MaxNeighbors {
		return nil
	}
	n := &neighbor{linkID: l, Link: link.New(ns.e.channels[l.iface].Channel), hellos: heardHellos{last: longAgo}}
	ns.nextCount = 0
	ns.byLink[l.key()] = n
	ns.all = append(ns.all, n)
	return n
}

// prune forgets the neighbours that nothing depends on, if they were last
// heard before the given time.
func (ns *neighbors) prune(now, before time.Duration) {
	ns.all = slices.DeleteFunc(ns.all, func(n *neighbor) bool {
		gone := n.Heard < before && n.routes == 0 && !n.Checking() &&
			(n.blacklistedUntil <= now && !n.Measured(now) || len(ns.byLink) >= MaxNeighbors)
		if gone {
			delete(ns.byLink, n.key())
			ns.onForget.forget(n)
		}
		return gone
	})
}

// hear notes that a message's sender is in range. It returns nil if there is no room.
func (ns *neighbors) hear(in *inbox) *neighbor {
	d := &in.datagram
	n := ns.entry(linkID{d.From, d.Iface})
	if n == nil {
		ns.e.drop(DropTableFull)
		return nil
	}
	if n.Heard < ns.e.now-crowdMemory {
		ns.nextCount = 0
	}
	n.lost = false
	n.Hear(ns.e.now, !d.Broadcast)
	ns.countCrowd()
	if _, ok := in.Extensions.Find(wire.ExtMultihomed); ok {
		n.multihomed = true
	}
	if _, ok := in.Extensions.Find(wire.ExtBorder); ok {
		n.border = true
	}
	return n
}

// countCrowd tells each channel how many neighbours share it.
func (ns *neighbors) countCrowd() {
	e := ns.e
	if e.now < ns.nextCount {
		return
	}
	ns.nextCount = e.now + time.Second
	for _, c := range e.channels {
		c.Crowd = 0
	}
	for _, n := range ns.all {
		if n.Heard >= e.now-crowdMemory {
			n.Crowd++
		}
	}
}

// near returns the link on which a node was heard within ACTIVE_ROUTE_TIMEOUT, if it is a good one.
func (ns *neighbors) near(addr netip.Addr) *neighbor {
	e := ns.e
	for i := range e.self.ifaces {
		n := ns.get(linkID{addr, i})
		if n != nil && e.now < n.Heard+e.params.ActiveRouteTimeout && n.State() != link.Down && e.costs.unbeatable(n) {
			return n
		}
	}
	return nil
}

func (ns *neighbors) blacklist(n *neighbor) {
	n.blacklistedUntil = ns.e.now + ns.e.params.BlacklistTimeout
}

func (ns *neighbors) blacklisted(n *neighbor) bool { return ns.e.now < n.blacklistedUntil }

// twoWay reports whether n has lately shown that it hears us.
func (ns *neighbors) twoWay(n *neighbor) bool {
	return ns.e.now < max(n.Addressed, n.Acked)+ns.e.params.ActiveRouteTimeout && !ns.blacklisted(n)
}

// mayTakeOver reports whether merely hearing n may make it the next hop of r,
// which can be nil. A route that works is not given up for a link that may be one-way.
func (ns *neighbors) mayTakeOver(n *neighbor, r *route) bool {
	switch rival := r != nil && r.valid && r.via != n; {
	case rival && !ns.e.costs.shortcut(n, r):
		return false
	case rival && ns.e.params.ReplyAck:
		return ns.twoWay(n)
	}
	return ns.e.liveness.trusts(n)
}
