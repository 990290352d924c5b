package aodv

import (
	"slices"
	"time"
)

// Counting costs every packet a little, which under heavy load is a good part
// of what the machine can forward. This file decides when the meter rests.
// Meanwhile data is presumed to go on, and no verdict is reached without it.

const (
	// glimpse is the least time that the meter counts between two rests.
	glimpse = 40 * time.Millisecond
	// A rest lasts between these, and at most half of ACTIVE_ROUTE_TIMEOUT.
	minRest, maxRest = 4 * glimpse, 1500 * time.Millisecond
	// During a rest every link seems silent. minQuiet then grows with the load,
	// up to this, as the processor has ever less time for probes.
	maxRestingQuiet = 500 * time.Millisecond
	// firstDataWait is how long the meter looks for data on a route that a reply has offered.
	firstDataWait = time.Second
	// loadPause is the longest that heavy load goes unnoticed on an active node.
	loadPause = 250 * time.Millisecond
)

type rest struct {
	// until ends the rest. It is 0 while the meter counts.
	until time.Duration
	// changed is when the meter last began to rest or to count.
	changed time.Duration
	// quiet takes the place of minQuiet during the rest, and is 0 otherwise.
	quiet time.Duration
	// The sample is the packets counted since a time. It is judged once it is due.
	packets    uint64
	since, due time.Duration
}

// Resting reports whether the caller should leave data uncounted. Any input can
// change that. Traffic is still called meanwhile, and needs no flows.
func (e *Engine) Resting() bool { return e.rest.until != 0 }

func (e *Engine) mayRest() bool { return e.params.Probes && e.params.RestAbove > 0 }

// wake has the meter count for at least a glimpse.
func (e *Engine) wake() {
	if e.Resting() {
		e.stats.Rested += e.now - e.rest.changed
		e.rest = rest{changed: e.now, since: e.now}
		e.pollBy(e.now + glimpse)
	} else if e.now >= e.activeUntil {
		e.rest.packets, e.rest.since = 0, e.now // An idle spell would hide the load.
	}
	e.rest.due = e.now + glimpse
}

// paceMeter begins or ends a rest after a report, and returns when to look again.
func (e *Engine) paceMeter() time.Duration {
	s := &e.rest
	if e.Resting() && e.now >= s.until {
		e.wake()
	}
	switch {
	case e.Resting():
		return s.until
	case !e.mayRest():
		s.packets, s.since = 0, e.now
		return Never
	case e.now < s.due:
		return e.loadDeadline(s.due - e.now)
	}
	span := e.now - s.since
	heavy := e.overload(span) >= 1
	if heavy {
		e.beginRest(span)
	}
	s.packets, s.since, s.due = 0, e.now, e.now+glimpse
	for _, n := range e.neighbors.all {
		n.load.sampled = 0
	}
	switch {
	case e.Resting():
		return s.until
	case heavy:
		return e.loadDeadline(minQuiet)
	}
	return e.loadDeadline(loadPause)
}

// overload is the sample's rate over that from which the meter rests.
func (e *Engine) overload(span time.Duration) float64 {
	return float64(e.rest.packets) / span.Seconds() / float64(e.params.RestAbove)
}

func (e *Engine) loadDeadline(pause time.Duration) time.Duration {
	if e.now >= e.activeUntil {
		return Never
	}
	return e.now + pause
}

// beginRest starts a rest, unless something waits for the meter. span is the sample's length.
func (e *Engine) beginRest(span time.Duration) {
	for _, n := range e.checks {
		if e.overdue(n) {
			return
		}
	}
	// Only the meter shows packets that still come for a network that is gone.
	if e.now < e.withdrawnUntil || slices.ContainsFunc(e.table.networks, (*route).held) {
		return
	}
	// A route's data can go unseen for one rest. Then the meter counts until it
	// sees more, or for a whole timeout, so that no route in use ends early.
	timeout := e.params.ActiveRouteTimeout
	// No route may outlive its data by more than a neighbour remembers it.
	longest := min(timeout/2, maxRest, e.params.DeletePeriod-timeout)
	watched := func(r *route) bool { return e.now < r.seen+longest+timeout }
	until := e.now + longest
	for _, r := range e.table.valid {
		if r.seen < r.advertised && e.now < r.advertised+firstDataWait {
			return
		}
		if watched(r) {
			until = min(until, r.seen+longest)
		}
	}
	if until < e.now+minRest {
		return
	}
	for _, r := range e.table.valid {
		if watched(r) {
			r.extend(until + timeout)
		}
		if e.now < r.used+longest {
			r.presumed, r.via.load.unseen = until, until
		}
	}
	e.activeUntil = max(e.activeUntil, until+timeout)
	for _, n := range e.neighbors.all {
		n.load.presume(span)
	}
	e.rest.until, e.rest.changed = until, e.now
	e.rest.quiet = seconds(min(minQuiet.Seconds()*e.overload(span), maxRestingQuiet.Seconds()))
}

// overdue reports whether a check has come so near its verdict that the
// neighbour's packets must be counted, to tell a slow link from a broken one.
func (e *Engine) overdue(n *neighbor) bool {
	return n.check.tries > e.params.AckTries/4 && !e.blacklisted(n)
}

// presume fixes a link's rates for a rest, within what the sample allows. A
// single packet shows no rate, and such a link earns no credit meanwhile.
func (l *load) presume(span time.Duration) {
	if l.presumed = l.sampled > 1; l.packetRate == 0 {
		return
	}
	count := float64(l.sampled)
	rate := min(max(l.packetRate, (count-1)/span.Seconds()), (count+1)/span.Seconds())
	l.packetRate, l.byteRate = rate, rate*l.byteRate/l.packetRate
}

// coast takes the place of settle during a rest.
func (l *load) coast(elapsed time.Duration, budgetPercent float64) {
	if l.presumed {
		l.earn(l.byteRate*elapsed.Seconds(), budgetPercent)
	}
}
