// Package fourcases tests a medium that is slow to set up, with one plan that
// holds a line, a partition, a full dropper and a 30% dropper.
//
//	8 - (7) - 0 - 1 - 2 - 3     4
//	  30%     |
//	         (5) 100%
//	          |
//	          6
package fourcases

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

// Nodes is how many the plan has.
const Nodes = 9

const (
	size, ipSize = 500, 528
	seconds      = 12
)

func plan() *lab.Plan {
	p := &lab.Plan{
		Seed: 1, Duration: seconds * time.Second, Warmup: time.Second, Linger: 3 * time.Second, Router: lab.Aodvd,
		Links: [][2]int{{0, 1}, {1, 2}, {2, 3}, {0, 5}, {5, 6}, {0, 7}, {7, 8}},
	}
	for range Nodes {
		p.Nodes = append(p.Nodes, lab.Node{Track: []lab.Waypoint{{}}})
	}
	for node, percent := range map[int]string{5: "100", 7: "30"} {
		p.Nodes[node].Fault = "drop"
		p.Nodes[node].Settings = []string{"fault.allow=true", "fault.mode=drop", "fault.percent=" + percent}
	}
	for _, f := range []struct{ to, count int }{{3, 40}, {4, 20}, {6, 20}, {8, 300}} {
		flow := lab.Flow{To: f.to, Transport: lab.UDP, Size: size, Start: time.Second, Stop: 11 * time.Second}
		for i := range f.count {
			flow.Times = append(flow.Times, flow.Start+(flow.Stop-flow.Start)*time.Duration(i)/time.Duration(f.count))
		}
		p.Flows = append(p.Flows, flow)
	}
	return p
}

// Run runs the plan and checks it. A run that a busy machine made invalid
// passes if every value is right even so, and is otherwise repeated.
func Run(t *testing.T, medium lab.Medium) {
	t.Helper()
	p := plan()
	p.Pcap = t.TempDir() + "/air.pcap"
	for range 4 {
		trace, err := medium.Run(t.Context(), p)
		if err != nil {
			t.Fatal(err)
		}
		wrong := strings.Join(check(p, trace), "\n")
		if trace.Invalid != "" {
			t.Logf("invalid: %s\n%s", trace.Invalid, wrong)
		} else if wrong != "" {
			t.Fatal(wrong)
		}
		if wrong == "" {
			return
		}
	}
	t.Fatal("no run was valid")
}

func check(p *lab.Plan, trace *lab.Trace) (wrong []string) {
	fail := func(format string, args ...any) { wrong = append(wrong, fmt.Sprintf(format, args...)) }
	within := func(what string, got, low, high float64) {
		if slack := 1e-6 * math.Abs(high); !(got >= low-slack && got <= high+slack) {
			fail("%s is %v, want %v to %v", what, got, low, high)
		}
	}
	arrived := make([]int, len(p.Flows))
	for flow, packets := range trace.Packets {
		for _, packet := range packets {
			if packet.Arrived != lab.Lost {
				arrived[flow]++
			}
		}
	}
	if !slices.Equal(arrived[:3], []int{40, 0, 0}) {
		fail("the line, the partition and the full dropper delivered %v, want 40, 0 and 0", arrived[:3])
	}
	within("what passed the 30% dropper", float64(arrived[3]), 170, 250) // five standard deviations
	var control int
	for node, count := range []int{40 + 20 + 300, 40, 40, 0, 0, 0, 0, arrived[3], 0} {
		if got, want := trace.Air[node].Data, (lab.Count{Packets: count, Bytes: count * ipSize}); got != want {
			fail("node %d transmitted %+v of data, want %+v", node, got, want)
		}
		control += trace.Air[node].Control.Packets
	}
	if trace.Air[4] != (lab.Air{}) {
		fail("the node out of range was not silent: %+v", trace.Air[4])
	}
	for flow, nodes := range [][]int{{0, 1, 2, 3}, {0}, {0, 5, 6}, {0, 7, 8}} {
		if !slices.ContainsFunc(trace.Paths, func(p lab.Path) bool { return p.Flow == flow && slices.Equal(p.Nodes, nodes) }) {
			fail("flow %d never took %v: %v", flow, nodes, trace.Paths)
		}
	}
	if slices.ContainsFunc(trace.Paths, func(p lab.Path) bool { return p.Flow == 1 && len(p.Nodes) > 1 }) {
		fail("a path leads to the node out of range: %v", trace.Paths)
	}
	passed := float64(arrived[3])
	received, transmitted := 40+passed, 440+passed
	if info, err := os.Stat(p.Pcap); err != nil || float64(info.Size()) < transmitted*ipSize {
		fail("the pcap is missing or too short: %v", err)
	}

	metrics := lab.Measure(p, trace)
	is := func(value float64) [2]float64 { return [2]float64{value, value} }
	for name, want := range map[string][2]float64{
		"sent":                     is(380),
		"received":                 is(received),
		"delivery_ratio":           is(received / 380),
		"reachable_delivery_ratio": is(received / 360),
		"honest_delivery_ratio":    is(1),
		"throughput_kbps":          is(received * size * 8 / 1000 / seconds),
		"route_length":             is((40*3 + passed*2) / received),
		"route_stretch":            is(1),
		"overhead_ratio":           is(float64(control) / transmitted),
		"normalized_routing_load":  is(float64(control) / received),
		"detected_ratio":           is(0),
		"false_accusations":        is(0),
		// A route through a dropper may be sought again, and so is one that is never found.
		"routes_formed":          {3, 9},
		"discoveries_per_second": {4.0 / seconds, 16.0 / seconds},
		"control_packets":        {14, 600},
		"delay_median_ms":        {0, 500},
	} {
		metric, _ := lab.FindMetric(name)
		got, defined := metric.Value(&metrics)
		if !defined {
			got = math.NaN()
		}
		within(name, got, want[0], want[1])
	}
	return wrong
}
