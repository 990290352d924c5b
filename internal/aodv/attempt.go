package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file makes the requests of a discovery: their fields and backoff
// (section 6.3), and their TTLs (section 6.4).

// newRequest raises our number, and asks for the one that we have stored for dest.
func (ds *discoveries) newRequest(dest, source netip.Addr) *request {
	e := ds.e
	e.self.setSeq(e.self.seq + 1)
	seq, known := ds.numberToAsk(dest)
	return &request{RREQ: wire.RREQ{
		Gratuitous: e.params.Gratuitous, DestinationOnly: e.params.DestinationOnly, ID: e.self.nextRequestID(),
		Dest: dest, DestSeq: seq, UnknownSeq: !known, Originator: ds.originator(source), OriginatorSeq: e.self.seq,
	}}
}

// originator is the address that we go by when we seek a route for a packet from source.
func (ds *discoveries) originator(source netip.Addr) netip.Addr {
	if ds.e.self.owns(source) {
		return source
	}
	return ds.e.self.addr()
}

// numberToAsk returns the stored number for dest, and keeps it stored for the reply.
func (ds *discoveries) numberToAsk(dest netip.Addr) (seq wire.Seq, known bool) {
	r := ds.e.table.get(dest)
	if r == nil || !r.hasSeq {
		return 0, false
	}
	if !r.valid {
		ds.e.table.keep(r, ds.e.now)
	}
	return r.seq, true
}

// sendRequest sends a discovery's next request. backlog says that others must go on waiting.
func (ds *discoveries) sendRequest(d *discovery, backlog bool) {
	e, p := ds.e, &ds.e.params
	q := ds.newRequest(d.dest, d.originator)
	q.DestinationOnly = q.DestinationOnly || e.strategy.destinationOnly(d)
	q.ttl, q.attempt = uint8(d.ttl), e.floods.attempt(max(d.floods, d.listings))
	if p.TTLValue > 0 {
		q.attempt = e.floods.attempt(d.attempts)
	}
	if !e.ext.originateRequest(d, q, backlog) {
		// A reminder has no second attempt, so it cannot risk a former path that is gone.
		q.unicast = d.attempts == 0 && d.purpose != reminding && d.ttl < p.NetDiameter && e.traffic.source(e.table.get(d.dest)).IsValid()
		e.floods.send(nil, q)
	}
	if d.ttl >= p.NetDiameter {
		d.floods++
	}
	ds.beginAttempt(d, ds.attemptWait(d))
	// Only a request that went as far as any will lets the discovery time out.
	if d.ttl >= p.NetDiameter || p.TTLValue > 0 || d.purpose != needed {
		d.demand.unserved = false
		if d.timeout == Never {
			d.timeout = max(d.firstSent+p.DiscoveryTimeout, e.now+min(p.DiscoveryTimeout/2, p.NetTraversalTime))
		}
	}
}

// askNeighbor spares the flood for a node that was just heard. Its answer to a
// probe makes the route. That is no request, and so needs no turn under RREQ_RATELIMIT.
func (ds *discoveries) askNeighbor(d *discovery) {
	e := ds.e
	if !e.params.Probes || !e.strategy.thrifty() || d.purpose == reminding || e.reboot.waiting() || e.ext.skipsRings() {
		return
	}
	if n := e.neighbors.near(d.dest); n != nil && n.Radio {
		e.acks.probe(n)
		d.asking, d.underWay, d.due = true, true, e.now+3*(n.Due()-n.Asked())
	}
}

// beginAttempt follows a request that seeks the discovery's destination.
func (ds *discoveries) beginAttempt(d *discovery, wait time.Duration) {
	e := ds.e
	if d.attempts++; d.attempts == 1 {
		d.firstSent = e.now
	}
	d.underWay, d.sent, d.due = true, e.now, e.now+wait
}

func (ds *discoveries) firstTTL(dest netip.Addr) int {
	e, p := ds.e, &ds.e.params
	ttl := e.strategy.firstTTL()
	switch known := e.distance(dest); {
	case p.TTLValue > 0:
		ttl = p.TTLValue
	case e.ext.skipsRings():
		ttl = p.NetDiameter
	case known > 0:
		ttl = known + p.TTLIncrement
	}
	return min(ttl, p.NetDiameter)
}

// distance is the last known hop count to a, or 0.
func (e *Engine) distance(a netip.Addr) int {
	if r := e.ext.lookup(a); r != nil {
		return int(r.hops)
	}
	return 0
}

// prepareRetry follows an attempt that timed out, and reports whether there is another.
func (ds *discoveries) prepareRetry(d *discovery) bool {
	e, p := ds.e, &ds.e.params
	d.underWay = false
	switch {
	case d.asking:
		d.asking = false
		return true
	case d.purpose != needed:
		return false
	case p.TTLValue > 0:
		d.ttl = p.TTLValue
		return d.attempts <= p.RREQRetries
	case e.ext.skipsRings():
		d.ttl = p.NetDiameter
	default:
		d.ttl = e.strategy.nextTTL(d.ttl)
	}
	return d.floods <= p.RREQRetries
}

// attemptWait is how long the attempt that is beginning may take.
func (ds *discoveries) attemptWait(d *discovery) time.Duration {
	e, p := ds.e, &ds.e.params
	if d.ttl >= p.NetDiameter {
		return backoff(e.strategy.floodWait(), d.floods)
	}
	wait := p.RingTraversalTime
	if wait == 0 {
		wait = 2 * e.strategy.ringHopTime() * time.Duration(d.ttl+p.TimeoutBuffer)
	}
	if p.TTLValue > 0 {
		wait = backoff(wait, d.attempts+1)
	}
	return wait
}

func backoff(wait time.Duration, attempt int) time.Duration { return wait << min(attempt-1, 16) }
