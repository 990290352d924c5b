package aodv

import (
	"slices"
	"time"

	"aodvd/internal/aodv/link"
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
	// told says that we have had losses to report to it.
	told bool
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
	wanted := e.traffic.streaming() || e.traffic.active() && !e.params.Probes || e.survey.wantsHellos()
	if !e.params.Hellos || !wanted || e.reboot.waiting() {
		return next
	}
	for i := range h.due {
		if !e.self.isUp(i) {
			continue
		}
		if h.due[i] <= e.now && h.dispensable(i) {
			h.due[i] = e.now + e.params.HelloInterval/2
		} else if h.due[i] <= e.now {
			h.send(i, false)
			// Neighbours that data woke together must not stay in step.
			h.due[i] -= e.jitter(min(10*e.params.Jitter, e.params.HelloInterval/10))
		}
		next = min(next, h.due[i])
	}
	return next
}

// dispensable reports whether the channel has little room for a hello, and our
// data has shown all who depend on us that we are there.
func (h *hellos) dispensable(iface int) bool {
	e, interval := h.e, h.e.params.HelloInterval
	return e.params.Probes && e.channels[iface].Pause(e.now, link.HelloSize, true) > interval/4 &&
		!slices.ContainsFunc(e.neighbors.all, func(n *neighbor) bool {
			return n.iface == iface && e.now < n.Data.Received+interval && e.now > n.Data.Sent+interval
		})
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
		b = e.survey.completeHello(iface, b, len(e.out.payloads))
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
	e.survey.helloHeard(from, xs)
	e.costs.helloHeard(from, xs)

	// A hello can cross a link that data cannot, so it must earn a new route.
	if r := e.table.active(from.addr); r == nil || r.via != from {
		if from.hellos.inARow < e.params.MinHellos {
			return
		}
		if !e.neighbors.mayTakeOver(from, r) {
			// A destination that has come into range is worth a look.
			if r != nil && e.traffic.inUse(r) && !e.neighbors.blacklisted(from) && e.costs.shortcut(from, r) && from.Affords(e.now) {
				e.acks.probe(from)
			}
			return
		}
	}

	// Make sure of an active route to the neighbour, with its latest number.
	lifetime := h.allowedSilence(from)
	if r := e.table.entry(from.addr); r != nil && (!r.valid || e.costs.heeds(from, r)) {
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

// overdue is when a next hop that carries data has missed too many hellos. One that
// carries none has most likely just run out of data, and its routes last as they were promised.
func (h *hellos) overdue(n *neighbor) time.Duration {
	e := h.e
	if !e.params.Hellos && e.now >= n.hellos.last+e.params.DeletePeriod {
		return Never
	}
	// It begins its hellos when it notices our data, which takes an interval.
	return max(n.Heard, n.Data.Presumed, n.Data.Since+h.interval(n)) + h.allowedSilence(n)
}
