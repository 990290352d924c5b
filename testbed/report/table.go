package report

import (
	"slices"

	"aodvd/testbed/lab"
)

// table sums up one sweep, with a row for each combination of parameters.
type table struct {
	Sweep      string
	Parameters []string
	Metrics    []lab.Metric
	Rows       []row
}

type row struct {
	Values []string
	Runs   int
	Cells  []cell
}

type cell struct {
	Mean, Margin string
	// Runs is set if only so many of the row's runs define the metric.
	Runs int
}

func newTable(runs []*lab.Run) table {
	t := table{Sweep: runs[0].Sweep, Parameters: parameterNames(runs), Metrics: definedMetrics(runs)}
	for _, seeds := range groupBy(runs, byParameters(t.Parameters...)) {
		r := row{Values: values(seeds[0], t.Parameters), Runs: len(valid(seeds))}
		for _, m := range t.Metrics {
			r.Cells = append(r.Cells, newCell(estimateOf(m, seeds), r.Runs))
		}
		t.Rows = append(t.Rows, r)
	}
	return t
}

func newCell(e estimate, runs int) cell {
	if e.n == 0 {
		return cell{Mean: "–"}
	}
	c := cell{Mean: e.format(e.mean)}
	if e.n > 1 {
		c.Margin = e.format(e.margin)
	}
	if e.n < runs {
		c.Runs = e.n
	}
	return c
}

func definedMetrics(runs []*lab.Run) []lab.Metric {
	return slices.DeleteFunc(slices.Clone(lab.AllMetrics), func(m lab.Metric) bool { return estimateOf(m, runs).n == 0 })
}
