package handworked

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

// Nodes is how many FourCases needs.
const Nodes = 9

const seconds = 12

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
		flow := lab.Flow{To: f.to, Transport: lab.UDP, Size: Size, Start: time.Second, Stop: 11 * time.Second}
		for i := range f.count {
			flow.Times = append(flow.Times, flow.Start+(flow.Stop-flow.Start)*time.Duration(i)/time.Duration(f.count))
		}
		p.Flows = append(p.Flows, flow)
	}
	return p
}

// FourCases checks every metric in one run, for media that are slow to set up.
// It holds a line, a partition, a full dropper and a 30% dropper.
//
//	8 - (7) - 0 - 1 - 2 - 3     4
//	  30%     |
//	         (5) 100%
//	          |
//	          6
//
// A run that a busy machine made invalid passes if every value is right even
// so, and is otherwise repeated.
func FourCases(t *testing.T, medium lab.Medium) {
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
	if arrived[3] < 170 || arrived[3] > 250 { // five standard deviations
		fail("%d of 300 packets passed the 30%% dropper, want 170 to 250", arrived[3])
	}
	o := Measure(p, trace, fail)
	o.Transmitted(40+20+300, 40, 40, 0, 0, 0, 0, arrived[3], 0)
	if trace.Air[4] != (lab.Air{}) {
		fail("the node out of range was not silent: %+v", trace.Air[4])
	}
	for flow, nodes := range [][]int{{0, 1, 2, 3}, {0}, {0, 5, 6}, {0, 7, 8}} {
		o.TookPath(flow, nodes...)
	}
	if slices.ContainsFunc(trace.Paths, func(p lab.Path) bool { return p.Flow == 1 && len(p.Nodes) > 1 }) {
		fail("a path leads to the node out of range: %v", trace.Paths)
	}
	if trace.DaemonVersion == "" {
		fail("the daemon's version is missing")
	}
	passed := float64(arrived[3])
	received, transmitted := 40+passed, 440+passed
	if info, err := os.Stat(p.Pcap); err != nil || float64(info.Size()) < transmitted*IPSize {
		fail("the pcap is missing or too short: %v", err)
	}

	o.Is("sent", 380)
	o.Is("received", received)
	o.Is("delivery_ratio", received/380)
	o.Is("reachable_delivery_ratio", received/360)
	o.Is("honest_delivery_ratio", 1)
	o.Is("throughput_kbps", received*Size*8/1000/seconds)
	o.Is("route_length", (40*3+passed*2)/received)
	o.Is("route_stretch", 1)
	o.Is("path_changes_per_minute", 0)
	o.Is("detected_ratio", 0)
	o.Is("detected_exposed_ratio", 0)
	o.Is("false_accusations", 0)
	o.Costs(transmitted, received, 3, 2, 2, 1, 0, 2, 1, 2, 1)
	// A route through a dropper may be sought again, and so is one that is never found.
	o.Within("routes_formed", 3, 9)
	o.Within("discoveries_per_second", 4.0/seconds, 16.0/seconds)
	o.Within("control_packets", 14, 800)
	// Only the first packets wait for a route, but a guest's processor is slow.
	o.Within("delay_p99_ms", o.Within("delay_median_ms", 0, 500), 5000)
	o.Within("delay_mean_ms", 0, 1000)
	o.Undefined("bandwidth_utilization", "residual_energy", "detection_time_seconds", "lag_median_ms", "lag_p99_ms", "lag_max_ms")
	o.Complete()
	return wrong
}
