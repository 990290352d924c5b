package lockstep

import (
	"strings"
	"testing"

	"aodvd/testbed/handworked"
	"aodvd/testbed/lab"
)

func TestFourCases(t *testing.T) {
	t.Parallel()
	requireNS3(t)
	handworked.FourCases(t, new(Medium))
}

// Each flow has 200 packets.
//
//	0 - (1) - 2
//	     |
//	     3
func TestEveryFault(t *testing.T) {
	t.Parallel()
	for fault, want := range map[string]struct{ low, high, toOther int }{
		"mode: none":                       {200, 200, 200},
		"mode: drop":                       {0, 0, 0},
		"mode: drop, after: 2s, for: 3s":   {138, 142, -1},
		"mode: grayhole, destination: [2]": {0, 0, 200},
		"mode: grayhole, on: 1s, off: 4s":  {155, 165, -1},
		"mode: blackhole":                  {0, 0, 0},
		"mode: selfish":                    {0, 0, 0},
		"mode: flood, rate: 5":             {200, 200, 200},
	} {
		p := newPlan(t, "links: [[0, 1], [1, 2], [1, 3]], duration: 10s, traffic: {pairs: [[0, 2], [0, 3]], rate: 20}, faults: {nodes: [1], "+fault+"}", 1)
		trace := runPlan(t, p)
		arrived := [2]int{200, 200}
		for _, loss := range trace.Losses(p) {
			arrived[loss.Flow]--
			if fault != "mode: selfish" && (loss.Cause != lab.CauseFault || loss.Node != 1) {
				t.Fatalf("%s: a packet ended as %+v", fault, loss)
			}
		}
		if arrived[0] < want.low || arrived[0] > want.high || want.toOther >= 0 && arrived[1] != want.toOther {
			t.Errorf("%s: %v packets arrived, want %+v", fault, arrived, want)
		}
	}
}

// The relay passes 10 packets a second, and a burst of 5.
func TestOverload(t *testing.T) {
	t.Parallel()
	m := measure(t, "nodes: 3, topology: line, duration: 10s, traffic.rate: 40, faults: {nodes: [1], mode: overload, rate: 10}")
	within(t, "received", float64(m.Received), 98, 106)
	within(t, "dropped", *m.LostFault, 400-106, 400-98)
}

// Node 4 floods the middle of a line. Its requests cost airtime until the guard stops their relaying.
func TestAFloodFillsTheChannel(t *testing.T) {
	t.Parallel()
	const scene = "links: [[0, 1], [1, 2], [2, 3], [1, 4], [2, 4]], duration: 8s, traffic: {pairs: [[0, 3]], rate: 40}, " +
		"faults: {nodes: [4], mode: flood, rate: 250, after: 1s}, settings.guard.policy: "
	open, guarded := measure(t, scene+"off"), measure(t, scene+"adaptive")
	within(t, "delivery without a guard", open.DeliveryRatio, 0, 0.7)
	within(t, "delivery with one", guarded.DeliveryRatio, 0.95, 1)
	within(t, "flooders found", *guarded.DetectedRatio, 1, 1)
}

// Packets of 4,000 bytes go as three fragments, whether they waited for a route or not.
func TestFragments(t *testing.T) {
	t.Parallel()
	p := newPlan(t, "nodes: 3, topology: line, duration: 5s, traffic.size: 4000", 1)
	trace := runPlan(t, p)
	within(t, "received", float64(lab.Measure(p, trace).Received), 20, 20)
	within(t, "the relay's frames", float64(trace.Air[1].Data.Packets), 60, 60)
}

// The relay is off for longer than TCP keeps trying to connect.
func TestTCPConnectsOnceItCan(t *testing.T) {
	t.Parallel()
	m := measure(t, "nodes: 3, topology: line, duration: 60s, traffic: {transport: tcp, rate: 1}, outages: {nodes: [1], start: 0s, stop: 20s}")
	within(t, "received", float64(m.Received), 60, 60)
	within(t, "the longest delay", *m.DelayP99MS, 20_000, 45_000)
}

// The relay goes off while some of the flows are halfway through their handshake.
func TestTCPCompletesAnInterruptedHandshake(t *testing.T) {
	t.Parallel()
	m := measure(t, `nodes: 3, topology: line, duration: 40s, outages: {nodes: [1], start: 1050ms, stop: 12s},
		traffic: {transport: tcp, rate: 1, start: 1s, stagger: 100ms, pairs: [`+strings.Repeat("[0, 2], ", 20)+"]}")
	within(t, "received", float64(m.Received), 20*39, 20*39)
}
