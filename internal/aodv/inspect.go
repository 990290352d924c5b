package aodv

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// Routes lists the table by destination. Entries that have been invalid for
// DELETE_PERIOD are kept only for their numbers, and are left out.
func (e *Engine) Routes(now time.Duration) []Route {
	routes := make([]Route, 0, len(e.table.valid))
	for r := range e.table.all() {
		if !r.valid && now >= r.expires+e.params.DeletePeriod {
			continue
		}
		view := e.view(r)
		for _, l := range r.precursors {
			view.Precursors = append(view.Precursors, l.addr)
		}
		if r.valid {
			view.Alternates = e.ext.alternates(r)
		}
		routes = append(routes, view)
	}
	slices.SortFunc(routes, func(a, b Route) int { return cmp.Or(a.Dest.Compare(b.Dest), cmp.Compare(b.HostBits, a.HostBits)) })
	return routes
}

// Entry is the part of a node's table entry on which freedom from loops rests.
type Entry struct {
	// NextHop is all zeros unless the route is valid.
	Dest, NextHop [4]byte
	Seq           wire.Seq
	Hops          uint8
	HasSeq        bool
	// Paused says that the kernel may be without a valid route, while its link is checked.
	Paused bool
}

// AppendEntries appends every entry for a node, in no order. It is quick enough to call after every input.
func (e *Engine) AppendEntries(list []Entry) []Entry {
	for r := range e.table.all() {
		if r.subnet {
			continue
		}
		list = append(list, Entry{Dest: r.dest.As4(), Seq: r.seq, Hops: r.hops, HasSeq: r.hasSeq})
		if r.valid {
			last := &list[len(list)-1]
			last.NextHop, last.Paused = r.via.addr.As4(), e.holds.has(r)
		}
	}
	return list
}

// Lookup returns the entry that decides for dest, valid or not, without its precursors and alternates.
func (e *Engine) Lookup(dest netip.Addr) (Route, bool) {
	r := e.ext.lookup(dest)
	if r == nil {
		return Route{}, false
	}
	return e.view(r), true
}

func (e *Engine) view(r *route) Route {
	v := Route{Dest: r.dest, HostBits: r.hostBits, Hops: r.hops, Seq: r.seq, HasSeq: r.hasSeq, SeqKnown: r.seqKnown, State: Invalid}
	if r.via != nil {
		v.NextHop, v.Iface = r.via.addr, r.via.iface
	}
	if r.valid {
		v.State, v.Expires, v.Cost = Valid, r.expires, e.cost(r)
	} else if d := e.discoveries.get(r.dest); d != nil && d.purpose == repairing {
		v.State = Repairing
	}
	e.ext.describe(r, &v)
	return v
}

func (e *Engine) cost(r *route) Cost { return Cost(r.hops)*HopCost + e.costs.excess(r) }

// Neighbors lists, by address, the links that were heard or measured lately.
func (e *Engine) Neighbors(now time.Duration) []Neighbor {
	e.advance(now)
	e.neighbors.prune(now, now-neighborRetention)
	list := make([]Neighbor, 0, len(e.neighbors.all))
	for _, n := range e.neighbors.all {
		list = append(list, e.neighbors.view(n))
	}
	slices.SortFunc(list, func(a, b Neighbor) int {
		return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.Iface, b.Iface))
	})
	return list
}

// Neighbor describes one link as of the last input.
func (e *Engine) Neighbor(iface int, addr netip.Addr) (Neighbor, bool) {
	n := e.neighbors.get(linkID{addr, iface})
	if n == nil {
		return Neighbor{}, false
	}
	return e.neighbors.view(n), true
}

func (ns *neighbors) view(n *neighbor) Neighbor {
	e := ns.e
	v := Neighbor{
		Addr: n.addr, Iface: n.iface, Heard: n.Heard, TwoWay: ns.twoWay(n), Lost: n.lost,
		OneWayUntil: n.blacklistedUntil, RTT: n.RTT(), Routes: n.routes, Busy: e.traffic.busy(n),
		Acked: n.Acked, Multihomed: n.multihomed, Border: n.border,
		Cost: e.costs.link(n), Signal: n.Signal(), BitRate: n.BitRate(),
	}
	if n.Measured(e.now) {
		v.Measured, v.QualityIn, v.QualityOut = true, n.In(e.now), n.Out(e.now)
	}
	return v
}

func (ns *neighbors) worstInUse() (quality float64, cost Cost) {
	measured := false
	for _, n := range ns.all {
		v := ns.view(n)
		if !v.Busy {
			continue
		}
		cost = max(cost, v.Cost)
		if worse := min(v.QualityIn, v.QualityOut); v.Measured && (!measured || worse < quality) {
			quality, measured = worse, true
		}
	}
	return quality, cost
}

// Stats returns the counters and gauges.
func (e *Engine) Stats() Stats {
	s := e.stats
	s.ValidRoutes = len(e.table.valid)
	s.InvalidRoutes = len(e.table.byDest) + e.table.subnets - s.ValidRoutes
	for _, r := range e.table.valid {
		s.Alternates += len(e.ext.alternates(r))
		s.WorstRoute = max(s.WorstRoute, e.cost(r))
		if r.subnet && r.dest == Anywhere {
			s.Gateway = e.view(r).Gateway
		} else if r.subnet {
			s.Networks++
		}
	}
	s.Resting, s.Rested = e.Resting(), e.traffic.sampler.totalRest(e.now)
	s.Neighbors = len(e.neighbors.all)
	s.WorstQuality, s.WorstLink = e.neighbors.worstInUse()
	s.Discovering = len(e.discoveries.all)
	s.QueuedPackets, s.QueuedBytes = e.queue.packets, e.queue.bytes
	s.Seq, s.WaitUntil, s.HopTime = uint32(e.self.seq), e.reboot.waitUntil, e.strategy.hopTime()
	return s
}
