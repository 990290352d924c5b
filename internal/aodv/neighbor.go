package aodv

import (
	"net/netip"
	"slices"
	"time"
)

// link names a neighbour. One node can be a neighbour on several interfaces.
type link struct {
	addr  netip.Addr
	iface int
}

func (l link) key() uint64 { return uint64(l.iface)<<32 | uint64(key(l.addr)) }

// neighbor is what we know of one link.
type neighbor struct {
	link
	// routes counts the valid routes through it.
	routes     int
	lost       bool
	multihomed bool

	// heard is when anything came from it, addressed is when something came
	// that was sent to us alone, and acked is when it proved that it hears us.
	heard, addressed, acked time.Duration
	// blacklistedUntil ends its time on the blacklist of section 6.8.
	blacklistedUntil time.Duration

	hellos hellos
	load   load
	check  check
}

// neighbors keeps the links in the order of their arrival, so that a run
// replays from its seed.
type neighbors struct {
	byLink map[uint64]*neighbor
	all    []*neighbor
	// crowd is how many were heard lately, as of the last traffic report.
	crowd int
	// crowded is when a full table was last searched for room.
	crowded time.Duration
}

func (ns *neighbors) get(l link) *neighbor {
	if !l.addr.Is4() {
		return nil
	}
	return ns.byLink[l.key()]
}

// prune forgets the neighbours that nothing depends on, if they were last
// heard before the given time.
func (ns *neighbors) prune(now, before time.Duration) {
	ns.all = slices.DeleteFunc(ns.all, func(n *neighbor) bool {
		gone := n.heard < before && n.routes == 0 && !n.check.pending &&
			(n.blacklistedUntil <= now || len(ns.byLink) >= MaxNeighbors)
		if gone {
			delete(ns.byLink, n.key())
		}
		return gone
	})
}

// neighbor finds or makes the record of a link. It is nil if there is no room.
func (e *Engine) neighbor(l link) *neighbor {
	ns := &e.neighbors
	if n := ns.get(l); n != nil {
		return n
	}
	if len(ns.all) >= MaxNeighbors && e.now >= ns.crowded {
		ns.crowded = e.now + 100*time.Millisecond
		ns.prune(e.now, e.now)
	}
	return ns.add(l)
}

// add makes a record if there is room. It forgets none, so a caller may be in
// the middle of a walk over them all.
func (ns *neighbors) add(l link) *neighbor {
	if len(ns.all) >= MaxNeighbors {
		return nil
	}
	n := &neighbor{link: l, heard: longAgo, addressed: longAgo, acked: longAgo, load: newLoad()}
	n.hellos.last = longAgo
	if ns.byLink == nil {
		ns.byLink = map[uint64]*neighbor{}
	}
	ns.byLink[l.key()] = n
	ns.all = append(ns.all, n)
	return n
}

// hear notes that a datagram's sender is in range.
func (e *Engine) hear(d Datagram) *neighbor {
	n := e.neighbor(link{d.From, d.Iface})
	if n != nil {
		n.heard, n.lost = e.now, false
		if !d.Broadcast {
			n.addressed = e.now
		}
	}
	return n
}

func (e *Engine) blacklisted(n *neighbor) bool { return e.now < n.blacklistedUntil }

// twoWay reports whether n has lately shown that it hears us.
func (e *Engine) twoWay(n *neighbor) bool {
	return e.now < max(n.addressed, n.acked)+e.params.ActiveRouteTimeout && !e.blacklisted(n)
}

// usable reports whether a route may rest on nothing but hearing n. Where
// links can be probed we ask for more, since a packet sent over a one-way link
// is lost while a discovery loses nothing.
func (e *Engine) usable(n *neighbor) bool {
	if e.params.Probes {
		return e.twoWay(n)
	}
	return !e.blacklisted(n)
}

// displaces reports whether hearing n may take r away from its next hop. A
// route that works is not given up for a link that may be one-way.
func (e *Engine) displaces(n *neighbor, r *route) bool {
	if r != nil && r.valid && r.via != n && e.params.ReplyAck {
		return e.twoWay(n)
	}
	return e.usable(n)
}
