package lab

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	ms  = time.Millisecond
	sec = time.Second
)

func asJSON(t *testing.T, m Metrics) (fields map[string]*float64) {
	t.Helper()
	data, err := json.Marshal(m)
	if err == nil {
		err = json.Unmarshal(data, &fields)
	}
	if err != nil {
		t.Fatal(err)
	}
	return fields
}

// expect holds both the JSON and AllMetrics to want. What it lacks must be null.
func expect(t *testing.T, m Metrics, want map[string]float64) {
	t.Helper()
	fields := asJSON(t, m)
	if len(fields) != len(AllMetrics) {
		t.Errorf("%d fields, and %d metrics", len(fields), len(AllMetrics))
	}
	for _, metric := range AllMetrics {
		v, wanted := want[metric.Name]
		got, ok := metric.Value(&m)
		field := fields[metric.Name]
		if metric.Name == "delivery_ratio" && m.Sent == 0 {
			ok = !ok
		}
		if ok != wanted || (field != nil) != wanted || wanted && (math.Abs(got-v) > 1e-9 || *field != got) {
			t.Errorf("%s is %v (defined: %v), want %v (defined: %v)", metric.Name, got, ok, v, wanted)
		}
	}
}

// Node 1 turns faulty at 2 s, and node 4 at 4 s.
//
//	0 - 1 - 2    5
//	 \     /
//	  3 - 4
func TestEveryMetricOfAHandWorkedTrace(t *testing.T) {
	p := &Plan{
		Duration: 10 * sec, ChannelRate: 1_000_000,
		Nodes: []Node{{Battery: 1}, {Fault: "drop", FaultAt: 2 * sec}, {Battery: 0.01}, {}, {Fault: "drop", FaultAt: 4 * sec}, {}},
		Links: [][2]int{{0, 1}, {1, 2}, {0, 3}, {3, 4}, {4, 2}},
		Flows: []Flow{{From: 0, To: 2, Size: 1000}, {From: 0, To: 5, Size: 100}},
	}
	trace := &Trace{
		Packets: [][]Packet{
			{{0, 100 * ms, 2}, {sec, 1010 * ms, 2}, {2 * sec, Lost, 0}, {3 * sec, 3030 * ms, 3}, {4 * sec, 4020 * ms, 0}, {5 * sec, Lost, 0}},
			{{0, Lost, 0}, {sec, Lost, 0}},
		},
		// With 36 bytes of framing, these packets take 0.992 ms and 8.192 ms.
		Air:         []Air{{Control: Count{10, 640}, Data: Count{5, 4820}}, {Control: Count{2, 128}}, {Heard: Count{5, 4820}}, {}, {}, {}},
		Messages:    Messages{Requests: 4, Replies: 3, Errors: 2, Hellos: 1},
		Drops:       []Drop{{Flow: 0, Number: 0, Node: 1, Cause: CauseLink}, {Flow: 0, Number: 2, Node: 0, Cause: CauseLink}, {Flow: 0, Number: 2, Node: 1, Cause: CauseFault}, {Flow: 1, Number: 0, Node: 0, Cause: CauseNoRoute}, {Flow: 1, Number: 1, Node: 0, Cause: CauseNoRoute}},
		Discoveries: 3, RoutesFormed: 2,
		Accusations: []Accusation{{At: sec, Node: 1}, {At: 6 * sec, Node: 1}, {At: 3500 * ms, Node: 1}, {At: 7 * sec, Node: 3, Ban: true}, {At: sec, Node: -1}},
		Lag:         &Lag{ms, 2 * ms, 3 * ms},
	}
	source, relay, sink := 1.35*(0.00992+0.04096), 1.35*0.001984, 0.9*0.04096
	expect(t, Measure(p, trace), map[string]float64{
		"sent": 8, "received": 4, "delivery_ratio": 0.5, "reachable_delivery_ratio": 4.0 / 6, "honest_delivery_ratio": 0.75,
		"delay_mean_ms": 40, "delay_median_ms": 25, "delay_p99_ms": 100,
		"throughput_kbps": 3.2, "bandwidth_utilization": 0.0032,
		"control_packets": 12, "overhead_ratio": 2.4, "overhead_ratio_bytes": 768.0 / 4820, "normalized_routing_load": 3,
		"discoveries_per_second": 0.3, "routes_formed": 2, "route_length": 7.0 / 3, "route_stretch": 3.5 / 3,
		"energy_joules": (source + relay + sink) / 6, "residual_energy": (1 - source) / 2,
		"detected_ratio": 0.5, "detection_time_seconds": 1.5, "false_accusations": 2,
		"lag_median_ms": 1, "lag_p99_ms": 2, "lag_max_ms": 3, "jitter_ms": (90 + 20 + 10) / 3,
		"control_rreq": 4, "control_rrep": 3, "control_rerr": 2, "control_hello": 1, "control_probe": 0, "control_ack": 0, "control_other": 2,
		"lost_no_route": 2, "lost_link": 0, "lost_queue": 0, "lost_fault": 1, "lost_off": 0, "lost_ttl": 0, "lost_pending": 0, "lost_unknown": 1,
		"detection_precision": 0.5, "false_positive_ratio": 0.25, "detected_exposed_ratio": 1, "joules_per_packet": (source + relay + sink) / 4,
	})
}

