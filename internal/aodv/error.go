package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file is section 6.11.

const (
	// errorOverhead is what a RERR leaves free of the MTU: the IP and UDP
	// headers, and room for extensions.
	errorOverhead = 20 + 8 + 96
	// misroutedPause keeps a burst of packets from using up RERR_RATELIMIT.
	misroutedPause = 50 * time.Millisecond
)

// pendingError is one destination that waits for a RERR.
type pendingError struct {
	wire.Unreachable
	noDelete bool
	why      cause
	// to lists who must hear of it. Nil means everyone in range.
	to []link
	// network is the entry, if it is for one. Dest alone does not give its length.
	network *route
}

// breakLink is case (i): every route through n ends.
func (e *Engine) breakLink(n *neighbor, by Detector) {
	unsent := n.check.unsent
	defer func() {
		for _, p := range unsent {
			e.route(p)
		}
	}()
	e.endCheck(n)
	n.lost, n.addressed, n.acked, n.hellos.last = true, longAgo, longAgo, longAgo
	n.load = newLoad()
	if n.routes == 0 {
		return
	}
	e.stats.Breaks[by]++
	e.emit(Action{Op: Notify, Event: LinkBroken, Via: n.addr, Iface: n.iface, Detector: by})
	why := cause{link: [2]netip.Addr{e.ifaces[n.iface].Addr, n.addr}}
	for _, r := range e.routesVia(n) {
		e.invalidate(r)
		r.precursors = slices.DeleteFunc(r.precursors, func(l link) bool { return l == n.link })
		if !e.rescue(r, why) && !e.repairBroken(r) {
			e.reportUnreachable(r, why)
		}
	}
}

func (e *Engine) routesVia(n *neighbor) []*route {
	return e.table.validWhere(func(r *route) bool { return r.via == n })
}

// reportMisrouted is case (ii): a neighbour believes in a route that we do not
// have. We cannot tell which neighbour, so all hear of it.
func (e *Engine) reportMisrouted(dest netip.Addr) {
	report := pendingError{Unreachable: wire.Unreachable{Dest: dest}}
	if r := e.covering(dest); r != nil && !r.valid {
		e.table.keep(r, e.now)
		if e.now < r.reported+misroutedPause {
			return
		}
		r.reported, report = e.now, r.pendingError(false)
		report.to = nil
	}
	if !slices.ContainsFunc(e.errors, func(p pendingError) bool { return p.Dest == report.Dest && p.to == nil }) {
		e.queueError(report)
	}
}

// receiveError is case (iii). It counts only from a route's next hop, and then
// always: some senders do not raise the number.
func (e *Engine) receiveError(n *neighbor, m *wire.RERR, xs wire.Extensions) {
	why := e.causeOf(xs)
	for _, u := range m.Unreachable {
		for _, r := range e.named(u.Dest) {
			switch spare := r.spareVia(n.link); {
			case r.via == n && m.NoDelete:
				e.reportLonger(r)
			case r.via == n:
				e.invalidate(r)
				e.raise(r, u.Seq)
				e.noteReport(why)
				if !e.rescue(r, why) {
					e.reportUnreachable(r, why)
				}
			case spare != nil && !m.NoDelete && e.params.Multipath == MultipathRouter:
				spare.expires = 0
			}
		}
	}
}

// reportUnreachable tells an invalid route's precursors, and forgets them.
func (e *Engine) reportUnreachable(r *route, why cause) {
	if len(r.precursors) > 0 {
		p := r.pendingError(false)
		p.why = e.telling(why)
		e.queueError(p)
		r.precursors, r.reported = nil, e.now
	}
}

// reportLonger tells the precursors of a route that a repair lengthened.
func (e *Engine) reportLonger(r *route) {
	if len(r.precursors) > 0 {
		e.queueError(r.pendingError(true))
	}
}

func (r *route) pendingError(noDelete bool) pendingError {
	p := pendingError{Unreachable: wire.Unreachable{Dest: r.dest, Seq: r.seq}, noDelete: noDelete}
	if r.net != nil {
		p.network = r
	}
	if len(r.precursors) < maxPrecursors {
		p.to = slices.Clone(r.precursors)
	}
	return p
}

func (e *Engine) queueError(p pendingError) {
	if len(e.errors) >= maxPendingErrors {
		e.drop(DropTableFull)
		return
	}
	e.errors = append(e.errors, p)
}

// flushErrors sends as many RERRs as RERR_RATELIMIT allows. The rest wait, and
// leave together.
func (e *Engine) flushErrors() {
	if len(e.errors) == 0 {
		return
	}
	e.errors = slices.DeleteFunc(e.errors, func(p pendingError) bool {
		// What has been mended, or lost, in the meantime is no longer true.
		return (e.table.active(p.Dest) != nil || p.network != nil && p.network.valid) != p.noDelete
	})
	for len(e.errors) > 0 && e.errorLimit.take(e.now, e.params.RERRRateLimit) {
		e.sendError()
	}
}

// sendError sends one RERR from the head of the queue.
func (e *Engine) sendError() {
	room := wire.MaxUnreachable
	for i := range e.ifaces {
		if e.ifaces[i].Up {
			room = min(room, max(1, (e.ifaces[i].MTU-errorOverhead-wire.RERRSize)/wire.UnreachableSize))
		}
	}
	m := wire.RERR{NoDelete: e.errors[0].noDelete}
	why := e.errors[0].why
	var to []link
	everyone := false
	e.errors = slices.DeleteFunc(e.errors, func(p pendingError) bool {
		if p.noDelete != m.NoDelete || p.why != why || len(m.Unreachable) == room {
			return false
		}
		m.Unreachable = append(m.Unreachable, p.Unreachable)
		to, everyone = append(to, p.to...), everyone || p.to == nil
		return true
	})

	payload := e.encoded(why.append(m.Append(e.payloads)))
	if !everyone && !slices.ContainsFunc(to, func(l link) bool { return l != to[0] }) {
		e.unicast(KindRERR, to[0], 1, payload)
		return
	}
	for i := range e.ifaces {
		if everyone || slices.ContainsFunc(to, func(l link) bool { return l.iface == i }) {
			e.broadcast(KindRERR, i, 1, payload)
		}
	}
}
