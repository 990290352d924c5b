package aodv

import (
	"time"

	"aodvd/internal/aodv/wire"
)

// This file is section 6.9.

const (
	// rfcHelloInterval is what a hello without the extension implies.
	rfcHelloInterval = time.Second
	// minScanPause keeps scans from flooding the neighbours.
	minScanPause = 100 * time.Millisecond
)

// hellos is what a neighbour's hellos have told us.
type hellos struct {
	last time.Duration
	// interval is the one that it announced, or 0.
	interval time.Duration
	// inARow counts its hellos since the last one that we missed.
	inARow int
}

// Scan asks who is in range, with a hello that wants an acknowledgment. The
// answers show in Neighbors. Other implementations may not answer.
func (e *Engine) Scan(now time.Duration) {
	e.advance(now)
	if e.waiting() || now < e.scanned+minScanPause {
		return
	}
	e.scanned = now
	for i := range e.ifaces {
		e.sendHello(i, true)
	}
}

// sendHellos speaks only while data passes through this node, and returns when
// to look again. Routes that hellos alone keep alive do not count, or the
// network would never fall silent.
func (e *Engine) sendHellos() time.Duration {
	next := Never
	if !e.params.Hellos || e.now >= e.activeUntil || e.waiting() {
		return next
	}
	for i := range e.ifaces {
		if !e.ifaces[i].Up {
			continue
		}
		if e.ifaces[i].nextHello <= e.now {
			e.sendHello(i, false)
			// Neighbours that data woke together must not stay in step.
			e.ifaces[i].nextHello -= e.jitter(min(10*e.params.Jitter, e.params.HelloInterval/10))
		}
		next = min(next, e.ifaces[i].nextHello)
	}
	return next
}

func (e *Engine) sendHello(iface int, ackRequired bool) {
	if !e.isUp(iface) {
		return
	}
	self := e.ifaces[iface].Addr
	m := wire.Message{Type: wire.TypeRREP, RREP: wire.RREP{
		AckRequired: ackRequired, Dest: self, DestSeq: e.seq, Originator: self, Lifetime: e.params.helloLifetime(),
	}}
	if e.params.HelloInterval != rfcHelloInterval {
		m.Extensions = wire.Extensions{wire.HelloIntervalExtension(e.params.HelloInterval)}
	}
	e.broadcast(KindHello, iface, 1, e.encoded(m.Append(e.payloads)))
}

func (e *Engine) receiveHello(n *neighbor, p *wire.RREP, xs wire.Extensions) {
	if p.Dest != n.addr || p.Hops != 0 {
		e.drop(DropMalformed)
		return
	}
	if p.AckRequired {
		e.sendAck(n)
		return
	}
	h := &n.hellos
	h.interval = min(xs.HelloInterval(), e.params.DeletePeriod)
	if e.now > h.last+e.helloInterval(n)*3/2 {
		h.inARow = 0
	}
	h.last = e.now
	h.inARow++

	r := e.table.active(n.addr)
	if (r == nil || r.via != n) && h.inARow < e.params.MinHellos {
		return
	}
	if (r == nil || r.via != n) && !e.displaces(n, r) {
		// A destination that has come into range is worth a look.
		if r != nil && e.inUse(r) && !e.blacklisted(n) {
			e.probe(n)
		}
		return
	}
	lifetime := e.allowedSilence(n)
	e.learn(offer{dest: n.addr, via: n, seq: p.DestSeq, hops: 1, lifetime: lifetime})
	e.learnNeighbor(n, lifetime)
}

func (e *Engine) helloInterval(n *neighbor) time.Duration {
	if n.hellos.interval > 0 {
		return n.hellos.interval
	}
	return max(e.params.HelloInterval, rfcHelloInterval)
}

// allowedSilence leaves the last allowed hello a moment to arrive.
func (e *Engine) allowedSilence(n *neighbor) time.Duration {
	return time.Duration(e.params.AllowedHelloLoss)*e.helloInterval(n) + e.params.NextHopWait
}

// watchSilence gives up a neighbour that ought to be sending hellos and is not
// heard. It returns when to look again.
func (e *Engine) watchSilence(n *neighbor) time.Duration {
	busy := e.busy(n)
	var since time.Duration
	switch {
	case busy && (e.params.Hellos || e.now < n.hellos.last+e.params.DeletePeriod):
		// It begins its hellos when it notices our data, which takes an interval.
		since = max(n.heard, n.load.since+e.helloInterval(n))
	case e.now < n.hellos.last+e.params.DeletePeriod:
		since = n.heard
	default:
		return Never
	}
	switch due := since + e.allowedSilence(n); {
	case e.now < due:
		return due
	case e.Resting() && e.now < n.load.received+e.params.ActiveRouteTimeout:
		// Its data may be all that we hear of it.
		e.wake()
		return e.now + glimpse
	case !e.Resting() && e.now < e.rest.changed+glimpse:
		return e.rest.changed + glimpse
	case !busy:
		// Most likely it has just run out of data, so this is no news to anyone.
		n.hellos.last = longAgo
		for _, r := range e.routesVia(n) {
			e.expire(r)
		}
	case e.params.Probes:
		e.probe(n)
	default:
		e.breakLink(n, ByHello)
	}
	return Never
}