func TestPathChangesCountOnlyWholePathsWhileAFlowRuns(t *testing.T) {
	p := &Plan{Duration: 40 * sec, Nodes: make([]Node, 4), Links: [][2]int{}, Flows: []Flow{{From: 0, To: 3, Stop: 30 * sec}}}
	upper, lower := []int{0, 1, 3}, []int{0, 2, 3}
	trace := &Trace{}
	for i, nodes := range [][]int{{0}, upper, {0, 1}, upper, {0}, lower, upper, lower} {
		trace.Paths = append(trace.Paths, Path{At: time.Duration(i) * 5 * sec, Nodes: nodes})
	}
	if got := Measure(p, trace).PathChangesPerMinute; got == nil || *got != 4 {
		t.Errorf("two changes in half a minute gave %v a minute", got)
	}
}

func TestPathChangesRepeatToTheLastDigit(t *testing.T) {
	p, trace := &Plan{Duration: 40 * sec, Nodes: make([]Node, 3), Links: [][2]int{}}, &Trace{}
	for i := range 50 {
		p.Flows = append(p.Flows, Flow{To: 2, Stop: 3*sec + time.Duration(i*i)*12345679})
		trace.Paths = append(trace.Paths, Path{Flow: i, Nodes: []int{0, 2}}, Path{Flow: i, At: sec, Nodes: []int{0, 1, 2}})
	}
	first := *Measure(p, trace).PathChangesPerMinute
	for range 100 {
		if again := *Measure(p, trace).PathChangesPerMinute; again != first {
			t.Fatalf("one trace gave %v and then %v", first, again)
		}
	}
}

func TestUndefinedFiguresAreNull(t *testing.T) {
	p := &Plan{Duration: sec, Router: Babeld, Nodes: make([]Node, 2), Links: [][2]int{}}
	want := map[string]float64{"sent": 0, "received": 0, "delivery_ratio": 0, "throughput_kbps": 0}
	expect(t, Measure(p, &Trace{}), want)
	want["control_packets"], want["energy_joules"] = 0, 0
	expect(t, Measure(p, &Trace{Air: make([]Air, 2)}), want)
}

// parting has node 1 leave node 0's range after 5 s.
func parting() *Plan {
	return &Plan{
		Duration: 10 * sec, Linger: sec, Range: 250, Flows: []Flow{{From: 0, To: 1}},
		Nodes: []Node{{Track: []Waypoint{{}}}, {Track: []Waypoint{{X: 200}, {At: 20 * sec, X: 400}}}},
	}
}

func TestPathsAndPercentileUnderMovement(t *testing.T) {
	var packets []Packet
	for i := range 400 {
		packets = append(packets, Packet{Sent: time.Duration(i) * 25 * ms, Arrived: Lost})
		if i < 200 {
			packets[i].Arrived = packets[i].Sent + time.Duration(200-i)*ms
		}
	}
	// The step that begins at 5 s holds four more packets.
	m := Measure(parting(), &Trace{Packets: [][]Packet{packets}})
	if *m.ReachableDeliveryRatio != 200.0/204 || *m.DelayP99MS != 198 {
		t.Errorf("delivery given a path %v, 99th percentile %v", *m.ReachableDeliveryRatio, *m.DelayP99MS)
	}
}

func TestReplayEndsWithTheRunAndIsBounded(t *testing.T) {
	p, trace := parting(), &Trace{}
	for i := range 50_000 {
		p.Nodes[0].Track = append(p.Nodes[0].Track, Waypoint{At: time.Duration(i+1) * 100 * time.Microsecond})
		trace.Paths = append(trace.Paths, Path{At: time.Duration(i) * 100 * time.Microsecond, Nodes: []int{0}})
	}
	trace.Paths = append(trace.Paths, Path{At: 5 * sec, Nodes: []int{0, 1}}, Path{At: 11 * sec})
	r := NewReplay("run", p, trace)
	if want := [][3]float64{{0, 200, 0}, {10, 300, 0}}; !slices.Equal(r.Tracks[1], want) {
		t.Errorf("the track is %v", r.Tracks[1])
	}
	if last := r.Paths[len(r.Paths)-1]; len(r.Tracks[0]) > maxReplayWaypoints || len(r.Paths) > maxReplayPaths || len(last.Nodes) != 2 {
		t.Errorf("%d waypoints, and %d paths that end with %v", len(r.Tracks[0]), len(r.Paths), last)
	}
}

func TestDocsDefineEveryMetric(t *testing.T) {
	docs, err := os.ReadFile("../../docs/results.md")
	if err != nil {
		t.Fatal(err)
	}
	table := "| metric | unit | meaning |\n|---|---|---|\n"
	for _, m := range AllMetrics {
		table += fmt.Sprintf("| `%s` | %s | %s |\n", m.Name, m.Unit, m.Help)
	}
	for _, want := range []string{table + "\n", fmt.Sprintf("%.2f W", TransmitWatts), fmt.Sprintf("%.2f W", ReceiveWatts)} {
		if !strings.Contains(string(docs), want) {
			t.Errorf("docs/results.md lacks:\n%s", want)
		}
	}
}
