package aodv

import (
	"net/netip"
	"slices"
	"time"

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
	// routes counts the valid routes through it.
	routes     int
	lost       bool
	multihomed bool
	border     bool

	// heard is when anything came from it, addressed is when something came
	// that was sent to us alone, and acked is when it proved that it hears us.
	heard, addressed, acked time.Duration
	// frameLost is when the driver last counted a frame for it as lost.
	frameLost time.Duration
	// blacklistedUntil ends its time on the blacklist of section 6.8.
	blacklistedUntil time.Duration

	check  check
	hellos heardHellos
	data   linkData
}

// markLost forgets all that spoke for the link.
func (n *neighbor) markLost() {
	n.lost, n.addressed, n.acked, n.hellos.last, n.data = true, longAgo, longAgo, longAgo, noData
}

// neighbors keeps the links in the order of their arrival, so that a run
// replays from its seed.
type neighbors struct {
	e      *Engine
	byLink map[uint64]*neighbor
	all    []*neighbor
	// crowd is how many were heard lately, as of the last traffic report.
	crowd int
	// nextSearch is when a full table may next be searched for room.
	nextSearch time.Duration
	onForget   forgetters[*neighbor]
}

func newNeighbors(e *Engine) neighbors {
	return neighbors{e: e, byLink: map[uint64]*neighbor{}, onForget: forgetters[*neighbor]{}}
}

// LinkLost takes the link layer's word that a neighbour is gone (section 6.10).
func (e *Engine) LinkLost(now time.Duration, iface int, addr netip.Addr, by Detector) {
	e.step(now, func() {
		if n := e.neighbors.get(linkID{addr, iface}); n != nil {
			if by == ByLinkLayer {
				e.liveness.linkLayerGaveUp(n)
			}
			e.breakLink(n, by)
		}
	})
}

// LinkSuspected takes a driver's word that a link is broken. Drivers can be
// wrong, so the neighbour is asked, whatever the profile, but only briefly.
func (e *Engine) LinkSuspected(now time.Duration, iface int, addr netip.Addr) {
	e.step(now, func() {
		if n := e.neighbors.get(linkID{addr, iface}); n != nil && n.routes > 0 {
			n.frameLost = now
			e.acks.probe(n)
			n.check.suspected = n.check.pending
		}
	})
}

// LinkDoubted takes a hint, such as one lost frame, that a link may be broken.
func (e *Engine) LinkDoubted(now time.Duration, iface int, addr netip.Addr) {
	e.step(now, func() {
		if n := e.neighbors.get(linkID{addr, iface}); n != nil && n.routes > 0 {
			n.frameLost = now
			e.liveness.verify(n)
		}
	})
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
	if now := ns.e.now; len(ns.all) >= MaxNeighbors && now >= ns.nextSearch {
		ns.nextSearch = now + 100*time.Millisecond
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
	n := &neighbor{linkID: l, heard: longAgo, addressed: longAgo, acked: longAgo, frameLost: longAgo, hellos: heardHellos{last: longAgo}, data: noData}
	ns.byLink[l.key()] = n
	ns.all = append(ns.all, n)
	return n
}

// prune forgets the neighbours that nothing depends on, if they were last
// heard before the given time.
func (ns *neighbors) prune(now, before time.Duration) {
	ns.all = slices.DeleteFunc(ns.all, func(n *neighbor) bool {
		gone := n.heard < before && n.routes == 0 && !n.check.pending &&
			(n.blacklistedUntil <= now || len(ns.byLink) >= MaxNeighbors)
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
	n.heard, n.lost = ns.e.now, false
	if !d.Broadcast {
		n.addressed = ns.e.now
	}
	if _, ok := in.Extensions.Find(wire.ExtMultihomed); ok {
		n.multihomed = true
	}
	if _, ok := in.Extensions.Find(wire.ExtBorder); ok {
		n.border = true
	}
	return n
}

// watch looks at every next hop after a traffic report, and returns when to look again.
func (ns *neighbors) watch() time.Duration {
	e, next := ns.e, Never
	ns.crowd = 0
	for _, n := range ns.all {
		if e.now < n.heard+e.params.PathDiscoveryTime {
			ns.crowd++
		}
		if n.routes > 0 {
			next = min(next, e.hellos.watch(n))
		}
		if n.routes > 0 {
			next = min(next, e.liveness.watch(n))
		}
	}
	ns.prune(e.now, e.now-neighborRetention)
	return next
}

func (ns *neighbors) blacklist(n *neighbor) {
	n.blacklistedUntil = ns.e.now + ns.e.params.BlacklistTimeout
}

func (ns *neighbors) blacklisted(n *neighbor) bool { return ns.e.now < n.blacklistedUntil }

// twoWay reports whether n has lately shown that it hears us.
func (ns *neighbors) twoWay(n *neighbor) bool {
	return ns.e.now < max(n.addressed, n.acked)+ns.e.params.ActiveRouteTimeout && !ns.blacklisted(n)
}

// mayTakeOver reports whether merely hearing n may make it the next hop of r,
// which can be nil. A route that works is not given up for a link that may be one-way.
func (ns *neighbors) mayTakeOver(n *neighbor, r *route) bool {
	switch rival := r != nil && r.valid && r.via != n; {
	case rival && !ns.e.metric.shortcut(n, r):
		return false
	case rival && ns.e.params.ReplyAck:
		return ns.twoWay(n)
	}
	return ns.e.liveness.trusts(n)
}
