package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
)

// acks is section 6.8. A check asks one neighbour for a RREP-ACK, with a true
// reply or with a probe, and repeats the question until its link has a verdict.
type acks struct {
	e *Engine
	// pending lists the neighbours that owe us an acknowledgment.
	pending []*neighbor
}

// question is what the latest check has put to a neighbour.
type question struct {
	// replies are sent again on each try. Without any, a probe is.
	replies []reply
	// held says that data has been held back for this check.
	held bool
	// replied is when the latest reply went to it.
	replied time.Duration
	// picky says that the neighbour may answer only a probe with a new number.
	picky bool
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
	q := &n.question
	q.replies = slices.DeleteFunc(q.replies, func(o reply) bool {
		return o.Dest == p.Dest && o.Originator == p.Originator && o.variant() == p.variant()
	})
	if len(q.replies) < maxUnacked {
		q.replies = append(q.replies, p)
	}
	if !n.Checking() {
		a.begin(n)
	}
}

// probe checks a link, unless that is under way.
func (a *acks) probe(n *neighbor) {
	if !n.Checking() && a.e.self.isUp(n.iface) {
		a.begin(n)
		a.sendProbe(n)
	}
}

// sendProbe offers the neighbour a route to us and asks for an acknowledgment.
// Any RFC 3561 node answers that, and passes nothing on. AODV-UU does so only if
// the offer changes its table, so it is sent a new number.
func (a *acks) sendProbe(n *neighbor) {
	e := a.e
	if n.question.picky {
		e.self.setSeq(e.self.seq + 1)
	}
	e.out.reply(KindProbe, n.linkID, &reply{heartbeat: e.liveness.heartbeat(n), RREP: wire.RREP{
		AckRequired: true,
		Dest:        e.self.ifaces[n.iface].Addr,
		DestSeq:     e.self.seq,
		Originator:  n.addr,
		Lifetime:    e.params.ActiveRouteTimeout,
	}})
}

func (a *acks) begin(n *neighbor) {
	e := a.e
	var least time.Duration
	if !e.params.Probes {
		least = e.params.NextHopWait
	}
	if n.Radio && (n.Driver.Counts() || len(a.pending) >= fewSuspects) {
		// The question waits behind our others, and its answer behind theirs.
		least = max(least, n.Timeout(e.now)*time.Duration(len(a.pending)+2)/2)
	}
	n.Ask(e.now, least)
	n.question.held = false
	a.pending = append(a.pending, n)
	a.countData(n)
}

// countData wakes the meter near a verdict, when only the neighbour's packets tell a slow link from a broken one.
func (a *acks) countData(n *neighbor) {
	if e := a.e; n.Tries() > e.params.AckTries/4 && !e.neighbors.blacklisted(n) {
		e.traffic.countUntil(n.Due())
	}
}

func (a *acks) end(n *neighbor) {
	n.EndCheck()
	n.question.replies = nil
	a.pending = slices.DeleteFunc(a.pending, func(m *neighbor) bool { return m == n })
}

// abandon ends a check that will have no answer.
func (a *acks) abandon(n *neighbor) {
	a.end(n)
	a.e.rechecks.discard(n)
}

// receive handles a RREP-ACK.
func (a *acks) receive(from *neighbor) {
	e := a.e
	from.Answer(e.now)
	a.end(from)
	if e.neighbors.blacklisted(from) {
		from.blacklistedUntil = 0
		e.out.notifyLink(LinkConfirmed, from)
	}
	e.table.updateNeighbor(from, e.params.ActiveRouteTimeout)
	e.rechecks.answered(from)
}

func (a *acks) deadline() time.Duration {
	due := Never
	for _, n := range a.pending {
		due = min(due, n.Due())
	}
	return due
}

func (a *acks) tick() {
	for i := 0; i < len(a.pending); {
		n := a.pending[i]
		if a.judge(n); n.Checking() {
			i++
		}
	}
}

func (a *acks) failed(n *neighbor, now time.Duration) bool {
	return n.Failed(now, link.Limits{Tries: a.e.params.AckTries, Failures: a.e.params.LinkFailures})
}

// judge gives a link up, or asks again if that is due.
func (a *acks) judge(n *neighbor) {
	if a.failed(n, a.e.now) {
		a.fail(n)
	} else if n.Due() <= a.e.now {
		a.tryAgain(n)
	}
}

// verdictDue reports whether a neighbour is about to be blacklisted, unless its packets still come.
func (a *acks) verdictDue(now time.Duration) bool {
	return slices.ContainsFunc(a.pending, func(n *neighbor) bool { return now >= n.blacklistedUntil && a.failed(n, now) })
}

func (a *acks) tryAgain(n *neighbor) {
	e, q := a.e, &n.question
	n.AskAgain(e.now, len(q.replies) == 0)
	a.countData(n)
	// A neighbour that numbers its hellos is one of ours, and answers anything.
	q.picky = !n.Measured(e.now) && n.Tries() > 2 || q.picky
	if (len(q.replies) == 0 || q.picky) && e.self.isUp(n.iface) {
		a.sendProbe(n)
	}
	for i := range q.replies {
		e.out.reply(KindRREP, n.linkID, &q.replies[i])
	}
}

func (a *acks) fail(n *neighbor) {
	e, by := a.e, ByAck
	if !e.neighbors.blacklisted(n) && (len(n.question.replies) > 0 || n.Heard > n.Asked()) {
		e.out.notifyLink(LinkOneWay, n)
	}
	if n.LostInARow() > 0 {
		by = ByLinkLayer
	}
	n.Driver.LinkFailed()
	e.rechecks.unanswered(n)
	e.neighbors.blacklist(n)
	a.abandon(n)
	e.breakLink(n, by)
}
