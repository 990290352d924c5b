package ns2

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

// 0 - 1 - 2. The first packet arrives twice, and the second runs out of retries.
const sample = `s 1.000000000 _0_ AGT  --- 0 cbr 508 [0 0 0 0] ------- [0:0 2:0 32 0]
s 1.000535000 _0_ MAC  --- 0 AODV 106 [0 ffffffff 0 800] ------- [0:255 -1:255 30 0] [0x2 1 1 [2 0] [0 4]] (REQUEST)
r 1.001383667 _1_ MAC  --- 0 AODV 48 [0 ffffffff 0 800] ------- [0:255 -1:255 30 0] [0x2 1 1 [2 0] [0 4]] (REQUEST)
s 1.001925713 _1_ MAC  --- 0 AODV 106 [0 ffffffff 1 800] ------- [1:255 -1:255 29 0] [0x2 2 1 [2 0] [0 4]] (REQUEST)
s 1.002854380 _2_ MAC  --- 0 ARP 86 [0 ffffffff 2 806] ------- [REQUEST 2/2 0/1]
s 1.004897713 _2_ MAC  --- 0 AODV 102 [13a 1 2 800] ------- [2:255 0:255 30 1] [0x4 1 [2 4] 10.000000] (REPLY)
s 1.007634713 _1_ MAC  --- 0 AODV 102 [13a 0 1 800] ------- [2:255 0:255 29 0] [0x4 2 [2 4] 10.000000] (REPLY)
s 1.008543380 _0_ MAC  --- 0 cbr 586 [13a 1 0 800] ------- [0:0 2:0 30 1]
s 1.011868047 _1_ MAC  --- 0 cbr 586 [13a 2 1 800] ------- [0:0 2:0 29 2]
r 1.014333713 _2_ AGT  --- 0 cbr 528 [13a 2 1 800] ------- [0:0 2:0 29 2]
r 1.024333713 _2_ AGT  --- 0 cbr 528 [13a 2 1 800] ------- [0:0 2:0 29 2]
M 2.00000 2 (401.00, 1.00, 0.00), (1500.00, 1.00), 1000.00
s 4.000000000 _0_ AGT  --- 1 cbr 508 [0 0 0 0] ------- [0:0 2:0 32 0]
s 4.000315000 _0_ MAC  --- 1 cbr 586 [13a 1 0 800] ------- [0:0 2:0 30 1]
s 4.003279667 _1_ MAC  --- 1 cbr 586 [13a 2 1 800] ------- [0:0 2:0 29 2]
s 4.006187667 _1_ MAC  --- 1 cbr 586 [13a 2 1 800] ------- [0:0 2:0 29 2]
D 4.059245667 _1_ MAC  RET 1 cbr 528 [13a 2 1 800] ------- [0:0 2:0 29 2]
end
`

func samplePlan() *lab.Plan {
	p := &lab.Plan{Duration: 5 * time.Second, Range: 250, Flows: []lab.Flow{{To: 2, Size: 500}}}
	for i := range 3 {
		p.Nodes = append(p.Nodes, lab.Node{Track: []lab.Waypoint{{X: 200 * float64(i)}}})
	}
	return p
}

func TestReadTrace(t *testing.T) {
	got, err := readTrace(samplePlan(), strings.NewReader(sample))
	if err != nil {
		t.Fatal(err)
	}
	count := func(packets, bytes int) lab.Count { return lab.Count{Packets: packets, Bytes: bytes} }
	want := &lab.Trace{
		Packets: [][]lab.Packet{{{Sent: time.Second, Arrived: 1014333713, Hops: 2}, {Sent: 4 * time.Second, Arrived: lab.Lost}}},
		Air: []lab.Air{
			{Control: count(1, 52), Data: count(2, 1056), Heard: count(4, 1156)},
			{Control: count(2, 100), Data: count(2, 1056), Heard: count(4, 1156)},
			{Control: count(1, 48), Heard: count(4, 1156)},
		},
		Drops:       []lab.Drop{{Number: 1, Node: 1, Cause: lab.CauseLink, At: 4059245667, Hop: 2}},
		Messages:    lab.Messages{Requests: 2, Replies: 2},
		Discoveries: 1, RoutesFormed: 1,
		Paths: []lab.Path{{At: 1014333713, Nodes: []int{0, 1, 2}}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestBadTraces(t *testing.T) {
	for text, want := range map[string]string{
		strings.TrimSuffix(sample, "end\n"):           "ends early",
		strings.Replace(sample, "_0_", "_3_", 1):      "line 1 ",
		strings.Replace(sample, "[0:0", "[0:1", 1):    "not a number below 1",
		strings.Replace(sample, "1.000535", "NaN", 1): "its time",
		"s 1.0 _0_ MAC --- 0 cbr 586 [13a 1 0 800]\n": "too short",
	} {
		if _, err := readTrace(samplePlan(), strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func FuzzReadTrace(f *testing.F) {
	f.Add(sample)
	for line := range strings.Lines(sample) {
		f.Add(line + "end\n")
	}
	f.Fuzz(func(t *testing.T, text string) {
		p := samplePlan()
		if trace, err := readTrace(p, strings.NewReader(text)); err == nil {
			if m := lab.Measure(p, trace); m.DelayMeanMS != nil && *m.DelayMeanMS < 0 {
				t.Errorf("the mean delay is %v ms", *m.DelayMeanMS)
			}
		}
	})
}
