package lockstep

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mathext"

	"aodvd/testbed/lab"
)

// saturate offers 1,000-byte packets faster than the channel can carry them, and gives what arrives in a second.
func saturate(t *testing.T, p *lab.Plan) float64 {
	t.Helper()
	count := 0
	for _, packet := range runPlan(t, p).Packets[0] {
		if packet.Arrived > 2*time.Second && packet.Arrived <= 5*time.Second {
			count++
		}
	}
	return float64(count) / 3
}

// flatOut measures the channel, and so leaves out the hellos that measure links.
const flatOut = "duration: 5s, linger: 0s, radio.driver: frames, settings.link.metric: hops, traffic: {pairs: [[0, %d]], rate: 800, size: 1000}, "

// apart puts the two nodes of a plan at a distance.
func apart(p *lab.Plan, metres float64) *lab.Plan {
	p.Nodes[0].Track, p.Nodes[1].Track = []lab.Waypoint{{}}, []lab.Waypoint{{X: metres}}
	return p
}

// Up to three hops, every sender senses the others, so they share the time of one. Beyond,
// the first and the fourth collide at a receiver between them.
func TestALineSharesItsChannel(t *testing.T) {
	t.Parallel()
	// The preamble, 1,064 bytes at 2 Mb/s, SIFS, the acknowledgment, DIFS and the mean backoff, in µs.
	const alone = 1e6 / (192 + 4256 + 10 + 248 + 50 + 310)
	for hops, share := range map[int][2]float64{1: {0.97, 1.01}, 2: {0.45, 0.52}, 3: {0.29, 0.35}, 7: {0.12, 0.30}} {
		p := newPlan(t, fmt.Sprintf(flatOut+"nodes: %d, topology: line", hops, hops+1), 1)
		got := saturate(t, p) / alone
		t.Logf("%d hops carry %.3f of one hop's %.0f packets/s", hops, got, alone)
		within(t, fmt.Sprintf("the share of %d hops", hops), got, share[0], share[1])
	}
}

func TestChannelRates(t *testing.T) {
	t.Parallel()
	for _, rate := range []float64{1, 5.5, 11} {
		p := newPlan(t, fmt.Sprintf(flatOut+"nodes: 2, topology: line, channel_rate: %vMb/s", 1, rate), 1)
		// All but the bits takes 0.77 to 0.87 ms, by the acknowledgment's rate.
		within(t, fmt.Sprintf("a frame's overhead in ms at %v Mb/s", rate), 1000/saturate(t, p)-8.512/rate, 0.7, 1)
	}
}

// 11 Mb/s reaches half the range, and 2 Mb/s reaches 84% of it.
func TestRateControlFollowsTheDistance(t *testing.T) {
	t.Parallel()
	for _, algorithm := range []string{"minstrel", "arf"} {
		for metres, want := range map[float64][2]float64{100: {500, 660}, 200: {140, 200}, 240: {70, 107}} {
			p := apart(newPlan(t, fmt.Sprintf(flatOut+"nodes: 2, radio.rate_control: %s", 1, algorithm), 1), metres)
			within(t, fmt.Sprintf("packets/s under %s at %v m", algorithm, metres), saturate(t, p), want[0], want[1])
		}
	}
}

// With one try, the share of frames that arrive is the chance that the faded power passes the threshold.
func TestFading(t *testing.T) {
	t.Parallel()
	const m = 0.75
	for _, metres := range []float64{125, 180} {
		p := apart(newPlan(t, "nodes: 2, duration: 30s, radio: {fading: nakagami, tries: 1, driver: silent}, traffic: {pairs: [[0, 1]], rate: 50}", 1), metres)
		trace := runPlan(t, p)
		sent := float64(trace.Air[0].Data.Packets)
		// Two-ray ground falls with the fourth power of the distance.
		want := mathext.GammaIncRegComp(m, m*math.Pow(metres/250, 4))
		slack := 4 * math.Sqrt(want*(1-want)/sent)
		within(t, "frames sent", sent, 500, 1500)
		within(t, fmt.Sprintf("the share that arrives at %v m", metres), float64(lab.Measure(p, trace).Received)/sent, want-slack, want+slack)
	}
}

// Node 0 fills its queue with data for node 1, and then relays a search from node 2 for node 3.
func TestControlMessagesPassThePriorityQueue(t *testing.T) {
	t.Parallel()
	wait := map[string]float64{}
	for _, queue := range []string{"priority", "fifo"} {
		p := newPlan(t, "links: [[0, 1], [0, 2], [0, 3]], duration: 4s, radio.driver: frames, queue: "+queue+
			", traffic: [{pairs: [[0, 1]], rate: 210, size: 1000}, {pairs: [[2, 3]], rate: 1, start: 3s}]", 1)
		trace := runPlan(t, p)
		found := slices.IndexFunc(trace.Paths, func(path lab.Path) bool { return path.Flow == 1 && len(path.Nodes) == 3 })
		if found < 0 {
			t.Fatalf("under %s no route was found", queue)
		}
		wait[queue] = (trace.Paths[found].At - 3*time.Second).Seconds()
	}
	within(t, "the wait for a route with priority", wait["priority"], 0, 0.4)
	// The queue has grown by some 40 frames of 5 ms each, and both the request and the reply pass through it.
	within(t, "the wait for a route behind the data", wait["fifo"], wait["priority"]+0.25, 3)
}

func TestAFullQueueLosesPackets(t *testing.T) {
	t.Parallel()
	m := measure(t, fmt.Sprintf(flatOut+"nodes: 2, topology: line", 1))
	within(t, "packets that still wait", *m.LostPending, 49, 52)
	within(t, "packets lost in the queue", *m.LostQueue, float64(m.Sent-m.Received-52), float64(m.Sent-m.Received-49))
}
