package lockstep

import (
	"testing"

	"aodvd/testbed/lab"
)

func TestOracle(t *testing.T) {
	t.Parallel()
	const flow = "duration: 5s, traffic: {pairs: [[0, 2]], rate: 20, start: 0s, stagger: 0s"
	for name, c := range map[string]struct {
		keys           string
		delivery, hops float64
	}{
		"the shortest path":    {"links: [[0, 1], [1, 2], [0, 3], [3, 4], [4, 2]], " + flow + "}", 1, 2},
		"around a lossy link":  {"radio.tries: 1, links: [{source: 0, target: 2, source_tq: 0.8}, [0, 1], [1, 2]], " + flow + "}", 1, 2},
		"around a narrow link": {"links: [{source: 0, target: 2, max_size: 300}, [0, 1], [1, 2]], " + flow + "}", 1, 2},
		"around a node that is off for half the time": {
			"links: [[0, 1], [1, 2], [0, 3], [3, 4], [4, 2]], outages: {nodes: [1], start: 1s, stop: 3.5s}, " + flow + "}", 1, 2.5,
		},
		"both ways for TCP": {"nodes: 3, topology: line, " + flow + ", transport: tcp}", 1, 2},
	} {
		m := measure(t, "router: oracle, "+c.keys)
		within(t, name+": delivery", m.DeliveryRatio, c.delivery-0.011, c.delivery)
		within(t, name+": hops", *m.RouteLength, c.hops-0.02, c.hops+0.02)
		within(t, name+": control packets and airtime", *m.ControlPackets+*m.ControlAirtimeRatio, 0, 0)
	}
	m := measure(t, "router: oracle, links: [[0, 1], [2, 3]], "+flow+"}")
	within(t, "packets lost without a path", *m.LostNoRoute, 100, 100)
}

func TestOracleLeavesLinksBeforeTheyBreak(t *testing.T) {
	t.Parallel()
	m := measure(t, "router: oracle, nodes: 20, area: 700x300, duration: 15s, movement: {speed: 30, min_speed: 20}, traffic.flows: 6")
	within(t, "delivery, given a path", *m.ReachableDeliveryRatio, 0.995, 1)
	within(t, "path changes a minute", *m.PathChangesPerMinute, 2, 100)
}

// At 220 m only 1 Mb/s gets through, and 110 m carries 24 Mb/s.
func TestOraclePrefersTwoFastHopsToASlowOne(t *testing.T) {
	t.Parallel()
	for radio, want := range map[string]float64{"standard: 802.11b": 1, "standard: 802.11g": 2, "fading: nakagami": 2} {
		p := newPlan(t, "router: oracle, nodes: 3, duration: 2s, traffic.pairs: [[0, 2]], radio: {"+radio+"}", 1)
		for i := range p.Nodes {
			p.Nodes[i].Track = []lab.Waypoint{{X: 110 * float64(i)}}
		}
		within(t, "hops under "+radio, *lab.Measure(p, runPlan(t, p)).RouteLength, want, want)
	}
}
