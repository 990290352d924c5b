package lockstep

import (
	"testing"

	"aodvd/testbed/lab"
)

func TestLossesTellRangeFromCollision(t *testing.T) {
	t.Parallel()
	const keys = "router: oracle, duration: 5s, radio.tries: 1, "
	weak := measure(t, keys+"links: [{source: 0, target: 1, source_tq: 0.5}], traffic.rate: 50")
	within(t, "lost to a weak link", *weak.LinkLostRange, max(100, *weak.LostLink), *weak.LostLink)
	// Node 2 cannot be sensed from node 0, and drowns its frames at node 1.
	p := newPlan(t, keys+"nodes: 4, traffic: {pairs: [[0, 1], [2, 3]], pattern: poisson, rate: 100}, channel_rate: 11Mb/s", 1)
	for i, x := range []float64{0, 245, 560, 700} {
		p.Nodes[i].Track = []lab.Waypoint{{X: x}}
	}
	hidden := lab.Measure(p, runPlan(t, p))
	within(t, "lost to a hidden node", *hidden.LinkLostCollision, max(10, *hidden.LostLink), *hidden.LostLink)
}

func TestSegmentsHaveCausesOfLoss(t *testing.T) {
	t.Parallel()
	const keys = "duration: 10s, traffic: {pairs: [[0, 2]], pattern: bulk, size: 1448}, "
	p := newPlan(t, keys+"router: oracle, radio.tries: 1, links: [[0, 1], {source: 1, target: 2, source_tq: 0.9}]", 1)
	trace := runPlan(t, p)
	// All that node 0 sends are segments, and the second link loses a tenth of those that come so far.
	weak := 0.0
	for _, d := range trace.SegmentDrops {
		if d.Node == 1 && d.Hop == 2 && d.Detail == lab.DetailRange {
			weak++
		}
	}
	within(t, "the share lost on the weak link", weak/float64(trace.Air[0].Data.Packets), 0.05, 0.14)
	within(t, "segments lost on links", *lab.Measure(p, trace).TCPLostLink, weak, float64(len(trace.SegmentDrops)))

	m := measure(t, keys+"nodes: 3, topology: line, faults: {mode: drop, nodes: [1], after: 1s}")
	within(t, "segments that the fault dropped", *m.TCPLostFault, 3, 200)
	within(t, "the share of faulty relays that was detected", *m.DetectedExposedRatio, 0, 0)
}

// Each of 100 packets takes 4,448 µs one way and 248 µs back. The run lasts 12 s, and node 2 hears nothing.
func TestEnergyIsTheRadiosOwnTime(t *testing.T) {
	t.Parallel()
	const keys = "router: oracle, nodes: 3, links: [[0, 1]], duration: 10s, traffic: {pairs: [[0, 1]], rate: 10, size: 1000}, energy: {transmit: 3, receive: 2, idle: 1}"
	const busy = 100 * (4448 + 248) * 1e-6
	m, want := measure(t, keys), 3*12+(3-1)*busy+(2-1)*busy
	within(t, "joules of all nodes", 3**m.EnergyJoules, want-1e-6, want+1e-6)
	within(t, "joules for a packet", *m.JoulesPerPacket, want/100-1e-6, want/100+1e-6)

	// The sender draws 1 W, and 10 × (2 × 4.448 + 0.248) mW more. So 6 J last for 5.5 s.
	m = measure(t, keys+", battery: 6")
	within(t, "the first death", *m.FirstDeathSeconds, 5.49, 5.5+lab.GeometryStep.Seconds())
	within(t, "the energy left", *m.ResidualEnergy, 0, 0)
	within(t, "joules of a node", *m.EnergyJoules, 6, 6.2)
}
