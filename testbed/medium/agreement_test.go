package medium_test

import (
	"flag"
	"fmt"
	"math"
	"testing"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/report"
	"aodvd/testbed/scenario"
)

var agreement = flag.Bool("agreement", false, "compare lockstep with ns3, which takes four minutes of a quiet machine")

// lightScenario has routes that break, and still leaves ns-3 time to keep up with the clock.
const lightScenario = `{medium: ns3, nodes: 16, area: 900x300, duration: 20s, warmup: 1s, seeds: 10,
  movement.speed: 20, traffic: {flows: 5, rate: 4}, radio.driver: %s}`

// TestLockstepAgreesWithRealDaemons is the evidence that lockstep stands for the
// real daemon. It prints the rows of the table in docs/media.md.
func TestLockstepAgreesWithRealDaemons(t *testing.T) {
	if !*agreement {
		t.Skip("run `make agreement`")
	}
	for _, driver := range []lab.Driver{lab.DriverFrames, lab.DriverSilent} {
		t.Run(string(driver), func(t *testing.T) {
			t.Parallel()
			s, err := scenario.Parse(fmt.Sprintf(lightScenario, driver), "light.yaml", scenario.Options{Media: []string{"ns3"}})
			meshtest.Check(t, err)
			runs := map[string][]lab.Run{}
			for _, name := range []string{"ns3", "lockstep"} {
				for _, seed := range s.Seeds {
					p, err := s.Points()[0].Plan(seed)
					meshtest.Check(t, err)
					m := run(t, name, p).Metrics
					t.Logf("%s, seed %d: delivery %.3f, delay %.1f ms, and %.0f ms for the slowest 1%%", name, seed, m.DeliveryRatio, *m.DelayMeanMS, *m.DelayP99MS)
					runs[name] = append(runs[name], lab.Run{Metrics: m})
				}
			}
			for _, name := range []string{"delivery_ratio", "delay_mean_ms", "delay_median_ms", "normalized_routing_load"} {
				metric, _ := lab.FindMetric(name)
				live, liveMargin, _ := report.Mean(metric, runs["ns3"])
				virtual, virtualMargin, _ := report.Mean(metric, runs["lockstep"])
				t.Logf("| `%s` | `%s` | %.3f ± %.3f | %.3f ± %.3f |", driver, name, live, liveMargin, virtual, virtualMargin)
				// One long search in one run moves the mean delay, and widens only that medium's interval.
				if math.Abs(live-virtual) > max(liveMargin, virtualMargin) {
					t.Errorf("%s: neither medium's mean is within the other's interval", name)
				}
			}
		})
	}
}
