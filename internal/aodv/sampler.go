package aodv

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	// sampleLength is the least time that the meter counts between two rests.
	sampleLength = 40 * time.Millisecond
	// A rest lasts between these, and at most half of ACTIVE_ROUTE_TIMEOUT.
	minRest, maxRest = 4 * sampleLength, 1500 * time.Millisecond
	// firstDataWait is how long the meter waits for a flow that is expected.
	firstDataWait = time.Second
	// lightSample is the length of a sample under light load, and so the longest
	// that heavy load goes unnoticed. heavySample is for heavy load that allows no rest yet.
	lightSample, heavySample = 250 * time.Millisecond, 80 * time.Millisecond
)

// sampler lets the kernel's meter rest under heavy load, where counting every
// packet is a good part of what forwarding costs. It then counts only in short
// samples, and estimates that the flows of the last sample go on in between.
//
// A route's data may go unseen for one rest. If the next sample misses it, the
// meter counts until more comes or the route would have expired. So a route in
// use never ends early, and an unused one ends at most one rest late.
//
// The sampler knows flows, addresses and times, and has no access to the engine.
type sampler struct {
	// threshold is the packets a second from which the meter rests, or 0.
	threshold            int
	longestRest, timeout time.Duration

	flows  []*sampledFlow
	byEnds map[flowEnds]*sampledFlow
	// confirmed is when counted data last extended the route to each address.
	confirmed map[netip.Addr]time.Duration
	// awaited says until when each expected flow keeps the meter counting.
	awaited    map[flowEnds]time.Duration
	countUntil time.Duration

	// The present sample has counted packets since a time, and is judged when it is due.
	packets    uint64
	since, due time.Duration

	resting bool
	// The latest rest lasts from restStart to restEnd, and is estimated up to estimated.
	restStart, restEnd, estimated time.Duration
	// overload is the last sample's rate over the threshold during a rest, and otherwise 0.
	overload float64
	rested   time.Duration
	report   []Flow
}

// flowEnds are the source and the destination of a flow.
type flowEnds [2]netip.Addr

type sampledFlow struct {
	ends flowEnds
	// Flow is the latest that was counted, with the counts of the whole sample.
	Flow
	// rate and size are the estimate for the rest, in packets a second and bytes a packet.
	rate float64
	size uint64
}

func newSampler(now time.Duration) sampler {
	return sampler{
		byEnds: map[flowEnds]*sampledFlow{}, awaited: map[flowEnds]time.Duration{},
		confirmed: map[netip.Addr]time.Duration{}, since: now, due: now + sampleLength,
	}
}

func (s *sampler) configure(p *Params) {
	// Without probes, nothing would find a broken link during a rest.
	if s.threshold = p.RestAbove; !p.Probes {
		s.threshold = 0
	}
	// No route may outlive its data by more than a neighbour remembers it.
	s.timeout = p.ActiveRouteTimeout
	s.longestRest = min(s.timeout/2, maxRest, p.DeletePeriod-s.timeout)
}

func (s *sampler) enabled() bool { return s.threshold > 0 }

// count adds a counted flow to the sample.
func (s *sampler) count(ends flowEnds, f *Flow) {
	if !s.enabled() {
		return
	}
	s.packets += f.Packets
	delete(s.awaited, ends)
	delete(s.awaited, flowEnds{ends[1], ends[0]})
	known := s.byEnds[ends]
	if known == nil {
		if len(s.flows) >= maxSampledFlows {
			s.forbidRest(f.Last + s.timeout)
			return
		}
		known = &sampledFlow{ends: ends, Flow: Flow{Last: longAgo}}
		s.flows, s.byEnds[ends] = append(s.flows, known), known
	}
	packets, bytes := known.Packets+f.Packets, known.Bytes+f.Bytes
	if f.Last >= known.Last {
		known.Flow = *f
	}
	known.Packets, known.Bytes = packets, bytes
}

// confirm notes that counted data has extended the route to an address.
func (s *sampler) confirm(dest netip.Addr, at time.Duration) {
	if s.enabled() {
		s.confirmed[dest] = max(s.confirmed[dest], at)
	}
}

