// Package aodv is the protocol engine of RFC 3561, as a pure state machine.
//
// It has no socket, goroutine, lock, clock or global random source. Every
// input is a method that takes the time, as a duration since any fixed moment.
// After each, the caller carries out Actions and sets a timer for Deadline.
// When that fires:
//
//	if e.WantsTraffic(now) {
//		e.Traffic(now, flows)
//	}
//	e.Tick(now)
package aodv

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// Engine is one node's protocol state. One goroutine owns it.
type Engine struct {
	params   Params
	policies Policies
	// multipath is nil when it is off.
	multipath multipath
	overhead  int
	ifaces    []iface
	prefixes  []netip.Prefix
	reach     External
	// withdrawn lists networks that we served, and a neighbour may count on until withdrawnUntil.
	withdrawn      []netip.Prefix
	withdrawnUntil time.Duration
	rand           *rand.Rand

	// now is the time of the input being handled.
	now time.Duration

	seq       wire.Seq
	requestID uint32
	waitUntil time.Duration

	table       table
	neighbors   neighbors
	seen        seenRequests
	delayed     []delayedRequest
	discoveries discoveries
	timing      timing
	checks      []*neighbor
	errors      []pendingError
	avoided     []avoided

	requestLimit, errorLimit, resends window

	// activeUntil is how long we count as part of an active route.
	activeUntil       time.Duration
	polled, nextPoll  time.Duration
	scanned, reminded time.Duration
	// expected is when the data of the latest new route should have come.
	expected time.Duration
	rest     rest

	stats   Stats
	in      wire.Message
	actions []Action
	// payloads holds the bytes of the Send actions not yet handed over.
	payloads []byte
}

type iface struct {
	Interface
	// nextHello is when a hello is due, unless another broadcast comes first.
	nextHello time.Duration
}

// New starts an engine.
func New(now time.Duration, c Config) *Engine {
	e := &Engine{
		params:   c.Params,
		policies: c.Policies,
		prefixes: slices.Clone(c.Prefixes),
		reach:    c.External,
		rand:     rand.New(rand.NewPCG(c.Seed, 654)),
		now:      now,
		polled:   now,
		nextPoll: Never,
		rest:     rest{since: now, due: now + glimpse},
		scanned:  longAgo,
		reminded: longAgo,
	}
	// A random start keeps a restarted node's requests from looking like duplicates.
	e.requestID = e.rand.Uint32()
	for _, i := range c.Interfaces {
		e.ifaces = append(e.ifaces, iface{Interface: i})
	}
	e.chooseMultipath()
	e.resume(c.Saved)
	return e
}

// Actions hands over what the engine wants done, in order. The slice and the
// payloads in it are valid until the next input.
func (e *Engine) Actions() []Action {
	actions := e.actions
	e.actions, e.payloads = e.actions[:0], e.payloads[:0]
	return actions
}

// Deadline is when Tick is next due.
func (e *Engine) Deadline() time.Duration {
	due := min(e.nextPoll, e.discoveryDeadline(), e.checkDeadline())
	if len(e.delayed) > 0 {
		due = min(due, e.delayed[0].due)
	}
	if len(e.errors) > 0 {
		due = min(due, e.errorLimit.opens(e.params.RERRRateLimit))
	}
	if e.waiting() {
		due = min(due, e.waitUntil)
	}
	return due
}

// Tick does what has fallen due.
func (e *Engine) Tick(now time.Duration) {
	e.advance(now)
	e.tickWait()
	e.sendDelayed()
	e.tickChecks()
	e.tickDiscoveries()
	e.flushErrors()
}

// Receive handles a control message.
func (e *Engine) Receive(now time.Duration, d Datagram) {
	e.advance(now)
	if e.isOwn(d.From) || !e.isUp(d.Iface) {
		return
	}
	if err := wire.Decode(d.Payload, &e.in); err != nil {
		e.drop(dropFor(err))
		return
	}
	kind := kindOf(&e.in, d)
	if (kind == KindPathProbe || kind == KindRefresh) && e.multipath == nil {
		e.drop(DropUnknown)
		return
	}
	e.stats.Received[kind]++
	e.dispatch(kind, d)
	e.flushErrors()
}

