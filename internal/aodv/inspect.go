package aodv

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Routes lists the table by destination. Entries that have been invalid for
// DELETE_PERIOD are kept only for their numbers, and are left out.
func (e *Engine) Routes(now time.Duration) []Route {
	routes := make([]Route, 0, len(e.table.valid))
	for _, r := range slices.AppendSeq(slices.Clone(e.table.networks), maps.Values(e.table.byDest)) {
		if r.valid || now < r.expires+e.params.DeletePeriod {
			view := e.view(r)
			for _, l := range r.precursors {
				view.Precursors = append(view.Precursors, l.addr)
			}
			view.Alternates = e.spares(r)
			routes = append(routes, view)
		}
	}
	slices.SortFunc(routes, func(a, b Route) int { return cmp.Or(a.Dest.Compare(b.Dest), cmp.Compare(b.HostBits, a.HostBits)) })
	return routes
}

func (e *Engine) spares(r *route) []Alternate {
	if r.alt == nil || !r.valid {
		return nil
	}
	var list []Alternate
	for _, s := range r.alt.spares {
		source := e.params.Multipath == MultipathSource
		if !e.sound(&s) || source && slices.Equal(s.path, r.alt.current) || !source && s.via == r.via.link {
			continue
		}
		view := Alternate{NextHop: s.via.addr, Iface: s.via.iface, Hops: s.hops, Ready: !source && s.ready(r)}
		if s.path != nil {
			view.Path = slices.Clone(s.path[1:])
		}
		list = append(list, view)
	}
	return list
}

// Lookup returns the entry that decides for dest, valid or not, without its precursors and spares.
func (e *Engine) Lookup(dest netip.Addr) (Route, bool) {
	r := e.covering(dest)
	if r == nil {
		return Route{}, false
	}
	return e.view(r), true
}

func (e *Engine) view(r *route) Route {
	v := Route{Dest: r.dest, Hops: r.hops, Seq: r.seq, HasSeq: r.hasSeq, SeqKnown: r.seqKnown, State: Invalid}
	if r.net != nil {
		v.HostBits, v.Gateway = r.hostBits(), r.net.gateway
	}
	if r.via != nil {
		v.NextHop, v.Iface = r.via.addr, r.via.iface
	}
	if r.valid {
		v.State, v.Expires = Valid, r.expires
	} else if d := e.discoveries.byDest[key(r.dest)]; d != nil && d.purpose == repairing {
		v.State = Repairing
	}
	return v
}

// Neighbors lists, by address, the links that were heard lately.
func (e *Engine) Neighbors(now time.Duration) []Neighbor {
	e.advance(now)
	e.neighbors.prune(now, now-neighborRetention)
	list := make([]Neighbor, 0, len(e.neighbors.all))
	for _, n := range e.neighbors.all {
		list = append(list, e.viewNeighbor(n))
	}
	slices.SortFunc(list, func(a, b Neighbor) int {
		return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.Iface, b.Iface))
	})
	return list
}

// Neighbor describes one link as of the last input.
func (e *Engine) Neighbor(iface int, addr netip.Addr) (Neighbor, bool) {
	n := e.neighbors.get(link{addr, iface})
	if n == nil {
		return Neighbor{}, false
	}
	return e.viewNeighbor(n), true
}

func (e *Engine) viewNeighbor(n *neighbor) Neighbor {
	return Neighbor{
		Addr: n.addr, Iface: n.iface, Heard: n.heard, TwoWay: e.twoWay(n), Lost: n.lost,
		OneWayUntil: n.blacklistedUntil, RTT: n.check.rtt, Routes: n.routes, Busy: e.busy(n),
		Acked: n.acked, Multihomed: n.multihomed,
	}
}

// Stats returns the counters and gauges.
func (e *Engine) Stats() Stats {
	s := e.stats
	s.ValidRoutes = len(e.table.valid)
	s.InvalidRoutes = len(e.table.byDest) + len(e.table.networks) - s.ValidRoutes
	for _, r := range e.table.valid {
		s.Alternates += len(e.spares(r))
		if r.net != nil && r.dest == Anywhere {
			s.Gateway = r.net.gateway
		} else if r.net != nil {
			s.Networks++
		}
	}
	if s.Resting = e.Resting(); s.Resting {
		s.Rested += e.now - e.rest.changed
	}
	s.Neighbors = len(e.neighbors.all)
	s.Discovering = len(e.discoveries.all)
	s.QueuedPackets, s.QueuedBytes = e.discoveries.packets, e.discoveries.bytes
	s.Seq, s.WaitUntil, s.HopTime = uint32(e.seq), e.waitUntil, e.hopTime()
	return s
}