// estimates returns the traffic of the time at rest since the last call. The
// slice is valid until the next.
func (s *sampler) estimates(now time.Duration) []Flow {
	from, to := s.estimated, min(now, s.restEnd)
	if to <= from {
		return nil
	}
	s.estimated, s.report = to, s.report[:0]
	for _, f := range s.flows {
		soFar := func(t time.Duration) uint64 { return uint64(f.rate * (t - s.restStart).Seconds()) }
		estimate := f.Flow
		estimate.Packets, estimate.Last = soFar(to)-soFar(from), to
		estimate.Bytes = estimate.Packets * f.size
		s.report = append(s.report, estimate)
	}
	return s.report
}

// await keeps the meter counting until a flow between the ends is seen, either way, or for firstDataWait.
func (s *sampler) await(now time.Duration, ends flowEnds) {
	if len(s.awaited) < maxSampledFlows {
		s.awaited[ends] = now + firstDataWait
	} else {
		s.forbidRest(now + firstDataWait)
	}
}

// forbidRest lets no new rest begin up to the given time.
func (s *sampler) forbidRest(until time.Duration) { s.countUntil = max(s.countUntil, until) }

// begin ends any rest, and lets the sample run for at least sampleLength from now.
func (s *sampler) begin(now time.Duration, active bool) {
	if s.resting {
		s.rested += now - s.restStart
		s.restEnd = min(s.restEnd, now)
	}
	// An idle spell in the sample would hide the load.
	if s.resting || !active {
		s.clear(now)
	}
	s.resting, s.overload, s.due = false, 0, now+sampleLength
}

func (s *sampler) clear(now time.Duration) {
	s.packets, s.since = 0, now
	for _, f := range s.flows {
		f.Packets, f.Bytes = 0, 0
	}
}

// pace begins or ends a rest after a report, and returns when the next report
// is wanted. A node that is not active wants none.
func (s *sampler) pace(now time.Duration, active bool) time.Duration {
	if s.resting && now >= s.restEnd {
		s.begin(now, active)
	}
	next := s.due
	switch {
	case !s.enabled():
		s.clear(now)
		return Never
	case !s.resting && now >= s.due:
		next = s.judge(now)
	}
	switch {
	case s.resting:
		return s.restEnd
	case !active:
		return Never
	}
	return next
}

// judge ends a sample, and begins a rest if it may. Otherwise it returns when the next sample ends.
func (s *sampler) judge(now time.Duration) time.Duration {
	span := (now - s.since).Seconds()
	overload := float64(s.packets) / span / float64(s.threshold)
	if end := s.latestRestEnd(now); overload >= 1 && end >= now+minRest {
		s.resting, s.overload = true, overload
		s.restStart, s.estimated, s.restEnd = now, now, end
		for _, f := range s.flows {
			// A single packet shows no rate.
			if f.rate = 0; f.Packets > 1 {
				f.rate, f.size = float64(f.Packets)/span, f.Bytes/f.Packets
			}
		}
	}
	s.clear(now)
	s.due = now + sampleLength
	if overload >= 1 {
		return now + heavySample
	}
	return now + lightSample
}

// latestRestEnd forgets what has grown too old, and returns how long a rest could last.
func (s *sampler) latestRestEnd(now time.Duration) time.Duration {
	s.flows = slices.DeleteFunc(s.flows, func(f *sampledFlow) bool {
		old := now >= f.Last+s.longestRest
		if old {
			delete(s.byEnds, f.ends)
		}
		return old
	})
	maps.DeleteFunc(s.awaited, func(_ flowEnds, until time.Duration) bool { return now >= until })
	maps.DeleteFunc(s.confirmed, func(_ netip.Addr, at time.Duration) bool { return now >= at+s.longestRest+s.timeout })
	end := now + s.longestRest
	for _, at := range s.confirmed {
		end = min(end, at+s.longestRest)
	}
	if len(s.awaited) > 0 || now <= s.countUntil {
		return now
	}
	return end
}

// totalRest is how long the meter has rested in all.
func (s *sampler) totalRest(now time.Duration) time.Duration {
	if s.resting {
		return s.rested + now - s.restStart
	}
	return s.rested
}
