package aodv

import "time"

// The kernel forwards data without us, so everything that depends on data is
// decided here, right after a report: lifetimes (section 6.2), hellos and the
// health of links.

const (
	// minPollPause is the shortest time between two reports.
	minPollPause = 20 * time.Millisecond
	// expiryGrain lets routes that end close together share one report.
	expiryGrain = 200 * time.Millisecond
)

// WantsTraffic reports whether Traffic must be called before Tick.
func (e *Engine) WantsTraffic(now time.Duration) bool {
	for _, n := range e.checks {
		if e.outOfTries(n, now) && now >= n.blacklistedUntil {
			return true
		}
	}
	return now >= e.nextPoll
}

// Traffic takes the data that has passed since the last call.
func (e *Engine) Traffic(now time.Duration, flows []Flow) {
	e.advance(now)
	for i := range flows {
		e.noteFlow(&flows[i])
	}
	for r := e.table.expired(now); r != nil; r = e.table.expired(now) {
		e.expire(r)
	}
	e.settleLoads()
	next := min(e.sendHellos(), e.endHolds(), e.paceMeter())
	e.neighbors.crowd = 0
	for _, n := range e.neighbors.all {
		if now < n.heard+e.params.PathDiscoveryTime {
			e.neighbors.crowd++
		}
		if n.routes > 0 {
			next = min(next, e.watchSilence(n))
		}
		if n.routes > 0 {
			next = min(next, e.watchData(n))
		}
	}
	if now < e.expected && !e.Resting() {
		next = min(next, e.expected)
	}
	e.neighbors.prune(now, now-neighborRetention)
	if len(e.table.valid) > 0 {
		next = min(next, now+e.params.HelloInterval, max(e.table.valid[0].due, now+expiryGrain))
	}
	e.polled, e.nextPoll = now, max(next, now+minPollPause)
	e.flushErrors()
}

func (e *Engine) settleLoads() {
	elapsed := e.now - max(e.polled, e.rest.changed)
	for _, n := range e.neighbors.all {
		if e.Resting() {
			n.load.coast(elapsed, e.params.ProbeBudget)
		} else {
			n.load.settle(elapsed, e.params.ProbeBudget)
		}
	}
}

func (e *Engine) noteFlow(f *Flow) {
	e.rest.packets += f.Packets
	f.Last = min(f.Last, e.now)

	var from *neighbor
	if e.routable(f.From) && e.isUp(f.Iface) {
		from = e.neighbor(link{f.From, f.Iface})
	}
	if from != nil && f.Last > from.load.received {
		from.load.received = f.Last
		from.heard, from.addressed = max(from.heard, f.Last), max(from.addressed, f.Last)
		e.refreshHop(from, f.Last)
	}
	if back := e.covering(f.Src); back != nil && !back.valid {
		e.table.keep(back, e.now)
		if back.net != nil && back.net.caught {
			e.hold(back)
		}
	} else if back != nil && back.via == from {
		// Data that came another way says nothing about this route.
		e.refresh(back, f.Last)
	}

	r := e.covering(f.Dst)
	if r != nil && !r.valid {
		r = nil
	}
	if r == nil && from != nil && e.now < e.withdrawnUntil {
		e.withdrawAgain(f.Dst)
	}
	if r != nil {
		e.refresh(r, f.Last)
		if f.Last >= r.used {
			r.used, r.source = f.Last, f.Src
		}
		if from != nil {
			r.addPrecursor(from.link)
		}
		e.refreshHop(r.via, f.Last)
		e.countSent(r.via, f)
		if r.alt != nil {
			e.multipath.used(r)
		}
	}
	if r != nil || from != nil || e.isOwn(f.Dst) {
		e.activeUntil = max(e.activeUntil, f.Last+e.params.ActiveRouteTimeout)
	}
}

// refresh extends a route for data that passed at a time.
func (e *Engine) refresh(r *route, at time.Duration) {
	r.extend(at + e.params.ActiveRouteTimeout)
	r.seen = max(r.seen, at)
}

// refreshHop extends the route to a neighbour that data came from or went to.
func (e *Engine) refreshHop(n *neighbor, at time.Duration) {
	if r := e.table.active(n.addr); r != nil && r.via == n {
		e.refresh(r, at)
	}
}

// expire ends a route that nobody seems to use. A neighbour's copy may last a
// moment longer, so a packet that still comes is worth a repair.
func (e *Engine) expire(r *route) {
	e.invalidate(r)
	r.repairUntil, r.alt = e.now+e.params.DeletePeriod, nil
}

func (e *Engine) inUse(r *route) bool {
	return e.now < max(r.used, r.presumed)+e.params.ActiveRouteTimeout
}

func (e *Engine) pollBy(when time.Duration) {
	e.nextPoll = min(e.nextPoll, max(when, e.polled+minPollPause))
}

// expectData asks for an early report, so that a new path is watched from the start.
func (e *Engine) expectData() {
	if e.params.Probes {
		e.expected = e.now + minQuiet
		e.pollBy(e.expected)
	}
	if e.mayRest() {
		e.wake()
		e.pollBy(e.rest.due)
	}
}
