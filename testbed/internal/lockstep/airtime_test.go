package lockstep

import (
	"fmt"
	"testing"

	"aodvd/testbed/lab"
)

// At 54 Mb/s a segment's frame of 1,536 bytes takes 254 µs, and that of TCP's
// acknowledgment 42 µs. Each has DIFS before it, and SIFS and 802.11's acknowledgment after it:
// 50 + 10 + 34 µs. So two segments and their acknowledgment take 832 µs. The sender backs off twice, for
// 150 µs on average, and the receiver counts down meanwhile. That makes 2,896 bytes in 1,132 µs.
func TestOneHopOf80211gCarriesTheTCPWorkedOutByHand(t *testing.T) {
	t.Parallel()
	const byHand = 8 * 2896 / 1.132
	m := measure(t, "router: oracle, nodes: 2, topology: line, duration: 2s, linger: 0s, radio.standard: 802.11g, channel_rate: 54Mb/s, "+
		"traffic: {pairs: [[0, 1]], pattern: bulk, size: 1448, stagger: 0s}")
	t.Logf("%.0f kb/s, and %.0f by hand", *m.ThroughputKbps, byHand)
	within(t, "kb/s", *m.ThroughputKbps, 0.95*byHand, 1.05*byHand)
}

// 54 Mb/s reaches 58 m, 24 Mb/s 118 m, 6 Mb/s 187 m, and 1 Mb/s the whole range.
func TestMinstrelChoosesAmongTheRatesOf80211g(t *testing.T) {
	t.Parallel()
	for metres, want := range map[float64][2]float64{40: {1900, 2400}, 110: {1300, 1650}, 185: {450, 610}, 240: {70, 110}} {
		p := newPlan(t, "router: oracle, nodes: 2, duration: 5s, linger: 0s, radio.standard: 802.11g, "+
			fmt.Sprintf("traffic: {pairs: [[0, 1]], rate: %v, size: 1000, stagger: 0s}", 1.1*want[1]), 1)
		within(t, fmt.Sprintf("packets/s at %v m", metres), saturate(t, apart(p, metres)), want[0], want[1])
	}
}

// A frame of 1,064 bytes at 2 Mb/s takes 4,448 µs, and its acknowledgment 248. An RTS takes 352, and a CTS 304.
func TestAirtimeOfData(t *testing.T) {
	t.Parallel()
	for keys, want := range map[string][2]float64{
		"links: [[0, 1]]":                  {4448, 248},
		"links: [[0, 1]], radio.rts: true": {4448 + 352, 248 + 304},
		// Half of the tries are lost.
		"links: [{source: 0, target: 1, source_tq: 0.5}], radio.tries: 31": {2 * 4448, 248},
	} {
		trace := runPlan(t, newPlan(t, "router: oracle, duration: 40s, traffic: {pairs: [[0, 1]], rate: 20, size: 1000}, "+keys, 1))
		for node, spent := range trace.Airtime {
			each, slack := float64(spent.Other.Microseconds())/float64(len(trace.Packets[0])), 0.0
			if want[node] > 5000 {
				slack = 0.08 * want[node]
			}
			within(t, fmt.Sprintf("%s: node %d's µs for a packet", keys, node), each, want[node]-slack, want[node]+slack)
		}
	}
}

// ns-3's AODV broadcasts a hello of 84 bytes each second, and here nothing else.
func TestAirtimeOfBroadcasts(t *testing.T) {
	t.Parallel()
	for radio, want := range map[string]float64{
		"broadcast_rate: 1Mb/s": 192 + 672, "broadcast_rate: 2Mb/s": 192 + 336, "broadcast_rate: 6Mb/s, standard: 802.11g": 20 + 116 + 6,
	} {
		p := newPlan(t, "router: ns3-aodv, nodes: 2, topology: line, duration: 5s, radio: {"+radio+"}", 1)
		p.Flows = nil
		trace := runPlan(t, p)
		within(t, "a hello's µs with "+radio, float64(trace.Airtime[0].Control.Microseconds())/float64(trace.Air[0].Control.Packets), want, want)
		within(t, "routing's share", *lab.Measure(p, trace).ControlAirtimeRatio, 1, 1)
	}
}

// The reply to a request is a unicast, so its RTS, CTS and acknowledgment are routing's too.
func TestAirtimeOfAUnicastMessage(t *testing.T) {
	t.Parallel()
	const keys = "nodes: 2, topology: line, duration: 1s, traffic: {pairs: [[0, 1]], rate: 1, stagger: 0s}, " +
		"radio.driver: frames, settings: {profile: rfc3561, protocol.hellos: false}, radio.rts: "
	plain, announced := runPlan(t, newPlan(t, keys+"false", 1)), runPlan(t, newPlan(t, keys+"true", 1))
	added := announced.Airtime[0].Control + announced.Airtime[1].Control - plain.Airtime[0].Control - plain.Airtime[1].Control
	unicasts := announced.Messages.Replies + announced.Messages.Acks + announced.Messages.Probes
	within(t, "the µs that RTS and CTS add to a message", float64(added.Microseconds())/float64(unicasts), 352+304, 352+304)
}

func TestLongRangesLoseNothing(t *testing.T) {
	t.Parallel()
	for _, radio := range []string{"rts: false", "rts: true", "standard: 802.11g"} {
		for _, metres := range []float64{2800, 2990, 3500, 40_000} {
			p := apart(newPlan(t, fmt.Sprintf("nodes: 2, duration: 5s, range: %v, traffic.pairs: [[0, 1]], radio: {%s}", metres+1, radio), 1), metres)
			trace := runPlan(t, p)
			m := lab.Measure(p, trace)
			within(t, fmt.Sprintf("delivery over %v m with %s", metres, radio), m.DeliveryRatio, 1, 1)
			within(t, "route errors", *m.ControlRERR, 0, 0)
		}
	}
}
