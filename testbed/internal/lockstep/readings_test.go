package lockstep

import (
	"fmt"
	"testing"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
)

// finalNodes runs a plan, and gives the nodes as they are at its end.
func finalNodes(t *testing.T, p *lab.Plan) []*node {
	t.Helper()
	program, r := requireNS3(t), newRun(p)
	configs, err := new(Medium).configure(p)
	meshtest.Check(t, err)
	_, err = r.play(t.Context(), program, configs)
	meshtest.Check(t, err)
	return r.nodes
}

// Half the distance gives 12 dB more, down to 86 m, and 6 dB more below that.
func TestSignalFallsWithDistance(t *testing.T) {
	t.Parallel()
	for metres, want := range map[float64]int{249: -90, 125: -78, 40: -65, 20: -59, 0: -20} {
		got := finalNodes(t, apart(newPlan(t, "nodes: 2, duration: 2s, traffic.pairs: [[0, 1]]", 1), metres))
		if signal := got[1].driver.station(0).Signal; signal != want {
			t.Errorf("at %v m the signal is %d dBm, want %d", metres, signal, want)
		}
		if rate := got[0].driver.station(1).BitRate; rate != lab.DefaultChannelRate {
			t.Errorf("at %v m the rate is %d", metres, rate)
		}
	}
}

// A frame and its acknowledgment take 4.7 ms. Node 2 only senses them, and node 3 is too far for that.
func TestBusyTimeCountsWhatIsSensed(t *testing.T) {
	t.Parallel()
	p := newPlan(t, "nodes: 4, duration: 10s, linger: 0s, radio.driver: frames, settings.link.metric: hops, traffic: {pairs: [[0, 1]], rate: 100, size: 1000, start: 0s}", 1)
	for i, x := range []float64{0, 100, 500, 1200} {
		p.Nodes[i].Track = []lab.Waypoint{{X: x}}
	}
	for i, n := range finalNodes(t, p) {
		want := []float64{0.47, 0.47, 0.47, 0}[i]
		within(t, fmt.Sprintf("node %d's busy share", i), n.readings.busy.Seconds()/(n.readings.active-p.Warmup).Seconds(), want-0.03, want+0.03)
	}
}
