package stats

import (
	"maps"
	"slices"
	"strings"

	"aodvd/testbed/lab"
)

// Sweep is the runs of one part of a scenario.
type Sweep struct {
	Name, Title string
	// Parameters are in the scenario's order.
	Parameters []string
	// Baseline has the values that points are compared with. It is empty if none is.
	Baseline map[string]string
	Points   []*Point
	Runs     []*lab.Run
}

// Point is the runs that differ only in their seed.
type Point struct {
	Values map[string]string
	Runs   []*lab.Run
	// Baseline has the sweep's baseline values, and otherwise this point's. It is
	// nil if that is this point itself, or has not been run.
	Baseline *Point
}

// Sweeps sorts the runs, invalid ones too. It needs nothing of a run that results.csv lacks.
func Sweeps(results *lab.Results) (sweeps []*Sweep) {
	all := make([]*lab.Run, len(results.Runs))
	for i := range all {
		all[i] = &results.Runs[i]
	}
	for _, runs := range GroupBy(all, func(r *lab.Run) string { return r.Sweep }) {
		given := results.Sweeps[runs[0].Sweep]
		s := &Sweep{Name: runs[0].Sweep, Title: given.Title, Parameters: parameterNames(runs), Runs: runs}
		for _, seeds := range byParameters(runs, s.Parameters) {
			s.Points = append(s.Points, &Point{Values: valuesOf(seeds[0], s.Parameters), Runs: seeds})
		}
		if !given.NoBaseline {
			s.pair(given.Baseline)
		}
		sweeps = append(sweeps, s)
	}
	return sweeps
}

// Values lists those that a parameter has, in the order of the runs.
func (s *Sweep) Values(parameter string) []string {
	return Distinct(s.Points, func(p *Point) string { return p.Values[parameter] })
}

// Varied lists the parameters that have more than one value.
func (s *Sweep) Varied() []string {
	return slices.DeleteFunc(slices.Clone(s.Parameters), func(name string) bool { return len(s.Values(name)) == 1 })
}

// Key is the same for points that agree in the named parameters.
func (p *Point) Key(parameters []string) string { return key(p.Values, parameters) }

// pair falls back on the first value of the last varied parameter, which is usually what a study compares.
func (s *Sweep) pair(baseline map[string]string) {
	if varied := s.Varied(); len(baseline) == 0 && len(varied) > 0 {
		last := varied[len(varied)-1]
		baseline = map[string]string{last: s.Points[0].Values[last]}
	}
	points := map[string]*Point{}
	for _, p := range s.Points {
		points[p.Key(s.Parameters)] = p
	}
	for _, p := range s.Points {
		values := maps.Clone(p.Values)
		maps.Copy(values, baseline)
		if base := points[key(values, s.Parameters)]; base != nil && base != p {
			p.Baseline, s.Baseline = base, baseline
		}
	}
}

// Difference is a point's paired difference from its baseline. Its N is 0 if it has none.
func (p *Point) Difference(m lab.Metric) Estimate {
	if p.Baseline == nil {
		return Estimate{}
	}
	return Difference(m, p.Runs, p.Baseline.Runs)
}

// Pairs counts the seeds that have a valid run both here and at the baseline.
func (p *Point) Pairs() int {
	return p.Difference(lab.Metric{Value: func(*lab.Metrics) (float64, bool) { return 0, true }}).N
}

// BaselineKeys gives the baseline as the scenario spells it, as in "guard=off nodes=20".
func (s *Sweep) BaselineKeys() string {
	var pairs []string
	for _, name := range s.Parameters {
		if value, ok := s.Baseline[name]; ok {
			pairs = append(pairs, name+"="+value)
		}
	}
	return strings.Join(pairs, " ")
}
