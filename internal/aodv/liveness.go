package aodv

import (
	"time"

	"aodvd/internal/aodv/link"
)

const (
	// maxUnconfirmed is for how many DELETE_PERIODs data may cross a link that acknowledges nothing.
	maxUnconfirmed = 2
	// firstLook is when a new path is first looked at.
	firstLook = 80 * time.Millisecond
	// While traffic is only estimated every link seems silent. The pause then grows
	// with the load, from firstLook up to this, as the processor has ever less time for probes.
	maxQuiet = 500 * time.Millisecond
)

// liveness decides when a link that carries data is checked (section 6.10).
// Without probes it goes by hellos, acknowledgments of replies and the link layer,
// as the RFC does, and asks only where those could keep it on a one-way link for ever.
type liveness struct {
	e *Engine
	// heartbeats are the ones that we send for others.
	heartbeats heartbeats
	// expected is when the data of the latest new route should have come.
	expected time.Duration
}

func newLiveness(e *Engine) liveness { return liveness{e: e, heartbeats: newHeartbeats(e)} }

// trusts reports whether a route may rest on nothing but hearing n. With probes that asks for
// more than the RFC does, since a packet sent over a one-way link is lost while a discovery loses nothing.
func (l *liveness) trusts(n *neighbor) bool {
	return l.e.neighbors.twoWay(n) || !l.e.params.Probes && !l.e.neighbors.blacklisted(n)
}

// needsAck is asked for each reply to n, and reports whether it needs the A flag. A radio
// repeats a frame by itself, so there the flag is only for a link that may be one-way or
// lossy. A driver watches only our direction. If nothing has followed our last reply, the
// neighbour may be unable to reach us, and only its missing answer can turn its requests another way.
func (l *liveness) needsAck(n *neighbor) bool {
	e := l.e
	unused := n.question.replied > max(n.Addressed, 0)
	n.question.replied = e.now
	return !e.params.Probes || !n.Radio || n.State() == link.Down || n.Lossy(e.now) || !e.neighbors.twoWay(n) && (unused || !n.Driver.Watches())
}

// expectData asks for an early report, so that a new path is watched from the start.
func (l *liveness) expectData() {
	if l.e.params.Probes {
		l.expected = l.e.now + firstLook
		l.e.traffic.reportBy(l.expected)
	}
}

// dataSent follows each flow of a traffic report that went to n.
func (l *liveness) dataSent(n *neighbor, f *Flow, stream bool) {
	e, d := l.e, &n.Data
	if f.Last >= d.Sent+e.params.ActiveRouteTimeout {
		d.Since = e.now
	}
	if d.Sent = max(d.Sent, f.Last); stream {
		d.Streamed = d.Sent
	}
	d.Count(f.Packets, f.Bytes)
	e.channels[n.iface].sentAt = max(e.channels[n.iface].sentAt, d.Sent)
	// Hellos keep coming over a one-way link, so they would never give it away.
	overdue := !n.Driver.Watches() && e.now >= max(d.Since, n.Acked)+maxUnconfirmed*e.params.DeletePeriod
	if e.params.ReplyAck && (n.State() == link.Down || n.State() == link.Untried && !n.Driver.Counts() || overdue) {
		e.acks.probe(n)
	}
}

// reported looks at every next hop after a traffic report, and returns when to look again.
func (l *liveness) reported(elapsed time.Duration) time.Duration {
	e, next := l.e, l.heartbeats.sendDue()
	e.blameSenders()
	for _, n := range e.neighbors.all {
		if !e.traffic.busy(n) {
			continue
		}
		if n.Data.Settle(elapsed); n.routes > 0 && !n.Checking() {
			next = min(next, l.watch(n))
		}
	}
	e.neighbors.prune(e.now, e.now-neighborRetention)
	if e.now < l.expected {
		return min(next, l.expected)
	}
	return next
}

// watch checks a link if that is due.
func (l *liveness) watch(n *neighbor) time.Duration {
	e := l.e
	overdue := e.hellos.overdue(n)
	switch {
	case overdue <= e.now && e.params.Probes:
		if n.Overdraws(e.now) {
			e.acks.probe(n)
		}
	case overdue <= e.now:
		e.breakLink(n, ByHello)
	case l.watches(n):
		return min(overdue, l.probeIfSilent(n))
	default:
		return overdue
	}
	return e.now + firstLook
}

// watches reports whether a link carries a stream that no driver watches for us.
func (l *liveness) watches(n *neighbor) bool {
	// A driver that has yet to prove itself is believed where the channel has little room for proof.
	believed := n.Driver.Watches() || n.Driver.Counts() && n.Pause(l.e.now, link.HelloSize, true) > l.e.params.HelloInterval/4
	return l.e.params.Probes && !believed && l.e.now < n.Data.Streamed+l.e.params.ActiveRouteTimeout
}

// probeIfSilent sends the probes that are optional, and returns when to look again.
func (l *liveness) probeIfSilent(n *neighbor) time.Duration {
	e, w := l.e, l.terms()
	silence := n.Silence(e.now, w)
	if due := min(silence, n.Routine(w)); due > e.now {
		return due
	}
	if n.Data.Sent > n.Acked && (n.Affords(e.now) || silence <= e.now && !n.Driver.Counts() && n.Overdraws(e.now)) {
		if e.acks.probe(n); silence <= e.now {
			n.Probed(e.now, w)
		}
	}
	return e.now + n.Heartbeat(e.now, w)
}

// heartbeat is the interval that a probe to n asks for, or 0. A node that does not
// know of heartbeats stays silent, and so is probed as often as the data pays for.
func (l *liveness) heartbeat(n *neighbor) time.Duration {
	if !l.e.params.Extensions || !l.watches(n) {
		return 0
	}
	return n.Heartbeat(l.e.now, l.terms())
}

func (l *liveness) terms() link.Watch {
	e := l.e
	return link.Watch{
		Percent: e.params.ProbeBudget, Overhead: e.out.overhead,
		Fastest: min(time.Duration(float64(firstLook)*e.traffic.overload()), maxQuiet) * 3 / 4,
		// A sparse flow is watched closely enough that a break costs it one packet.
		Slowest: e.params.HelloInterval * 2 / 3,
	}
}
