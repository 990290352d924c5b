package lockstep

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

var (
	multicastFrom  = flag.Uint64("multicast-from", 0, "compare multicast with flooding, from this seed")
	multicastSeeds = flag.Uint64("multicast-seeds", 10, "on so many seeds")
)

const (
	groupField = "nodes: 20, radio: {standard: 802.11g, fading: nakagami}, "
	voice      = "traffic: {listeners: 4, rate: 50, size: 160}"
	positions  = "traffic: {senders: all, listeners: all, rate: 0.2, size: 300}"
)

// carry gives the share of packets that reached the listeners, and all radios' airtime for each packet sent.
func carry(t *testing.T, keys string, seed uint64) (delivery float64, airtime time.Duration) {
	p := newPlan(t, keys, seed)
	trace, packets := runPlan(t, p), map[int]int{}
	for _, f := range p.Flows {
		packets[f.From] = len(f.Times)
	}
	sent := 0
	for node, spent := range trace.Airtime {
		airtime, sent = airtime+spent.Control+spent.Other, sent+packets[node]
	}
	return lab.Measure(p, trace).DeliveryRatio, airtime / time.Duration(sent)
}

func TestAGroupFlowIsMeasuredForEachListener(t *testing.T) {
	t.Parallel()
	p := newPlan(t, "links: [[0, 1], [1, 2], [1, 3], [4, 5]], duration: 10s, traffic: {senders: [0], listeners: [2, 3, 4], rate: 8, size: 1472}", 1)
	trace := runPlan(t, p)
	for i, f := range lab.MeasureFlows(p, trace) {
		if want := []int{80, 80, 0}[i]; f.To != 2+i || f.Sent != 80 || f.Received != want || !f.Group.IsMulticast() {
			t.Errorf("%+v", f)
		}
	}
	// Each packet leaves the source once, in two fragments.
	within(t, "the source's frames", float64(trace.Air[0].Data.Packets), 160, 240)
}

func TestVoiceTakesAFractionOfFloodingsAirtime(t *testing.T) {
	t.Parallel()
	delivery, tree := carry(t, groupField+"area: 300x300, duration: 8s, "+voice, 1)
	_, flooding := carry(t, groupField+"area: 300x300, duration: 2s, settings.multicast.strategy: flood, "+voice, 1)
	within(t, "delivery", delivery, 0.95, 1)
	within(t, "the share of flooding's airtime", float64(tree)/float64(flooding), 0.01, 0.33)
}

// TestMulticastBesideFlooding prints the table of docs/multicast.md.
func TestMulticastBesideFlooding(t *testing.T) {
	if *multicastFrom == 0 {
		t.Skip("run `make study-multicast`")
	}
	for _, c := range [][2]string{
		{"positions-600m", "area: 600x600, " + positions}, {"positions-300m", "area: 300x300, " + positions},
		{"voice-300m", "area: 300x300, " + voice}, {"voice-600m", "area: 600x600, " + voice},
	} {
		t.Run(c[0], func(t *testing.T) {
			for _, strategy := range []string{"thrifty", "flood"} {
				t.Run(strategy, func(t *testing.T) {
					// Flooded voice is slow to simulate, and has no state that needs time to settle.
					duration := "20s"
					if strategy == "flood" && strings.HasPrefix(c[0], "voice") {
						duration = "4s"
					}
					var mean float64
					var total time.Duration
					seeds, each := *multicastSeeds, ""
					for seed := *multicastFrom; seed < *multicastFrom+seeds; seed++ {
						delivery, airtime := carry(t, groupField+"duration: "+duration+", settings.multicast.strategy: "+strategy+", "+c[1], seed)
						mean, total = mean+delivery/float64(seeds), total+airtime
						each += fmt.Sprintf(" %.1f%% %.1f;", 100*delivery, airtime.Seconds()*1000)
					}
					t.Logf("%.2f%% delivered, at %.2f ms a packet. By seed:%s", 100*mean, total.Seconds()*1000/float64(seeds), each)
				})
			}
		})
	}
}
