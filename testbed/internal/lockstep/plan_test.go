package lockstep

import (
	"testing"

	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/scenario"
)

// newPlan makes the plan of a scenario, given as the inside of a YAML mapping.
func newPlan(t testing.TB, keys string, seed uint64) *lab.Plan {
	t.Helper()
	s, err := scenario.Parse("{medium: lockstep, "+keys+"}", "test.yaml", scenario.Options{Media: []string{"lockstep"}})
	meshtest.Check(t, err)
	p, err := s.Points()[0].Plan(seed)
	meshtest.Check(t, err)
	return p
}

func requireNS3(t testing.TB) (program string) {
	t.Helper()
	if err := ns3glue.Installed(t.Context()); err != nil {
		meshtest.Missing(t, "%v", err)
	}
	program, err := ns3glue.Lockstep.Build(t.Context(), nil)
	meshtest.Check(t, err)
	return program
}

func runPlan(t testing.TB, p *lab.Plan) *lab.Trace {
	t.Helper()
	requireNS3(t)
	trace, err := new(Medium).Run(t.Context(), p)
	meshtest.Check(t, err)
	return trace
}

// measure runs a scenario with seed 1.
func measure(t testing.TB, keys string) lab.Metrics {
	t.Helper()
	p := newPlan(t, keys, 1)
	return lab.Measure(p, runPlan(t, p))
}

func within(t testing.TB, what string, got, low, high float64) {
	t.Helper()
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, want %.4g to %.4g", what, got, low, high)
	}
}
