package aodv

import (
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file is section 6.8. A check asks one neighbour for a RREP-ACK, with a
// true reply or with a probe, and repeats the question before it gives up.

const (
	// minAckWait is the shortest wait for an acknowledgment.
	minAckWait = 15 * time.Millisecond
	// maxAckWait is the longest, however slow the link was measured to be.
	maxAckWait = time.Second
	// recheckTries is how many probes a blacklisted neighbour gets when it is heard.
	recheckTries = 3
	// A neighbour that keeps failing is checked less and less often.
	minRecheckPause = 50 * time.Millisecond
	maxRecheckPause = 2 * time.Second
)

type check struct {
	pending      bool
	tries        int
	started, due time.Duration
	wait         time.Duration
	// replies are sent again on each try. Without any, a probe is.
	replies []reply
	// held are a blacklisted neighbour's messages, to be handled if it passes.
	held []Datagram
	// unsent are data packets that the link layer handed back meanwhile.
	unsent []Packet

	// rtt is the smoothed time to an acknowledgment, lost tries included.
	rtt            time.Duration
	pause, resumes time.Duration
}

func (e *Engine) sendAck(n *neighbor) {
	e.unicast(KindAck, n.link, 1, e.encoded(e.declare(wire.AppendAck(e.payloads))))
}

// awaitAck follows a reply that went out with the A flag.
func (e *Engine) awaitAck(n *neighbor, p reply) {
	e.beginCheck(n)
	if len(n.check.replies) < maxUnacked {
		n.check.replies = append(n.check.replies, p)
	}
}

// probe checks a link, unless that is under way.
func (e *Engine) probe(n *neighbor) {
	if !n.check.pending && e.isUp(n.iface) {
		e.beginCheck(n)
		e.sendProbe(n)
	}
}

// sendProbe offers the neighbour a route to us and asks for an acknowledgment.
// Any RFC 3561 node answers that, and passes nothing on.
func (e *Engine) sendProbe(n *neighbor) {
	n.load.credit = max(n.load.credit-probeCost-2*float64(e.overhead), -maxCredit)
	e.transmitReply(KindProbe, n.link, &reply{RREP: wire.RREP{
		AckRequired: true,
		Dest:        e.ifaces[n.iface].Addr,
		DestSeq:     e.seq,
		Originator:  n.addr,
		Lifetime:    e.params.ActiveRouteTimeout,
	}})
}

func (e *Engine) beginCheck(n *neighbor) {
	c := &n.check
	if c.pending {
		return
	}
	c.pending, c.tries, c.started = true, 1, e.now
	switch {
	case !e.params.Probes, e.ifaces[n.iface].Feedback:
		// A radio that retries a frame by itself needs the time for that.
		c.wait = max(e.params.NextHopWait, 2*c.rtt)
	case c.rtt == 0:
		c.wait = 4 * e.hopTime()
	default:
		c.wait = 2 * c.rtt
	}
	c.wait = min(max(c.wait, minAckWait), maxAckWait)
	e.checks = append(e.checks, n)
	e.awaitAnswer(n)
}

func (e *Engine) awaitAnswer(n *neighbor) {
	n.check.due = e.now + n.check.wait
	if e.Resting() && e.overdue(n) {
		e.wake()
	}
}

func (e *Engine) endCheck(n *neighbor) {
	if n.check.pending {
		n.check.pending, n.check.replies, n.check.held, n.check.unsent = false, nil, nil, nil
		e.checks = slices.DeleteFunc(e.checks, func(m *neighbor) bool { return m == n })
	}
}

func (e *Engine) receiveAck(n *neighbor) {
	c := &n.check
	// An answer that comes after we gave up is the best sign that we were hasty.
	if took := e.now - c.started; c.tries > 0 && took < e.params.ActiveRouteTimeout {
		c.rtt = smooth(c.rtt, max(took, 1))
		if c.tries == 1 {
			e.timing.observeHop(took / 2)
		}
	}
	held, unsent := c.held, c.unsent
	e.endCheck(n)
	n.acked, c.tries, c.pause, c.resumes = e.now, 0, 0, 0
	if e.blacklisted(n) {
		n.blacklistedUntil = 0
		e.notifyLink(LinkConfirmed, n)
	}
	e.learnNeighbor(n, e.params.ActiveRouteTimeout)
	for _, p := range unsent {
		e.resend(p)
	}
	for _, d := range held {
		if wire.Decode(d.Payload, &e.in) == nil {
			e.handle(kindOf(&e.in, d), n, d)
		}
	}
}

// holdForCheck takes a message from a blacklisted neighbour. The RFC ignores
// it. With probes, a link that has mended is back in use after one round trip.
func (e *Engine) holdForCheck(n *neighbor, d Datagram) {
	c := &n.check
	if e.params.Probes && e.now >= c.resumes {
		e.probe(n)
	}
	if !e.params.Probes || !c.pending || len(c.held) >= maxUnacked {
		e.drop(DropOneWay)
		return
	}
	d.Payload = slices.Clone(d.Payload)
	c.held = append(c.held, d)
}

func (e *Engine) checkDeadline() time.Duration {
	due := Never
	for _, n := range e.checks {
		due = min(due, n.check.due)
	}
	return due
}

// outOfTries reports whether a check is due for its verdict.
func (e *Engine) outOfTries(n *neighbor, now time.Duration) bool {
	tries := e.params.AckTries
	if now < n.blacklistedUntil {
		tries = min(tries, recheckTries)
	}
	return n.check.due <= now && n.check.tries >= tries
}

func (e *Engine) tickChecks() {
	for i := 0; i < len(e.checks); {
		n := e.checks[i]
		if e.outOfTries(n, e.now) && !e.merelySlow(n) {
			e.failCheck(n)
			continue
		}
		if n.check.due <= e.now {
			e.tryAgain(n)
		}
		i++
	}
}

// merelySlow reports whether packets still come from a neighbour that owes us
// an answer. The question or the answer is then likely to be in a long queue.
func (e *Engine) merelySlow(n *neighbor) bool {
	c := &n.check
	patience := max(e.params.ActiveRouteTimeout, time.Duration(e.params.AckTries)*c.rtt)
	return n.load.received > c.started && e.now < c.started+patience && !e.blacklisted(n)
}

func (e *Engine) tryAgain(n *neighbor) {
	c := &n.check
	// Only a probe of a busy link is in a hurry.
	if len(c.replies) > 0 || c.tries >= e.params.AckTries {
		c.wait = min(c.wait*3/2, maxAckWait)
	}
	c.tries++
	e.awaitAnswer(n)
	if len(c.replies) == 0 && e.isUp(n.iface) {
		e.sendProbe(n)
	}
	for i := range c.replies {
		e.transmitReply(KindRREP, n.link, &c.replies[i])
	}
}

func (e *Engine) failCheck(n *neighbor) {
	c := &n.check
	e.stats.Dropped[DropOneWay] += uint64(len(c.held))
	if !e.blacklisted(n) && (len(c.replies) > 0 || n.heard > c.started) {
		e.notifyLink(LinkOneWay, n)
	}
	if e.blacklisted(n) {
		c.pause = min(max(2*c.pause, minRecheckPause), maxRecheckPause)
		c.resumes = e.now + c.pause
	}
	n.blacklistedUntil = e.now + e.params.BlacklistTimeout
	e.breakLink(n, ByAck)
}
