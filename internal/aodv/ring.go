package aodv

import (
	"net/netip"
	"time"
)

// This file is section 6.4, and the backoff of section 6.3.
//
// The RFC allows 40 ms a hop and widens the ring in small steps. An adaptive
// discovery tries one ring and then the whole network, and waits as long as
// hops have lately taken. A wait that proves too short costs one more request,
// and nothing else: a late reply is as good as any.

const (
	// minHopTime is the least that an adaptive discovery allows for a hop.
	minHopTime = 5 * time.Millisecond
	// floodHops is the path length that the first wait for the whole network allows for.
	floodHops = 20
)

// timing holds what discoveries and acknowledgments have measured.
type timing struct {
	hop time.Duration
	// distance is the usual hop count of our destinations.
	distance float64
}

func (t *timing) observeHop(took time.Duration) { t.hop = smooth(t.hop, took) }

// smooth follows a rise quickly and a fall slowly, since too short a wait is
// the costlier mistake.
func smooth(old, sample time.Duration) time.Duration {
	if sample > old {
		return old + (sample-old+1)/2
	}
	return old + (sample-old)/8
}

func (e *Engine) hopTime() time.Duration {
	if !e.params.AdaptiveDiscovery {
		return e.params.NodeTraversalTime
	}
	return min(max(e.timing.hop, minHopTime, e.params.Jitter, e.spread()/2), 2*e.params.NodeTraversalTime)
}

func (e *Engine) observeDiscovery(d *discovery, r *route) {
	t := &e.timing
	if d.purpose == needed {
		t.distance += (float64(r.hops) - t.distance) / 4
	}
	switch {
	case d.attempts == 0:
	case d.floods > 1:
		// The reply may be to an earlier request, so the time proves nothing
		// except that we may be asking too soon.
		t.observeHop(e.hopTime() * 3 / 2)
	case int(r.hops) <= d.ringTTL:
		t.observeHop((e.now - d.ringSent) / time.Duration(2*int(r.hops)))
	default:
		t.observeHop((e.now - d.sent) / time.Duration(2*int(r.hops)))
	}
}

func (e *Engine) firstTTL(dest netip.Addr) int {
	p := &e.params
	ttl := p.TTLStart
	switch known := e.distance(dest); {
	case p.TTLValue > 0:
		ttl = p.TTLValue
	case e.multipath != nil:
		// A ring that just reaches the destination would hide every longer path.
		ttl = p.NetDiameter
	case known > 0:
		ttl = known + p.TTLIncrement
	case p.AdaptiveDiscovery:
		ttl = max(ttl, min(int(e.timing.distance+1.5), p.TTLThreshold))
	}
	return min(ttl, p.NetDiameter)
}

// widen prepares the attempt after one that timed out, and reports whether
// there is one.
func (e *Engine) widen(d *discovery) bool {
	p := &e.params
	d.underWay = false
	switch {
	case d.purpose != needed:
		return false
	case p.TTLValue > 0:
		d.ttl = p.TTLValue
		return d.attempts <= p.RREQRetries
	case p.AdaptiveDiscovery || e.multipath != nil || d.ttl+p.TTLIncrement > p.TTLThreshold:
		d.ttl = p.NetDiameter
	default:
		d.ttl = min(d.ttl+p.TTLIncrement, p.NetDiameter)
	}
	return d.floods <= p.RREQRetries
}

// skipRing spends no request on a ring while others wait for RREQ_RATELIMIT.
func (e *Engine) skipRing(d *discovery) {
	if e.params.AdaptiveDiscovery && d.purpose == needed && e.params.TTLValue == 0 {
		d.ttl = e.params.NetDiameter
	}
}

// attemptWait is how long the attempt just sent may take.
func (e *Engine) attemptWait(d *discovery) time.Duration {
	p := &e.params
	if d.ttl < p.NetDiameter {
		wait := p.RingTraversalTime
		if wait == 0 {
			wait = 2 * e.hopTime() * time.Duration(d.ttl+p.TimeoutBuffer)
		}
		if p.TTLValue > 0 {
			wait = backoff(wait, d.attempts)
		}
		return wait
	}
	wait := p.NetTraversalTime
	if p.AdaptiveDiscovery {
		wait = 2 * e.hopTime() * time.Duration(min(floodHops, p.NetDiameter))
	}
	return backoff(wait, d.floods)
}

func backoff(wait time.Duration, attempt int) time.Duration { return wait << min(attempt-1, 16) }

// givesUp is when a discovery fails, whatever attempts it has left.
func (e *Engine) givesUp(d *discovery) time.Duration {
	switch {
	case e.waiting():
		return Never
	case e.params.AdaptiveDiscovery || !e.ownAddr().IsValid():
		return d.started + e.params.DiscoveryTimeout
	}
	return Never
}
