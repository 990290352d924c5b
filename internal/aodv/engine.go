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
//
// The handlers of section 6 follow the RFC's steps. What goes beyond the RFC
// is reached from them in four ways only: through a strategy (strategy.go), the
// watching of links (liveness.go) or their costs (cost.go), and at the points of
// extensions.go. What is known of each link, and of its channel, is in package link.
package aodv

import (
	"math/rand/v2"
	"slices"
	"time"
)

// Engine is one node's protocol state. One goroutine owns it.
type Engine struct {
	// now is the time of the input being handled.
	now    time.Duration
	params Params
	rand   *rand.Rand
	stats  Stats
	in     inbox
	out    outbox

	// These hold the state that section 6 describes.
	self        identity         // 6.1, 6.14
	table       table            // 6.2
	traffic     traffic          // 6.2
	discoveries discoveries      // 6.3
	queue       queue            // 6.3
	seen        seenRequests     // 6.5
	floods      floods           // 6.5
	forwarded   forwardedReplies // 6.7
	acks        acks             // 6.8
	rechecks    rechecks         // 6.8
	hellos      hellos           // 6.9
	neighbors   neighbors        // 6.10
	errors      errorQueue       // 6.11
	repair      localRepair      // 6.12
	reboot      reboot           // 6.13
	reminders   reminders        // 6.13

	strategy strategy
	channels channels
	liveness liveness
	holds    holds
	costs    costs
	survey   survey
	improver improver
	ext      extensions
}

// New starts an engine.
func New(now time.Duration, c Config) *Engine {
	e := &Engine{now: now, rand: rand.New(rand.NewPCG(c.Seed, 654))}
	// A random first ID keeps a restarted node's requests from looking like duplicates.
	e.self = identity{e: e, ifaces: slices.Clone(c.Interfaces), prefixes: slices.Clone(c.Prefixes), requestID: e.rand.Uint32()}
	e.out = outbox{e: e}
	e.table = newTable(e)
	e.neighbors = newNeighbors(e)
	e.traffic = newTraffic(e)
	e.discoveries = newDiscoveries(e)
	e.queue = newQueue(e)
	e.floods = floods{e: e}
	e.channels = newChannels(e)
	e.liveness = newLiveness(e)
	e.holds = holds{e: e}
	e.costs = newCosts(e)
	e.survey = newSurvey(e)
	e.improver = newImprover(e)
	e.forwarded = newForwardedReplies(e)
	e.acks = acks{e: e}
	e.rechecks = newRechecks(e)
	e.hellos = newHellos(e)
	e.errors = newErrorQueue(e)
	e.repair = localRepair{e: e}
	e.reboot = reboot{e: e}
	e.reminders = newReminders(e)
	e.ext = newExtensions(e, c)
	e.configure(c.Params)
	e.reboot.restore(c.Saved)
	return e
}

// configure chooses the pieces that the settings ask for. A piece that stays keeps its state.
func (e *Engine) configure(p Params) {
	old := e.params
	e.params = p
	if e.strategy == nil || p.AdaptiveDiscovery != old.AdaptiveDiscovery {
		e.strategy = newStrategy(e)
	}
	if e.ext.multipath == nil || p.Multipath != old.Multipath {
		e.ext.multipath = newMultipath(e)
	}
	e.traffic.sampler.configure(&p)
}

// step handles one input. Every input goes through it, so that the destinations
// which the input made unreachable leave together in as few RERRs as can be.
func (e *Engine) step(now time.Duration, handle func()) {
	e.advance(now)
	handle()
	e.holds.settle()
	e.errors.sendAllowed()
}

// advance notes the time, and forgets what has been kept long enough. That
// needs no timer, so an idle node never wakes.
func (e *Engine) advance(now time.Duration) {
	e.now = now
	e.table.forgetBefore(now - numberRetention*e.params.DeletePeriod)
}

// Actions hands over what the engine wants done, in order. The slice and the
// payloads in it are valid until the next input.
func (e *Engine) Actions() []Action { return e.out.take() }

// Deadline is when Tick is next due.
func (e *Engine) Deadline() time.Duration {
	return min(e.reboot.deadline(), e.floods.deadline(), e.acks.deadline(), e.discoveries.deadline(),
		e.errors.deadline(), e.survey.deadline(), e.holds.deadline(), e.traffic.nextReport)
}

// Tick does what has fallen due.
func (e *Engine) Tick(now time.Duration) {
	e.step(now, func() {
		e.reboot.tick()
		e.survey.tick()
		e.floods.tick()
		e.acks.tick()
		e.discoveries.tick()
	})
}

// Receive handles a control message.
func (e *Engine) Receive(now time.Duration, d Datagram) {
	e.step(now, func() {
		if n := e.admit(&d); n != nil {
			e.dispatch(n)
		}
	})
}

// admit decodes a datagram into the inbox, and returns its sender. It returns
// nil if the message is to go no further.
func (e *Engine) admit(d *Datagram) *neighbor {
	in := &e.in
	if e.self.owns(d.From) || !e.self.isUp(d.Iface) {
		return nil
	}
	if err := in.decode(d); err != nil {
		e.drop(dropFor(err))
		return nil
	}
	if !e.ext.understands(in.kind) {
		e.drop(DropUnknown)
		return nil
	}
	e.stats.Received[in.kind]++
	e.channels[d.Iface].Overhear(e.now, len(d.Payload)+e.out.overhead, d.Broadcast)
	switch reason, ok := e.self.plausible(&in.Message, d.From); {
	case !ok:
		e.drop(reason)
	case e.reboot.waiting():
		e.reboot.receive(&in.Message)
	case !e.ext.admitMessage(in):
		e.drop(DropPolicy)
	default:
		return e.neighbors.hear(in)
	}
	return nil
}

// dispatch hands the message in the inbox to its handler.
func (e *Engine) dispatch(from *neighbor) {
	switch in := &e.in; in.kind {
	case KindRREQ:
		e.receiveRequest(from, e.ext.readRequest(in))
	case KindRREP:
		e.receiveReply(from, e.ext.readReply(in))
	case KindAck:
		e.acks.receive(from)
	case KindHello:
		e.hellos.receive(from, &in.RREP, in.Extensions)
	case KindRERR:
		e.receiveError(from, &in.RERR, e.ext.readCause(in))
	default:
		e.ext.receive(from, in)
	}
}

// SetParams changes the settings. Routes stay.
func (e *Engine) SetParams(now time.Duration, p Params) {
	e.step(now, func() {
		e.configure(p)
		e.traffic.beginSample()
		e.traffic.reportBy(now)
	})
}

// SetOverhead says how many bytes the caller adds to every message.
func (e *Engine) SetOverhead(bytes int) { e.out.overhead = bytes }

// Now is the time of the latest input.
func (e *Engine) Now() time.Duration { return e.now }

func (e *Engine) drop(reason Drop) { e.stats.Dropped[reason]++ }

// jitter draws a delay below limit.
func (e *Engine) jitter(limit time.Duration) time.Duration {
	if limit <= 0 {
		return 0
	}
	return time.Duration(e.rand.Int64N(int64(limit)))
}
