package lab

import (
	"net/netip"
	"time"
)

// FlowResult holds the figures of one flow. They mean what those of a run do,
// but throughput is over the time from the flow's start to its stop.
type FlowResult struct {
	From           int       `json:"from"`
	To             int       `json:"to"`
	Transport      Transport `json:"transport"`
	Size           int       `json:"size"`
	StartSeconds   float64   `json:"start_seconds"`
	StopSeconds    float64   `json:"stop_seconds"`
	Sent           int       `json:"sent"`
	Received       int       `json:"received"`
	DeliveryRatio  *float64  `json:"delivery_ratio"`
	DelayMeanMS    *float64  `json:"delay_mean_ms"`
	DelayMedianMS  *float64  `json:"delay_median_ms"`
	DelayP99MS     *float64  `json:"delay_p99_ms"`
	JitterMS       *float64  `json:"jitter_ms"`
	ThroughputKbps *float64  `json:"throughput_kbps"`
	RouteLength    *float64  `json:"route_length"`
	// Group is set if To is a listener of that multicast group.
	Group netip.Addr `json:"group,omitzero"`
}

// MeasureFlows works out the figures of each of a plan's flows.
func MeasureFlows(p *Plan, t *Trace) []FlowResult {
	results := make([]FlowResult, len(t.Packets))
	for i, f := range p.Flows[:len(results)] {
		var m Metrics
		m.measureDelivery(&Plan{Duration: f.Stop - f.Start, Flows: []Flow{f}}, &Trace{Packets: t.Packets[i : i+1]})
		results[i] = FlowResult{
			From: f.From, To: f.To, Transport: f.Transport, Size: f.Size, StartSeconds: f.Start.Seconds(), StopSeconds: f.Stop.Seconds(),
			Sent: m.Sent, Received: m.Received, DeliveryRatio: ratio(m.Received, m.Sent),
			DelayMeanMS: m.DelayMeanMS, DelayMedianMS: m.DelayMedianMS, DelayP99MS: m.DelayP99MS, JitterMS: m.JitterMS,
			ThroughputKbps: m.ThroughputKbps, RouteLength: m.RouteLength, Group: f.Group,
		}
	}
	return results
}

// addJitter adds the change in delay from each packet of a flow that arrived to the next that did.
func (m *mean) addJitter(packets []Packet) {
	last := Lost
	for _, packet := range packets {
		if packet.Arrived == Lost {
			continue
		}
		delay := packet.Arrived - packet.Sent
		if last != Lost {
			m.add(*millis((delay - last).Abs()))
		}
		last = delay
	}
}

// Timeline is the throughput of all flows together, in even steps from time 0
// to the run's duration. The last step ends there, and so is from a half to one and
// a half times as long as the others: a sliver would show as a spike.
type Timeline struct {
	StepSeconds float64 `json:"step_seconds"`
	// OfferedKbps is the payload sent in each step, and ThroughputKbps the payload that arrived in it.
	OfferedKbps    []float64 `json:"offered_kbps"`
	ThroughputKbps []float64 `json:"throughput_kbps"`
}

// Steps is 0 for a run that has no timeline.
func (l *Timeline) Steps() int {
	if l == nil {
		return 0
	}
	return min(len(l.OfferedKbps), len(l.ThroughputKbps))
}

// Step gives the times of the ith step in a run of the given duration, all in seconds.
func (l *Timeline) Step(i int, duration float64) (start, stop float64) {
	if start = float64(i) * l.StepSeconds; i == l.Steps()-1 {
		return start, duration
	}
	return start, start + l.StepSeconds
}

// maxSteps keeps a timeline small, and its plot readable.
const maxSteps = 100

// timelineStep is the shortest of 1, 2, 5, 10, 20... seconds that is long enough.
func timelineStep(duration time.Duration) time.Duration {
	for decade := time.Second; ; decade *= 10 {
		for _, step := range []time.Duration{decade, 2 * decade, 5 * decade} {
			if duration <= maxSteps*step {
				return step
			}
		}
	}
}

// MeasureTimeline works out a run's throughput over time.
func MeasureTimeline(p *Plan, t *Trace) *Timeline {
	step := timelineStep(p.Duration)
	steps := max(1, int((p.Duration+step/2)/step))
	line := &Timeline{StepSeconds: step.Seconds(), OfferedKbps: make([]float64, steps), ThroughputKbps: make([]float64, steps)}
	add := func(bits []float64, at time.Duration, size int) {
		if at >= 0 && at < p.Duration {
			bits[min(int(at/step), steps-1)] += 8 * float64(size)
		}
	}
	for flow, packets := range t.Packets {
		for _, packet := range packets {
			add(line.OfferedKbps, packet.Sent, p.Flows[flow].Size)
			add(line.ThroughputKbps, packet.Arrived, p.Flows[flow].Size)
		}
	}
	for i := range steps {
		start, stop := line.Step(i, p.Duration.Seconds())
		length := max(stop-start, 1e-9)
		line.OfferedKbps[i] /= 1000 * length
		line.ThroughputKbps[i] /= 1000 * length
	}
	return line
}