// dispatch handles the decoded message in e.in.
func (e *Engine) dispatch(kind Kind, d Datagram) {
	m := &e.in
	if reason, ok := e.plausible(m, d.From); !ok {
		e.drop(reason)
		return
	}
	if e.waiting() {
		e.receiveWaiting(m)
		return
	}
	if (kind == KindRREQ || kind == KindPathProbe || kind == KindRefresh) && !e.admits(d, &m.RREQ) {
		e.drop(DropPolicy)
		return
	}
	n := e.hear(d)
	if n == nil {
		e.drop(DropTableFull)
		return
	}
	if _, ok := m.Extensions.Find(wire.ExtMultihomed); ok {
		n.multihomed = true
	}
	e.handle(kind, n, d)
}

func (e *Engine) handle(kind Kind, n *neighbor, d Datagram) {
	switch m := &e.in; kind {
	case KindRREQ:
		e.receiveRequest(n, d, &m.RREQ, e.ridersOf(n.addr, &m.RREQ, m.Extensions))
	case KindPathProbe:
		e.receivePathProbe(n, &m.RREQ, e.pathIn(m.Extensions))
	case KindRefresh:
		e.receiveRefresh(n, &m.RREQ, e.collected(n.addr, &m.RREQ, m.Extensions))
	case KindHello:
		e.receiveHello(n, &m.RREP, m.Extensions)
	case KindRREP:
		e.receiveReply(n, d, e.replyOf(&m.RREP, m.Extensions))
	case KindRERR:
		e.receiveError(n, &m.RERR, m.Extensions)
	case KindAck:
		e.receiveAck(n)
	}
}

// kindOf tells a hello from a reply by its addresses, never by its TTL, which
// can be 1 on the last hop of a true reply.
func kindOf(m *wire.Message, d Datagram) Kind {
	switch m.Type {
	case wire.TypeRREQ:
		return KindRREQ
	case wire.TypeRERR:
		return KindRERR
	case wire.TypeAck:
		return KindAck
	case wire.TypeProbe:
		return KindPathProbe
	case wire.TypeRefresh:
		return KindRefresh
	}
	if m.RREP.Dest == m.RREP.Originator || d.Broadcast {
		return KindHello
	}
	return KindRREP
}

func dropFor(err error) Drop {
	switch {
	case errors.Is(err, wire.ErrTruncated):
		return DropTruncated
	case errors.Is(err, wire.ErrOversized):
		return DropOversized
	case errors.Is(err, wire.ErrUnknown):
		return DropUnknown
	}
	return DropMalformed
}

// SetParams changes the settings. Routes stay.
func (e *Engine) SetParams(now time.Duration, p Params) {
	e.advance(now)
	if p.Multipath != e.params.Multipath {
		for _, r := range e.table.byDest {
			r.alt = nil
		}
	}
	e.params = p
	e.chooseMultipath()
	e.wake()
	e.pollBy(now)
}

// SetOverhead says how many bytes the caller adds to every message.
func (e *Engine) SetOverhead(bytes int) { e.overhead = bytes }

// Now is the time of the latest input.
func (e *Engine) Now() time.Duration { return e.now }

// advance notes the time, and forgets what has been kept long enough. That
// needs no timer, so an idle node never wakes.
func (e *Engine) advance(now time.Duration) {
	e.now = now
	e.table.forgetBefore(now - numberRetention*e.params.DeletePeriod)
}

func (e *Engine) drop(reason Drop) { e.stats.Dropped[reason]++ }

func (e *Engine) emit(a Action) { e.actions = append(e.actions, a) }

func (e *Engine) notifyLink(event Event, n *neighbor) {
	e.emit(Action{Op: Notify, Event: event, Via: n.addr, Iface: n.iface})
}
