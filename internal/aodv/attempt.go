package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file sends the requests of a discovery: their fields, rate limit and
// backoff (section 6.3), and their TTLs (section 6.4).

// nextRequest is when the next request of our own may leave.
func (ds *discoveries) nextRequest() time.Duration {
	e := ds.e
	if e.reboot.waiting() || !e.self.addr().IsValid() {
		return Never
	}
	return ds.limit.opens(e.params.RREQRateLimit)
}

// takeTurn counts a request of our own against RREQ_RATELIMIT, if one may leave now.
func (ds *discoveries) takeTurn() bool { return ds.limit.take(ds.e.now, ds.e.params.RREQRateLimit) }

// takeSpareTurn is takeTurn for a request that can wait. It leaves half of RREQ_RATELIMIT to the others.
func (ds *discoveries) takeSpareTurn() bool {
	return ds.limit.opens(max(1, ds.e.params.RREQRateLimit/2)) <= ds.e.now && ds.takeTurn()
}

// sendRequests serves the discoveries that have waited longest for RREQ_RATELIMIT.
func (ds *discoveries) sendRequests() {
	e := ds.e
	for ds.nextRequest() <= e.now {
		var next *discovery
		ready := 0
		for _, d := range ds.all {
			if !d.underWay {
				ready++
				if next == nil || d.due < next.due {
					next = d
				}
			}
		}
		if next == nil {
			return
		}
		if ready > 1 && next.purpose == needed && e.params.TTLValue == 0 {
			next.ttl = e.strategy.crowdedTTL(next.ttl)
		}
		ds.takeTurn()
		ds.sendRequest(next)
	}
}

// newRequest raises our number, and asks for the one that we have stored for dest.
func (ds *discoveries) newRequest(dest, originator netip.Addr) *request {
	e := ds.e
	e.self.setSeq(e.self.seq + 1)
	q := &request{RREQ: wire.RREQ{
		Gratuitous: e.params.Gratuitous, DestinationOnly: e.params.DestinationOnly, UnknownSeq: true,
		ID: e.self.nextRequestID(), Dest: dest, Originator: originator, OriginatorSeq: e.self.seq,
	}}
	if !e.self.owns(q.Originator) {
		q.Originator = e.self.addr()
	}
	if r := e.table.get(dest); r != nil && r.hasSeq {
		q.DestSeq, q.UnknownSeq = r.seq, false
		if !r.valid {
			e.table.keep(r, e.now)
		}
	}
	return q
}

func (ds *discoveries) sendRequest(d *discovery) {
	e := ds.e
	q := ds.newRequest(d.dest, d.originator)
	if q.ttl = uint8(d.ttl); !e.ext.originateRequest(d, q) {
		e.out.flood(q)
	}
	if d.attempts++; d.attempts == 1 {
		d.firstTTL, d.firstSent = d.ttl, e.now
	}
	if d.ttl >= e.params.NetDiameter {
		d.floods++
	}
	d.underWay, d.sent, d.due = true, e.now, e.now+ds.attemptWait(d)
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

// attemptWait is how long the attempt just sent may take.
func (ds *discoveries) attemptWait(d *discovery) time.Duration {
	e, p := ds.e, &ds.e.params
	if d.ttl >= p.NetDiameter {
		return backoff(e.strategy.floodWait(), d.floods)
	}
	wait := p.RingTraversalTime
	if wait == 0 {
		wait = 2 * e.strategy.hopTime() * time.Duration(d.ttl+p.TimeoutBuffer)
	}
	if p.TTLValue > 0 {
		wait = backoff(wait, d.attempts)
	}
	return wait
}

func backoff(wait time.Duration, attempt int) time.Duration { return wait << min(attempt-1, 16) }
