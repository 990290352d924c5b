package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// maxAvoided bounds the nodes avoided at once. The oldest makes room.
	maxAvoided = 64
	// hearsayLifetime is how long a source heeds another node's report.
	hearsayLifetime = 30 * time.Second
)

// avoidance keeps routes away from a node that takes part in routing and then
// drops the data. Ignoring it is not enough: its copy of a request reaches the
// destination first, and makes duplicates of the rest. So requests carry a list
// of nodes to avoid, which binds that one discovery and nothing else. Such a
// node stays reachable itself, and is used where there is no other way.
type avoidance struct {
	e     *Engine
	nodes []avoided
	// lists has the list of each originator's latest request, by its reverse route.
	lists      sideTable[*route, []netip.Addr]
	lastResort lastResort
}

type avoided struct {
	addr  netip.Addr
	until time.Duration
	// hearsay counts only for discoveries of our own.
	hearsay bool
}

func newAvoidance(e *Engine) avoidance {
	return avoidance{e: e, lists: newSideTable[[]netip.Addr](e.table.onForget, "avoidance"), lastResort: newLastResort(e)}
}

// Avoid drops the routes that pass through a neighbour, tells their sources
// why, and keeps new routes away from it until the given time.
func (e *Engine) Avoid(now time.Duration, addr netip.Addr, until time.Duration) {
	e.step(now, func() { e.ext.avoidance.begin(addr, until) })
}

// Forgive ends the avoiding of a node.
func (e *Engine) Forgive(addr netip.Addr) {
	v := &e.ext.avoidance
	v.nodes = slices.DeleteFunc(v.nodes, func(a avoided) bool { return a.addr == addr })
}

func (v *avoidance) begin(addr netip.Addr, until time.Duration) {
	e := v.e
	v.add(avoided{addr: addr, until: until})
	v.lastResort = newLastResort(e)
	routes := e.table.validWhere(func(r *route) bool {
		return r.via.addr == addr && r.dest != addr && e.view(r).Gateway != addr
	})
	if len(routes) > 0 {
		e.stats.Breaks[ByPolicy]++
	}
	for _, r := range routes {
		e.table.invalidate(r)
		if why := (cause{culprit: addr}); !e.ext.rescueRoute(r, why) {
			e.errors.reportUnreachable(r, why)
		}
	}
}

func (v *avoidance) add(a avoided) {
	v.nodes = slices.DeleteFunc(v.nodes, func(old avoided) bool {
		return old.until <= v.e.now || old.addr == a.addr && old.hearsay == a.hearsay
	})
	if len(v.nodes) >= maxAvoided {
		// Reports must not push out what we saw ourselves.
		i := slices.IndexFunc(v.nodes, func(old avoided) bool { return old.hearsay })
		if i < 0 && a.hearsay {
			return
		}
		v.nodes = slices.Delete(v.nodes, max(i, 0), max(i, 0)+1)
	}
	v.nodes = append(v.nodes, a)
}

// noteBlame takes the node that a RERR from our next hop blames, if any.
func (v *avoidance) noteBlame(why cause) {
	if why.hearsay && why.culprit.IsValid() {
		v.add(avoided{addr: why.culprit, until: v.e.now + hearsayLifetime, hearsay: true})
	}
}

func (v *avoidance) avoids(addr netip.Addr, hearsay bool) bool {
	for _, a := range v.nodes {
		if a.addr == addr && v.e.now < a.until && (hearsay || !a.hearsay) {
			return true
		}
	}
	return false
}

// marksAny reports whether we avoid a node on our own evidence.
func (v *avoidance) marksAny() bool {
	return slices.ContainsFunc(v.nodes, func(a avoided) bool { return !a.hearsay && v.e.now < a.until })
}

// shuns is avoids, for the messages of one search.
func (v *avoidance) shuns(addr netip.Addr, hearsay bool, originator, dest netip.Addr) bool {
	return v.avoids(addr, hearsay) && !v.lastResort.reached(originator, dest)
}

func (v *avoidance) listIn(xs wire.Extensions) []netip.Addr {
	if !v.e.params.Extensions {
		return nil
	}
	return xs.Addrs(wire.ExtAvoid, wire.MaxAvoid)
}

func (v *avoidance) culpritIn(xs wire.Extensions) netip.Addr {
	if blamed := v.listIn(xs); len(blamed) > 0 && v.e.self.routable(blamed[0]) {
		return blamed[0]
	}
	return netip.Addr{}
}

// refusesRequest reports whether a copy came through a node to be avoided.
func (v *avoidance) refusesRequest(from *neighbor, q *request) bool {
	if v.marksAny() {
		v.lastResort.note(q, v.avoids(from.addr, false))
	}
	return from.addr != q.Originator && (v.shuns(from.addr, false, q.Originator, q.Dest) || slices.Contains(q.avoid, from.addr))
}

func (v *avoidance) requestAccepted(reverse *route, q *request) {
	if q.avoid != nil {
		v.lists[reverse] = q.avoid
	} else {
		delete(v.lists, reverse)
	}
}

// dropReply drops a reply that came through a node to be avoided, and reports whether it did.
func (v *avoidance) dropReply(from *neighbor, p *reply) bool {
	e := v.e
	var refused bool
	switch {
	case from.addr == p.Dest || from.addr == p.gateway:
	case e.self.owns(p.Originator):
		refused = v.shuns(from.addr, true, p.Originator, p.Dest)
	default:
		refused = v.shuns(from.addr, false, p.Originator, p.Dest) || slices.Contains(v.lists[e.table.get(p.Originator)], from.addr)
	}
	if refused {
		e.drop(DropPolicy)
	}
	return refused
}

// steer adds the nodes that we avoid to a request's list, newest first. Stored
// routes may lead through any of them, so it also asks for a route that beats
// those, from the destination itself.
func (v *avoidance) steer(q *request, hearsay bool) {
	e := v.e
	if e.self.owns(q.Originator) && len(v.nodes) > 0 {
		v.lastResort.note(q, false)
	}
	if !e.params.Extensions || len(v.nodes) > 0 && v.lastResort.reached(q.Originator, q.Dest) {
		return
	}
	for _, a := range slices.Backward(v.nodes) {
		if e.now < a.until && (hearsay || !a.hearsay) && a.addr != q.Dest && a.addr != q.Originator &&
			len(q.avoid) < wire.MaxAvoid && !slices.Contains(q.avoid, a.addr) {
			q.avoid = append(q.avoid, a.addr)
		}
	}
	if len(q.avoid) == 0 {
		return
	}
	q.DestinationOnly = true
	if r := e.ext.lookup(q.Dest); r != nil && r.valid && r.hasSeq && slices.Contains(q.avoid, r.via.addr) &&
		(q.UnknownSeq || r.floor().After(q.DestSeq)) {
		q.DestSeq, q.UnknownSeq = r.floor(), false
	}
}
