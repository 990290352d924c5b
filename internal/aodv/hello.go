package aodv

import (
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// rfcHelloInterval is what a hello without the extension implies.
	rfcHelloInterval = time.Second
	// minScanPause keeps scans from flooding the neighbours.
	minScanPause = 100 * time.Millisecond
)

// hellos is section 6.9.
type hellos struct {
	e *Engine
	// due is when each interface's next hello is due.
	due []time.Duration
	// spoke is when each interface last broadcast anything.
	spoke   []time.Duration
	scanned time.Duration
}

// heardHellos is what a neighbour's hellos have told us.
type heardHellos struct {
	last time.Duration
	// interval is the one that it announced, or 0.
	interval time.Duration
	// inARow counts its hellos since the last one that we missed.
	inARow int
}

func newHellos(e *Engine) hellos {
	return hellos{e: e, due: make([]time.Duration, len(e.self.ifaces)), spoke: slices.Repeat([]time.Duration{longAgo}, len(e.self.ifaces)), scanned: longAgo}
}

// Scan asks who is in range, with a hello that wants an acknowledgment. The
// answers show in Neighbors. Other implementations may not answer.
func (e *Engine) Scan(now time.Duration) {
	e.step(now, func() {
		if e.reboot.waiting() || now < e.hellos.scanned+minScanPause {
			return
		}
		e.hellos.scanned = now
		for i := range e.self.ifaces {
			e.hellos.send(i, true)
		}
	})
}

// postpone follows any broadcast, which stands in for a hello.
func (h *hellos) postpone(iface int) {
	h.spoke[iface], h.due[iface] = h.e.now, h.e.now+h.e.params.HelloInterval
}

// sendDue speaks only while data passes through this node, and returns when to
// look again. Routes that hellos alone keep alive do not count, or the network
// would never fall silent.
func (h *hellos) sendDue() time.Duration {
	e, next := h.e, Never
	if !e.params.Hellos || !e.traffic.active() && !e.metric.wantsHellos() || e.reboot.waiting() {
		return next
	}
	for i := range h.due {
		if !e.self.isUp(i) {
			continue
		}
		if h.due[i] <= e.now {
			h.send(i, false)
			// Neighbours that data woke together must not stay in step.
			h.due[i] -= e.jitter(min(10*e.params.Jitter, e.params.HelloInterval/10))
		}
		next = min(next, h.due[i])
	}
	return next
}

func (h *hellos) send(iface int, ackRequired bool) {
	e := h.e
	if !e.self.isUp(iface) {
		return
	}
	self := e.self.ifaces[iface].Addr
	m := wire.Message{Type: wire.TypeRREP, RREP: wire.RREP{
		AckRequired: ackRequired, Dest: self, DestSeq: e.self.seq, Originator: self, Lifetime: e.params.helloLifetime(),
	}}
	if e.params.HelloInterval != rfcHelloInterval {
		m.Extensions = wire.Extensions{wire.HelloIntervalExtension(e.params.HelloInterval)}
	}
	b := m.Append(e.out.payloads)
	if !ackRequired {
		b = e.metric.completeHello(iface, b, len(e.out.payloads))
	}
	e.out.broadcast(KindHello, iface, 1, e.out.encoded(b))
}

// receive handles a hello.
func (h *hellos) receive(from *neighbor, p *wire.RREP, xs wire.Extensions) {
	e := h.e
	if p.Dest != from.addr || p.Hops != 0 {
		e.drop(DropMalformed)
		return
	}
	if p.AckRequired {
		e.out.ack(from.linkID)
		return
	}
	h.count(from, xs.HelloInterval())
	e.metric.helloHeard(from, xs)

	// A hello can cross a link that data cannot, so it must earn a new route.
	if r := e.table.active(from.addr); r == nil || r.via != from {
		if from.hellos.inARow < e.params.MinHellos {
			return
		}
		if !e.neighbors.mayTakeOver(from, r) {
			// A destination that has come into range is worth a look.
			if r != nil && e.traffic.inUse(r) && !e.neighbors.blacklisted(from) && e.metric.shortcut(from, r) {
				e.acks.probe(from)
			}
			return
		}
	}

	// Make sure of an active route to the neighbour, with its latest number.
	lifetime := h.allowedSilence(from)
	if r := e.table.entry(from.addr); r != nil && (!r.valid || e.metric.heeds(from, r)) {
		e.table.update(r, offer{via: from, seq: p.DestSeq, hops: 1, lifetime: lifetime})
	}
	e.table.updateNeighbor(from, lifetime)
}

func (h *hellos) count(from *neighbor, announced time.Duration) {
	heard := &from.hellos
	heard.interval = min(announced, h.e.params.DeletePeriod)
	if h.e.now > heard.last+h.interval(from)*3/2 {
		heard.inARow = 0
	}
	heard.last = h.e.now
	heard.inARow++
}

func (h *hellos) interval(n *neighbor) time.Duration {
	if n.hellos.interval > 0 {
		return n.hellos.interval
	}
	return max(h.e.params.HelloInterval, rfcHelloInterval)
}

// allowedSilence leaves the last allowed hello a moment to arrive.
func (h *hellos) allowedSilence(n *neighbor) time.Duration {
	return time.Duration(h.e.params.AllowedHelloLoss)*h.interval(n) + h.e.params.NextHopWait
}

// watch gives up a neighbour that ought to be sending hellos and is not heard.
// It returns when to look again.
func (h *hellos) watch(n *neighbor) time.Duration {
	e := h.e
	busy, sendsHellos := e.traffic.busy(n), e.now < n.hellos.last+e.params.DeletePeriod
	since := max(n.heard, n.data.presumed)
	switch {
	case busy && (e.params.Hellos || sendsHellos):
		// It begins its hellos when it notices our data, which takes an interval.
		since = max(since, n.data.since+h.interval(n))
	case !sendsHellos:
		return Never
	}
	switch due := since + h.allowedSilence(n); {
	case e.now < due:
		return due
	case !busy:
		// Most likely it has just run out of data, so this is no news to anyone.
		n.hellos.last = longAgo
		for _, r := range e.table.via(n) {
			e.table.expire(r)
		}
	case !e.liveness.verify(n):
		e.breakLink(n, ByHello)
	}
	return Never
}
