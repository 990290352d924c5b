package stats

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"aodvd/testbed/lab"
)

var delivery, _ = lab.FindMetric("delivery_ratio")

// seeds has a run for each ratio, from seed 1.
func seeds(ratios ...float64) (runs []*lab.Run) {
	for i, x := range ratios {
		runs = append(runs, &lab.Run{Seed: uint64(i + 1), Metrics: lab.Metrics{Sent: 1, DeliveryRatio: x}})
	}
	return runs
}

func near(e Estimate, mean, margin float64, n int) bool {
	return math.Abs(e.Mean-mean) < 1e-9 && math.Abs(e.Margin-margin) < 1e-5 && e.N == n
}

// With 2 degrees of freedom t is 4.3027.
func TestPairingShowsWhatTheMeansHide(t *testing.T) {
	base, runs := seeds(0.7, 0.8, 0.9, 0.1, 0.2), seeds(0.73, 0.84, 0.95, 1, 1, 1)
	base[3].Invalid, runs[4].Sent = "it lagged", 0
	slices.Reverse(runs)
	if e := Mean(delivery, base[:4]); !near(e, 0.8, 0.43027/math.Sqrt(3), 3) {
		t.Errorf("the mean is %+v", e)
	}
	if e := Difference(delivery, runs, base); !near(e, 0.04, 0.043027/math.Sqrt(3), 3) || e.Sign() != 1 || Difference(delivery, base, runs).Sign() != -1 {
		t.Errorf("the difference is %+v", e)
	}
	for _, e := range []Estimate{Difference(delivery, base, base), Difference(delivery, seeds(1), seeds(0)), {1, 1.1, 5}} {
		if e.Sign() != 0 {
			t.Errorf("%+v has a sign", e)
		}
	}
}

func TestOneDifferenceInTwentyIsFoundByChance(t *testing.T) {
	random, found := rand.New(rand.NewPCG(1, 2)), 0
	for range 4000 {
		var a, b []float64
		for range 4 {
			shared := random.Float64()
			a, b = append(a, shared+random.NormFloat64()/50), append(b, shared+random.NormFloat64()/50)
		}
		if Difference(delivery, seeds(a...), seeds(b...)).Sign() != 0 {
			found++
		}
	}
	if found < 150 || found > 250 {
		t.Errorf("%d of 4000 were found, want about 200", found)
	}
}

func TestEachPointHasItsBaseline(t *testing.T) {
	results := &lab.Results{}
	for _, speed := range []string{"5", "20"} {
		for _, guard := range []string{"off", "on"} {
			results.Runs = append(results.Runs, lab.Run{Sweep: "s", Parameters: map[string]string{"speed": speed, "guard": guard}})
		}
	}
	for want, given := range map[string]lab.Sweep{
		"[-1 0 -1 2]":   {},
		"[2 3 -1 -1]":   {Baseline: map[string]string{"speed": "20"}},
		"[1 -1 1 1]":    {Baseline: map[string]string{"speed": "5", "guard": "on"}},
		"[-1 -1 -1 -1]": {NoBaseline: true},
	} {
		results.Sweeps = map[string]lab.Sweep{"s": given}
		s := Sweeps(results)[0]
		var got []int
		for _, p := range s.Points {
			got = append(got, slices.Index(s.Points, p.Baseline))
		}
		if fmt.Sprint(got) != want || !slices.Equal(s.Parameters, []string{"speed", "guard"}) {
			t.Errorf("%+v: the baselines are %v, want %s; the parameters are %v", given, got, want, s.Parameters)
		}
	}
}

func TestMediaAreNeverAveraged(t *testing.T) {
	s := Sweeps(&lab.Results{Runs: []lab.Run{{Medium: "sim"}, {Medium: "ns3"}}})[0]
	if len(s.Points) != 2 || !slices.Equal(s.Parameters, []string{"medium"}) {
		t.Errorf("got %+v", s)
	}
}
