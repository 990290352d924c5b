package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// errorOverhead is what a RERR leaves free of the MTU: the IP and UDP
	// headers, and room for extensions.
	errorOverhead = 20 + 8 + 96
	// misroutedPause keeps a burst of packets from using up RERR_RATELIMIT.
	misroutedPause = 50 * time.Millisecond
)

// errorQueue gathers unreachable destinations into RERRs, and sends those
// within RERR_RATELIMIT (section 6.11).
type errorQueue struct {
	e       *Engine
	pending []pendingError
	limit   window
	// reported is when each entry last drew a RERR.
	reported sideTable[*route, time.Duration]
}

// pendingError is one destination that waits for a RERR.
type pendingError struct {
	wire.Unreachable
	noDelete bool
	why      cause
	// to lists who must hear of it. Nil means everyone in range.
	to []linkID
	// entry is the destination's, if it has one. Dest alone does not give a subnet's length.
	entry *route
}

func newErrorQueue(e *Engine) errorQueue {
	return errorQueue{e: e, reported: newSideTable[time.Duration](e.table.onForget, "reported errors")}
}

func errorFor(r *route) pendingError {
	p := pendingError{Unreachable: wire.Unreachable{Dest: r.dest, Seq: r.seq}, entry: r}
	if len(r.precursors) < maxPrecursors {
		p.to = slices.Clone(r.precursors)
	}
	return p
}

// reportUnreachable tells an invalid route's precursors, and forgets them.
func (q *errorQueue) reportUnreachable(r *route, why cause) {
	if len(r.precursors) > 0 {
		p := errorFor(r)
		p.why = q.e.ext.disclose(why)
		q.add(p)
		r.precursors, q.reported[r] = nil, q.e.now
	}
}

// reportLonger tells the precursors of a route that a repair lengthened.
func (q *errorQueue) reportLonger(r *route) {
	if len(r.precursors) > 0 {
		p := errorFor(r)
		p.noDelete = true
		q.add(p)
	}
}

// reportMisrouted answers a neighbour that believes in a route which we do not
// have. We cannot tell which neighbour, so all hear of it.
func (q *errorQueue) reportMisrouted(dest netip.Addr) {
	e := q.e
	if r := e.ext.lookup(dest); r != nil && !r.valid {
		e.table.keep(r, e.now)
		if last, ok := q.reported[r]; ok && e.now < last+misroutedPause {
			return
		}
		q.reported[r] = e.now
		if !r.subnet || r.dest != dest || dest == Anywhere {
			q.tellAll(errorFor(r))
		}
	}
	// A network's first address may not name the route that the neighbour has.
	q.tellAll(pendingError{Unreachable: wire.Unreachable{Dest: dest}})
}

// tellAll queues a report for everyone in range, unless one for that address waits.
func (q *errorQueue) tellAll(report pendingError) {
	if !slices.ContainsFunc(q.pending, func(p pendingError) bool { return p.Dest == report.Dest && p.to == nil }) {
		report.to = nil
		q.add(report)
	}
}

func (q *errorQueue) add(p pendingError) {
	if len(q.pending) >= maxPendingErrors {
		q.e.drop(DropTableFull)
		return
	}
	q.pending = append(q.pending, p)
}

func (q *errorQueue) deadline() time.Duration {
	if len(q.pending) == 0 {
		return Never
	}
	return q.limit.opens(q.e.params.RERRRateLimit)
}

// sendAllowed sends as many RERRs as RERR_RATELIMIT allows. The rest wait, and
// leave together.
func (q *errorQueue) sendAllowed() {
	if q.deadline() > q.e.now {
		return
	}
	q.pending = slices.DeleteFunc(q.pending, func(p pendingError) bool {
		// What has been mended, or lost, in the meantime is no longer true.
		return (q.e.table.active(p.Dest) != nil || p.entry != nil && p.entry.valid) != p.noDelete
	})
	for len(q.pending) > 0 && q.limit.take(q.e.now, q.e.params.RERRRateLimit) {
		q.sendOne()
	}
}

// sendAll is for a node that stops, and cannot wait for RERR_RATELIMIT.
func (q *errorQueue) sendAll() {
	for len(q.pending) > 0 {
		q.sendOne()
	}
}

// sendOne sends one RERR from the head of the queue: unicast if it concerns one
// precursor, and otherwise broadcast on the interfaces that have any.
func (q *errorQueue) sendOne() {
	out, ifaces := &q.e.out, q.e.self.ifaces
	room := wire.MaxUnreachable
	for _, ifc := range ifaces {
		if ifc.Up {
			room = min(room, max(1, (ifc.MTU-errorOverhead-wire.RERRSize)/wire.UnreachableSize))
		}
	}
	m := wire.RERR{NoDelete: q.pending[0].noDelete}
	why := q.pending[0].why
	var to []linkID
	everyone := false
	q.pending = slices.DeleteFunc(q.pending, func(p pendingError) bool {
		if p.noDelete != m.NoDelete || p.why != why || len(m.Unreachable) == room {
			return false
		}
		m.Unreachable = append(m.Unreachable, p.Unreachable)
		to, everyone = append(to, p.to...), everyone || p.to == nil
		return true
	})

	payload := out.encoded(why.append(m.Append(out.payloads)))
	if !everyone && !slices.ContainsFunc(to, func(l linkID) bool { return l != to[0] }) {
		out.unicast(KindRERR, to[0], 1, payload)
		return
	}
	for i := range ifaces {
		if everyone || slices.ContainsFunc(to, func(l linkID) bool { return l.iface == i }) {
			out.broadcast(KindRERR, i, 1, payload)
		}
	}
}
