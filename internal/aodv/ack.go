package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// minAckWait is the shortest wait for an acknowledgment.
	minAckWait = 15 * time.Millisecond
	// maxAckWait is the longest, however slow the link was measured to be.
	maxAckWait = time.Second
	// recheckTries is how many tries a neighbour gets that is blacklisted already.
	recheckTries = 3
)

// acks is section 6.8. A check asks one neighbour for a RREP-ACK, with a true
// reply or with a probe, and repeats the question before it blacklists the neighbour.
type acks struct {
	e *Engine
	// pending lists the neighbours that owe us an acknowledgment.
	pending []*neighbor
	// congestion is that of the radios.
	congestion congestion
}

// check is the latest question to one neighbour.
type check struct {
	pending bool
	// suspected says that the link layer calls the link broken.
	suspected    bool
	tries        int
	started, due time.Duration
	wait         time.Duration
	// replies are sent again on each try. Without any, a probe is.
	replies []reply
	// rtt is the smoothed time to an acknowledgment, lost tries included.
	// slowest is the longest such time, which each later answer wears down.
	rtt, slowest time.Duration
	// mostTries is the most that any answer has taken.
	mostTries int
}

// Check asks a neighbour for an acknowledgment, whatever the profile. The
// outcome shows in Neighbor, or as a broken link.
func (e *Engine) Check(now time.Duration, iface int, addr netip.Addr) {
	e.step(now, func() {
		if n := e.neighbors.get(linkID{addr, iface}); n != nil {
			e.acks.probe(n)
		}
	})
}

// await follows a reply that went out with the A flag.
func (a *acks) await(n *neighbor, p reply) {
	// A later reply on the same route takes the place of the earlier.
	n.check.replies = slices.DeleteFunc(n.check.replies, func(o reply) bool {
		return o.Dest == p.Dest && o.Originator == p.Originator && o.variant() == p.variant()
	})
	if len(n.check.replies) < maxUnacked {
		n.check.replies = append(n.check.replies, p)
	}
	a.begin(n)
}

// probe checks a link, unless that is under way.
func (a *acks) probe(n *neighbor) {
	if !n.check.pending && a.e.self.isUp(n.iface) {
		a.begin(n)
		a.sendProbe(n)
	}
}

// sendProbe offers the neighbour a route to us and asks for an acknowledgment.
// Any RFC 3561 node answers that, and passes nothing on.
func (a *acks) sendProbe(n *neighbor) {
	e := a.e
	p := &reply{RREP: wire.RREP{
		AckRequired: true,
		Dest:        e.self.ifaces[n.iface].Addr,
		DestSeq:     e.self.seq,
		Originator:  n.addr,
		Lifetime:    e.params.ActiveRouteTimeout,
	}}
	e.liveness.completeProbe(n, p)
	e.out.reply(KindProbe, n.linkID, p)
}

func (a *acks) begin(n *neighbor) {
	c := &n.check
	if c.pending {
		return
	}
	c.pending, c.suspected, c.tries, c.started = true, false, 1, a.e.now
	c.wait = min(max(a.e.liveness.ackWait(n), minAckWait), maxAckWait)
	a.pending = append(a.pending, n)
	a.startTimer(n)
}

func (a *acks) startTimer(n *neighbor) {
	e, c := a.e, &n.check
	c.due = e.now + c.wait
	// Near the verdict, only the neighbour's packets tell a slow link from a broken one.
	if c.tries > e.params.AckTries/4 && !e.neighbors.blacklisted(n) {
		e.traffic.countUntil(c.due)
	}
}

func (a *acks) end(n *neighbor) {
	if n.check.pending {
		n.check.pending, n.check.replies = false, nil
		a.pending = slices.DeleteFunc(a.pending, func(m *neighbor) bool { return m == n })
	}
}

// abandon ends a check that will have no answer.
func (a *acks) abandon(n *neighbor) {
	a.end(n)
	a.e.rechecks.discard(n)
}

