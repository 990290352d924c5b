package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file is section 6.10: it decides when a link that carries data is
// probed. The data earns credit that the probes spend, so an idle link costs
// nothing, and a busy one is watched closely.

const (
	ethernetHeader = 14
	// probeCost is the bytes of a probe and its answer, as frames.
	probeCost = wire.RREPSize + wire.AckSize + 2*(ethernetHeader+20+8)
	// maxCredit is what a link can save up.
	maxCredit = 3 * probeCost
	// minQuiet is the shortest time without a sign of life that draws a probe.
	minQuiet = 80 * time.Millisecond
	// rateMemory is the time over which a link's rates are averaged.
	rateMemory = 500 * time.Millisecond
)

// load is the data on one link.
type load struct {
	// sent and received are when data last passed. since is when we began sending.
	sent, received, since time.Duration
	// unseen is until when we may have sent more, while the meter rested.
	unseen time.Duration
	// packets and bytes are what we sent since the last report.
	packets, bytes       uint64
	packetRate, byteRate float64
	credit               float64
	// sampled counts the packets in the meter's sample. presumed says that they go on while it rests.
	sampled  uint64
	presumed bool
}

// newLoad starts with enough credit to check a new link at once.
func newLoad() load {
	return load{sent: longAgo, received: longAgo, unseen: longAgo, credit: 2 * probeCost}
}

// LinkLost takes the link layer's word that a neighbour is gone.
func (e *Engine) LinkLost(now time.Duration, iface int, addr netip.Addr, by Detector) {
	e.advance(now)
	if n := e.neighbors.get(link{addr, iface}); n != nil {
		if n.check.pending && by == ByLinkLayer && e.params.Probes {
			n.blacklistedUntil = now + e.params.BlacklistTimeout
		}
		e.breakLink(n, by)
		e.flushErrors()
	}
}

// LinkDoubted takes a hint, such as one lost frame, that a link may be broken.
func (e *Engine) LinkDoubted(now time.Duration, iface int, addr netip.Addr) {
	e.advance(now)
	if n := e.neighbors.get(link{addr, iface}); n != nil && n.routes > 0 && e.params.Probes {
		e.probe(n)
	}
}

// Check asks a neighbour for an acknowledgment, whatever the profile. The
// outcome shows in Neighbor, or as a broken link.
func (e *Engine) Check(now time.Duration, iface int, addr netip.Addr) {
	e.advance(now)
	if n := e.neighbors.get(link{addr, iface}); n != nil {
		e.probe(n)
	}
}

func (e *Engine) busy(n *neighbor) bool {
	return e.now < max(n.load.sent, n.load.unseen)+e.params.ActiveRouteTimeout
}

// countSent notes data that we handed to n.
func (e *Engine) countSent(n *neighbor, f *Flow) {
	l := &n.load
	if f.Last >= l.sent+e.params.ActiveRouteTimeout {
		l.since = e.now
		// Hellos keep coming over a one-way link, so they would never give it away.
		if e.params.ReplyAck && !e.twoWay(n) {
			e.probe(n)
		}
	}
	l.sent = max(l.sent, f.Last)
	l.packets += f.Packets
	l.sampled += f.Packets
	l.bytes += f.Bytes + ethernetHeader*f.Packets
}

// settle turns the counts of one report into rates and credit.
func (l *load) settle(elapsed time.Duration, budgetPercent float64) {
	span := max(elapsed, rateMemory).Seconds()
	keep := 1 - elapsed.Seconds()/span
	l.packetRate = keep*l.packetRate + float64(l.packets)/span
	l.byteRate = keep*l.byteRate + float64(l.bytes)/span
	l.earn(float64(l.bytes), budgetPercent)
	l.packets, l.bytes = 0, 0
}

func (l *load) earn(bytes, budgetPercent float64) {
	l.credit = min(l.credit+bytes*budgetPercent/100, maxCredit)
}

// watchData probes a link if that is due, and returns when to look again.
func (e *Engine) watchData(n *neighbor) time.Duration {
	l := &n.load
	if !e.params.Probes || e.ifaces[n.iface].Feedback || !e.busy(n) || l.packetRate == 0 {
		return Never
	}
	// Packets that it sends us show for free that it is there. Broadcasts do
	// not count: they can cross a link that data cannot.
	quiet := max(minQuiet, e.rest.quiet, seconds(min(3/l.packetRate, e.params.HelloInterval.Seconds())))
	due := max(max(n.addressed, n.acked)+quiet, e.affords(l, probeCost))
	// Only an answer shows that it still hears us. That question can wait, and
	// leaves credit for the urgent one.
	due = min(due, max(n.acked+e.params.HelloInterval, e.affords(l, maxCredit)))
	switch {
	case due > e.now:
		return due
	case l.sent > n.acked, e.Resting() && l.presumed:
		e.probe(n)
		// The next silence begins with the answer.
		return e.now + minAckWait + quiet
	}
	return e.now + quiet
}

// affords estimates when a link will have earned the given credit.
func (e *Engine) affords(l *load, credit float64) time.Duration {
	if l.credit >= credit {
		return longAgo
	}
	earning := l.byteRate * e.params.ProbeBudget / 100
	return e.now + max(1, seconds(min((credit-l.credit)/earning, e.params.HelloInterval.Seconds())))
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
