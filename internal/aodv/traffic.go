package aodv

import (
	"maps"
	"net/netip"
	"time"
)

const (
	// minReportPause is the shortest time between two reports.
	minReportPause = 20 * time.Millisecond
	// expiryGrain lets routes that end close together share one report.
	expiryGrain = 200 * time.Millisecond
)

// traffic is what the engine knows of data. The kernel forwards without us, so
// everything that depends on data is decided right after a report: lifetimes
// (section 6.2), hellos (6.9) and the health of links (6.10).
type traffic struct {
	e       *Engine
	sampler sampler
	uses    sideTable[*route, routeUse]
	recent  map[flowEnds]recentFlow
	// activeUntil is how long we count as part of an active route, and streamUntil of one that carries more than single packets.
	activeUntil, streamUntil time.Duration
	swept                    time.Duration
	lastReport, nextReport   time.Duration
}

// routeUse is when data last went along a route, and whose it was.
type routeUse struct {
	at     time.Duration
	source netip.Addr
}

// recentFlow counts the packets that have followed each other within ACTIVE_ROUTE_TIMEOUT.
type recentFlow struct {
	packets uint64
	last    time.Duration
}

func newTraffic(e *Engine) traffic {
	return traffic{
		e: e, sampler: newSampler(e.now), lastReport: e.now, nextReport: Never,
		uses: newSideTable[routeUse](e.table.onForget, "traffic"), recent: map[flowEnds]recentFlow{},
	}
}

// WantsTraffic reports whether Traffic must be called before Tick.
func (e *Engine) WantsTraffic(now time.Duration) bool {
	return now >= e.traffic.nextReport || e.acks.verdictDue(now)
}

// Resting reports whether the caller should leave data uncounted. Any input can
// change that. Traffic is still called meanwhile, and needs no flows.
func (e *Engine) Resting() bool { return e.traffic.sampler.resting }

// Traffic takes the data that was counted since the last call.
func (e *Engine) Traffic(now time.Duration, flows []Flow) {
	e.step(now, func() { e.traffic.report(flows) })
}

func (t *traffic) report(counted []Flow) {
	e := t.e
	for _, f := range t.sampler.estimates(e.now) {
		t.note(&f, false)
	}
	for _, f := range counted {
		f.Last = min(f.Last, e.now)
		if t.note(&f, true) {
			t.sampler.count(t.ends(f.Src, f.Dst), &f)
		}
	}
	for r := e.table.expired(e.now); r != nil; r = e.table.expired(e.now) {
		e.table.expire(r)
	}
	if e.now >= t.swept+e.params.ActiveRouteTimeout {
		maps.DeleteFunc(t.recent, func(_ flowEnds, f recentFlow) bool { return f.last < t.swept })
		t.swept = e.now
	}
	next := min(e.liveness.reported(e.now-t.lastReport), e.hellos.sendDue(), e.ext.trafficReported())
	next = min(next, t.sampler.pace(e.now, t.active()))
	if len(e.table.valid) > 0 {
		next = min(next, e.now+e.params.HelloInterval, max(e.table.valid[0].due, e.now+expiryGrain))
	}
	t.lastReport, t.nextReport = e.now, max(next, e.now+minReportPause)
}

// note extends the routes to a flow's source, previous hop, destination and
// next hop (section 6.2). It reports whether the flow makes this node active.
func (t *traffic) note(f *Flow, counted bool) bool {
	e := t.e
	from, stream := t.notePreviousHop(f, counted), t.isStream(f)

	if back := e.ext.lookup(f.Src); back != nil && !back.valid {
		e.table.keep(back, e.now)
		e.ext.dataFromEnded(back)
	} else if back != nil && back.via == from {
		// Data that came another way says nothing about this route.
		t.extend(back, f, counted)
	}

	switch r := e.ext.lookup(f.Dst); {
	case r != nil && r.valid:
		t.extend(r, f, counted)
		t.use(r, f.Src, f.Last)
		if from != nil {
			r.addPrecursor(from.linkID)
		}
		t.extendRouteTo(r.via, f, counted)
		e.liveness.dataSent(r.via, f, stream)
		e.ext.routeUsed(r)
		e.costs.routeUsed(r, f)
	case from != nil:
		e.ext.dataUnrouted(f.Dst)
	case !e.self.owns(f.Dst):
		return false
	}
	t.activeUntil = max(t.activeUntil, f.Last+e.params.ActiveRouteTimeout)
	if stream {
		t.streamUntil = max(t.streamUntil, f.Last+e.params.ActiveRouteTimeout)
	}
	return true
}