// receive handles a RREP-ACK.
func (a *acks) receive(from *neighbor) {
	e, c := a.e, &from.check
	// An answer that comes after we gave up is the best sign that we were hasty.
	if took := e.now - c.started; c.tries > 0 && took < e.params.ActiveRouteTimeout {
		c.rtt = smooth(c.rtt, max(took, 1))
		c.slowest, c.mostTries = max(took, c.slowest-c.slowest/16), max(c.mostTries, c.tries)
		// A radio tries each frame many times, so there a late answer has waited in a queue.
		wifi := e.self.ifaces[from.iface].Wifi
		if wifi {
			a.congestion.observe(e.now, took)
		}
		if wifi || c.tries == 1 {
			e.strategy.observeHop(took / 2)
		}
	}
	if c.tries == 0 && e.now < c.started+e.params.ActiveRouteTimeout && e.self.ifaces[from.iface].Wifi {
		a.congestion.observeQueued(e.now, from.acked-c.started)
	}
	if c.tries > 0 && from.frameLost >= c.started {
		e.metric.linkLosesFrames()
	}
	a.end(from)
	from.acked, c.tries = e.now, 0
	if e.neighbors.blacklisted(from) {
		from.blacklistedUntil = 0
		e.out.notifyLink(LinkConfirmed, from)
	}
	e.table.updateNeighbor(from, e.params.ActiveRouteTimeout)
	e.ext.linkConfirmed(from)
	e.liveness.answered(from)
	e.rechecks.answered(from)
}

func (a *acks) deadline() time.Duration {
	due := Never
	for _, n := range a.pending {
		due = min(due, n.check.due)
	}
	return due
}

func (a *acks) tick() {
	for i := 0; i < len(a.pending); {
		n := a.pending[i]
		if a.outOfTries(n, a.e.now) && !a.merelySlow(n) {
			a.fail(n)
			continue
		}
		if n.check.due <= a.e.now {
			a.tryAgain(n)
		}
		i++
	}
}

// verdictDue reports whether a neighbour is about to be blacklisted, unless its packets still come.
func (a *acks) verdictDue(now time.Duration) bool {
	for _, n := range a.pending {
		if a.outOfTries(n, now) && now >= n.blacklistedUntil {
			return true
		}
	}
	return false
}

func (a *acks) outOfTries(n *neighbor, now time.Duration) bool {
	c := &n.check
	if now < n.blacklistedUntil {
		return c.due <= now && c.tries >= min(a.e.params.AckTries, recheckTries)
	}
	return c.due <= now && a.e.liveness.givesUp(n, now)
}

// merelySlow reports whether packets still come from a neighbour that owes us
// an answer. The question or the answer is then likely to be in a long queue.
func (a *acks) merelySlow(n *neighbor) bool {
	e, c := a.e, &n.check
	patience := max(e.params.ActiveRouteTimeout, time.Duration(e.params.AckTries)*c.rtt)
	return n.data.received > c.started && e.now < c.started+patience && !e.neighbors.blacklisted(n)
}

// seemsQueued reports whether a driver that watches the link has lost none of our
// questions. They or their answers are then still waiting for the channel.
func (a *acks) seemsQueued(n *neighbor) bool {
	return a.e.self.ifaces[n.iface].CountsLoss && a.e.traffic.busy(n) && n.frameLost <= n.check.started
}

func (a *acks) tryAgain(n *neighbor) {
	e, c := a.e, &n.check
	// Only a probe of a silent link is in a hurry.
	jammed := len(a.pending) > 1 || a.congestion.delay(e.now) > c.wait || c.tries > 2 && a.seemsQueued(n)
	if jammed || len(c.replies) > 0 || c.tries >= e.params.AckTries || n.heard > c.started {
		c.wait = min(c.wait*3/2, maxAckWait)
	}
	c.tries++
	a.startTimer(n)
	e.ext.linkAskedAgain(n)
	if len(c.replies) == 0 && e.self.isUp(n.iface) {
		a.sendProbe(n)
	}
	for i := range c.replies {
		e.out.reply(KindRREP, n.linkID, &c.replies[i])
	}
}

func (a *acks) fail(n *neighbor) {
	e, c := a.e, &n.check
	if !e.neighbors.blacklisted(n) && (len(c.replies) > 0 || n.heard > c.started) {
		e.out.notifyLink(LinkOneWay, n)
	}
	e.rechecks.unanswered(n)
	e.neighbors.blacklist(n)
	if c.suspected {
		a.abandon(n)
		e.breakLink(n, ByLinkLayer)
	} else {
		e.breakLink(n, ByAck)
	}
}
