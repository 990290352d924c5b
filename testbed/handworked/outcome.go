// Package handworked tests media against answers that are worked out by hand.
package handworked

import (
	"math"
	"slices"
	"strings"

	"aodvd/testbed/lab"
)

// The packets of every flow.
const (
	Size = 500
	// IPSize adds the UDP and IP headers.
	IPSize = 528
)

// Outcome is a run under check.
type Outcome struct {
	*lab.Trace
	Plan    *lab.Plan
	Metrics lab.Metrics

	fail    func(format string, args ...any)
	checked map[string]bool
}

// Measure works out a run's metrics. The checks tell fail what is wrong.
func Measure(p *lab.Plan, trace *lab.Trace, fail func(format string, args ...any)) *Outcome {
	return &Outcome{trace, p, lab.Measure(p, trace), fail, map[string]bool{}}
}

func (o *Outcome) value(name string) (float64, bool) {
	metric, ok := lab.FindMetric(name)
	if !ok {
		o.fail("no metric is called %s", name)
		return 0, false
	}
	o.checked[name] = true
	return metric.Value(&o.Metrics)
}

// Within checks that a metric is between two bounds, and returns it.
func (o *Outcome) Within(name string, low, high float64) float64 {
	got, defined := o.value(name)
	if inside := got >= low && got <= high; !defined || !inside {
		o.fail("%s is %v (defined: %v), want %v to %v", name, got, defined, low, high)
	}
	return got
}

// Is checks a metric's value, to within rounding.
func (o *Outcome) Is(name string, want float64) {
	slack := 1e-6 * math.Abs(want)
	o.Within(name, want-slack, want+slack)
}

// Undefined checks that metrics have no value.
func (o *Outcome) Undefined(names ...string) {
	for _, name := range names {
		if got, defined := o.value(name); defined {
			o.fail("%s is %v, want it undefined", name, got)
		}
	}
}

// Transmitted checks how many packets of the flows each node put on the air.
func (o *Outcome) Transmitted(counts ...int) {
	for node, count := range counts {
		if got, want := o.Air[node].Data, (lab.Count{Packets: count, Bytes: count * IPSize}); got != want {
			o.fail("node %d transmitted %+v of data, want %+v", node, got, want)
		}
	}
}

// TookPath checks that a flow was at some time routed over these nodes.
func (o *Outcome) TookPath(flow int, nodes ...int) {
	if !slices.ContainsFunc(o.Paths, func(p lab.Path) bool { return p.Flow == flow && slices.Equal(p.Nodes, nodes) }) {
		o.fail("flow %d never took %v: %v", flow, nodes, o.Paths)
	}
}

// Costs checks overhead, routing load, losses and energy at 2 Mb/s, given the flows'
// transmissions, their arrivals, and how many neighbours each node has. It
// returns the control packets and bytes that were on the air.
func (o *Outcome) Costs(transmitted, received float64, neighbors ...float64) (packets, bytes float64) {
	var joules float64
	for node, air := range o.Air {
		frames, octets := float64(air.Control.Packets+air.Data.Packets), float64(air.Control.Bytes+air.Data.Bytes)
		joules += (1.35 + 0.9*neighbors[node]) * (frames*192e-6 + (octets+36*frames)*8/2e6)
		packets, bytes = packets+float64(air.Control.Packets), bytes+float64(air.Control.Bytes)
	}
	o.Is("control_packets", packets)
	o.Is("overhead_ratio", packets/transmitted)
	o.Is("overhead_ratio_bytes", bytes/(transmitted*IPSize))
	o.Is("normalized_routing_load", packets/received)
	if o.Airtime != nil {
		// Measured airtime adds acknowledgments, retries and slow broadcasts to this estimate.
		joules = o.Within("energy_joules", joules/float64(len(neighbors)), 1.5*joules/float64(len(neighbors))) * float64(len(neighbors))
		o.Within("control_airtime_ratio", 0.001, 0.6)
	} else {
		o.Is("energy_joules", joules/float64(len(neighbors)))
		o.Undefined("control_airtime_ratio")
	}
	o.Is("joules_per_packet", joules/received)
	o.nothingElseHappened()
	o.addsUp("control_", packets)
	o.addsUp("lost_", float64(o.Metrics.Sent)-received)
	// Two packets' delays differ by no more than their sum.
	if mean := o.Metrics.DelayMeanMS; mean != nil && received > 1 {
		o.Within("jitter_ms", 0, 2**mean*received/(received-1))
	}
	return packets, bytes
}

// nothingElseHappened checks the figures of accusations, batteries, links and TCP, where the run gives them no cause.
func (o *Outcome) nothingElseHappened() {
	if o.Metrics.FalseAccusations != nil && len(o.Accusations) == 0 {
		o.Is("false_positive_ratio", 0)
		o.Undefined("detection_precision")
	}
	if o.Metrics.DetectedRatio == nil {
		o.Undefined("detected_exposed_ratio")
	}
	if o.Metrics.ResidualEnergy == nil {
		o.Undefined("first_death_seconds")
	}
	for _, metric := range lab.AllMetrics {
		switch link := strings.HasPrefix(metric.Name, "link_lost_"); {
		case link && o.Detailed:
			o.Within(metric.Name, 0, *o.Metrics.LostLink)
		case link, strings.HasPrefix(metric.Name, "tcp_lost_") && !slices.ContainsFunc(o.Plan.Flows, func(f lab.Flow) bool { return f.Transport == lab.TCP }):
			o.Undefined(metric.Name)
		}
	}
}

// addsUp checks the sum of the counts by type or by cause, whose names share a prefix.
func (o *Outcome) addsUp(prefix string, want float64) {
	var sum float64
	for _, metric := range lab.AllMetrics {
		if strings.HasPrefix(metric.Name, prefix) && metric.Name != "control_packets" && metric.Name != "control_airtime_ratio" {
			sum += o.Within(metric.Name, 0, want)
		}
	}
	if sum != want {
		o.fail("the metrics named %s add up to %v, want %v", prefix, sum, want)
	}
}

// Complete checks that no metric has been left out.
func (o *Outcome) Complete() {
	for _, metric := range lab.AllMetrics {
		if !o.checked[metric.Name] {
			o.fail("%s has no value worked out by hand", metric.Name)
		}
	}
}