// isStream reports whether a flow's packets follow each other while its route lasts.
// A packet that is alone needs no hellos or probes, since there is no next one to protect.
func (t *traffic) isStream(f *Flow) bool {
	ends := t.ends(f.Src, f.Dst)
	known, ok := t.recent[ends]
	if !ok && len(t.recent) >= maxSampledFlows {
		return true
	}
	if f.Last >= known.last+t.e.params.ActiveRouteTimeout {
		known.packets = 0
	}
	known = recentFlow{known.packets + f.Packets, max(known.last, f.Last)}
	t.recent[ends] = known
	// Our own first packet is counted when it is caught, and again when it is released.
	return known.packets > 2 || known.packets > 1 && f.From.IsValid()
}

// notePreviousHop returns the neighbour that a flow came from, or nil.
func (t *traffic) notePreviousHop(f *Flow, counted bool) *neighbor {
	e := t.e
	if !e.self.routable(f.From) || !e.self.isUp(f.Iface) {
		return nil
	}
	n := e.neighbors.entry(linkID{f.From, f.Iface})
	if n == nil || f.Last <= n.Data.Received {
		return n
	}
	if counted {
		n.Data.Received = f.Last
		n.Hear(f.Last, true)
	} else {
		n.Data.Presumed = f.Last
	}
	t.extendRouteTo(n, f, counted)
	return n
}

func (t *traffic) extendRouteTo(n *neighbor, f *Flow, counted bool) {
	if r := t.e.table.active(n.addr); r != nil && r.via == n {
		t.extend(r, f, counted)
	}
}

func (t *traffic) extend(r *route, f *Flow, counted bool) {
	r.extend(f.Last + t.e.params.ActiveRouteTimeout)
	if counted {
		t.sampler.confirm(r.dest, f.Last)
	}
}

// use notes data that went along a valid route.
func (t *traffic) use(r *route, source netip.Addr, at time.Duration) {
	r.extend(at + t.e.params.ActiveRouteTimeout)
	if last, ok := t.uses[r]; !ok || at >= last.at {
		t.uses[r] = routeUse{at, source}
	}
}

// inUse reports whether data went along a route within ACTIVE_ROUTE_TIMEOUT.
func (t *traffic) inUse(r *route) bool {
	last, ok := t.uses[r]
	return ok && t.e.now < last.at+t.e.params.ActiveRouteTimeout
}

// source is the sender of the latest data along a route, or zero.
func (t *traffic) source(r *route) netip.Addr { return t.uses[r].source }

// busy reports whether we sent data to n within ACTIVE_ROUTE_TIMEOUT.
func (t *traffic) busy(n *neighbor) bool { return t.e.now < n.Data.Sent+t.e.params.ActiveRouteTimeout }

// active reports whether this node is part of an active route.
func (t *traffic) active() bool { return t.e.now < t.activeUntil }

// streaming reports whether such a route carries more than single packets.
func (t *traffic) streaming() bool { return t.e.now < t.streamUntil }

// overload is how many times heavier the load is than what is still counted in
// full. It is 0 unless traffic is being estimated.
func (t *traffic) overload() float64 { return t.sampler.overload }

// reportBy asks for a traffic report no later than the given time.
func (t *traffic) reportBy(when time.Duration) {
	t.nextReport = min(t.nextReport, max(when, t.lastReport+minReportPause))
}

// expect says that data is about to flow between two addresses, on a new path.
func (t *traffic) expect(a, b netip.Addr) {
	t.e.liveness.expectData()
	if t.sampler.enabled() {
		t.sampler.await(t.e.now, t.ends(a, b))
		t.beginSample()
		t.reportBy(t.sampler.due)
	}
}

// beginSample has every packet counted for at least one sample from now.
func (t *traffic) beginSample() { t.sampler.begin(t.e.now, t.active()) }

// countUntil has every packet counted, for a decision that no estimate can settle.
func (t *traffic) countUntil(until time.Duration) {
	t.sampler.forbidRest(until)
	if t.sampler.resting {
		t.beginSample()
		t.reportBy(t.sampler.due)
	}
}

// ends names a flow for the sampler. All hosts of a network count as one, since they share its route.
func (t *traffic) ends(src, dst netip.Addr) flowEnds {
	ends := flowEnds{src, dst}
	for i, a := range ends {
		if !t.e.self.withinMesh(a) {
			ends[i] = netip.Addr{}
			if r := t.e.ext.lookup(a); r != nil {
				ends[i] = r.dest
			}
		}
	}
	return ends
}
