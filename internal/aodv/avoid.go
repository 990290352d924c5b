package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file keeps routes away from a node that takes part in routing and then
// drops the data. Ignoring it is not enough: its copy of a request reaches the
// destination first, and makes duplicates of the rest. So requests carry a list
// of nodes to avoid, which binds that one discovery and nothing else. Such a
// node stays reachable itself.

const (
	// maxAvoided bounds the nodes avoided at once. The oldest makes room.
	maxAvoided = 64
	// hearsayLifetime is how long a source heeds another node's report.
	hearsayLifetime = 30 * time.Second
	// hearsayFloods is after how many floods a discovery stops heeding reports,
	// so that a false one cannot cut a node off.
	hearsayFloods = 2
)

type avoided struct {
	addr  netip.Addr
	until time.Duration
	// hearsay counts only for discoveries of our own.
	hearsay bool
}

// Avoid drops the routes that pass through a neighbour, tells their sources
// why, and keeps new routes away from it until the given time.
func (e *Engine) Avoid(now time.Duration, addr netip.Addr, until time.Duration) {
	e.advance(now)
	e.noteAvoided(avoided{addr: addr, until: until})
	routes := e.table.validWhere(func(r *route) bool {
		return r.via.addr == addr && r.dest != addr && (r.net == nil || r.net.gateway != addr)
	})
	if len(routes) > 0 {
		e.stats.Breaks[ByPolicy]++
	}
	for _, r := range routes {
		e.invalidate(r)
		if why := (cause{culprit: addr}); !e.rescue(r, why) {
			e.reportUnreachable(r, why)
		}
	}
	e.flushErrors()
}

// Forgive ends the avoiding of a node.
func (e *Engine) Forgive(addr netip.Addr) {
	e.avoided = slices.DeleteFunc(e.avoided, func(a avoided) bool { return a.addr == addr })
}

func (e *Engine) noteAvoided(a avoided) {
	e.avoided = slices.DeleteFunc(e.avoided, func(old avoided) bool {
		return old.until <= e.now || old.addr == a.addr && old.hearsay == a.hearsay
	})
	if len(e.avoided) >= maxAvoided {
		// Reports must not push out what we saw ourselves.
		i := slices.IndexFunc(e.avoided, func(old avoided) bool { return old.hearsay })
		if i < 0 && a.hearsay {
			return
		}
		e.avoided = slices.Delete(e.avoided, max(i, 0), max(i, 0)+1)
	}
	e.avoided = append(e.avoided, a)
}

// noteReport takes the node that a RERR from our next hop blames, if any.
func (e *Engine) noteReport(why cause) {
	if why.culprit.IsValid() {
		e.noteAvoided(avoided{addr: why.culprit, until: e.now + hearsayLifetime, hearsay: true})
	}
}

func (e *Engine) avoids(addr netip.Addr, hearsay bool) bool {
	return slices.ContainsFunc(e.avoided, func(a avoided) bool {
		return a.addr == addr && e.now < a.until && (hearsay || !a.hearsay)
	})
}

// shunsRequest reports whether a copy came through a node to be avoided.
func (e *Engine) shunsRequest(from netip.Addr, q *wire.RREQ, list []netip.Addr) bool {
	return from != q.Originator && (e.avoids(from, false) || slices.Contains(list, from))
}

// shunsReply reports whether a reply came through a node to be avoided.
func (e *Engine) shunsReply(from netip.Addr, p *reply) bool {
	if from == p.Dest || from == p.gateway && !e.withinMesh(p.Dest) {
		return false
	}
	if e.isOwn(p.Originator) {
		d := e.discoveries.byDest[key(p.Dest)]
		return e.avoids(from, d == nil || d.floods <= hearsayFloods)
	}
	reverse := e.table.get(p.Originator)
	return e.avoids(from, false) || reverse != nil && slices.Contains(reverse.avoid, from)
}

// steer adds the nodes that we avoid to a request's list, newest first, and
// returns the list. Stored routes may lead through any of them, so it also
// asks for a route that beats those, from the destination itself.
func (e *Engine) steer(q *wire.RREQ, list []netip.Addr, hearsay bool) []netip.Addr {
	for _, a := range slices.Backward(e.avoided) {
		if e.now < a.until && (hearsay || !a.hearsay) && a.addr != q.Dest && a.addr != q.Originator &&
			len(list) < wire.MaxAvoid && !slices.Contains(list, a.addr) {
			list = append(list, a.addr)
		}
	}
	if len(list) == 0 || !e.params.Extensions {
		return nil
	}
	q.DestinationOnly = true
	if r := e.covering(q.Dest); r != nil && r.valid && r.hasSeq && slices.Contains(list, r.via.addr) &&
		(q.UnknownSeq || r.floor().After(q.DestSeq)) {
		q.DestSeq, q.UnknownSeq = r.floor(), false
	}
	return list
}
