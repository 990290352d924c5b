package report

import (
	"cmp"
	"slices"
	"strings"

	"aodvd/internal/lab/stats"
	"aodvd/testbed/lab"
)

// table has a row for each point of a sweep, and a column for each metric.
type table struct {
	Title, Explanation string
	// Heading names the parameters, and Counted what a row's Runs counts.
	Heading, Counted string
	Metrics          []column
	Rows             []row
}

type column struct{ Label, Name, Help string }

type row struct {
	Label string
	Runs  int
	Cells []cell
}

type cell struct {
	Mean, Margin string
	// Runs is set if only so many of the row's runs define the metric.
	Runs int
	// Clear is set for a difference whose interval leaves out 0.
	Clear bool
}

// headline are the metrics that a reader looks for first.
var headline = []string{"delivery_ratio", "delay_mean_ms", "jitter_ms", "throughput_kbps", "normalized_routing_load"}

func newTables(s *stats.Sweep, w words) (tables []table) {
	defined := definedMetrics(s.Runs)
	general := slices.DeleteFunc(slices.Clone(defined), func(m lab.Metric) bool {
		return slices.ContainsFunc(breakdowns, func(b breakdown) bool { return b.has(m.Name) })
	})
	rank := func(m lab.Metric) uint { return uint(slices.Index(headline, m.Name)) } // The others, at -1, come last.
	slices.SortStableFunc(general, func(a, b lab.Metric) int { return cmp.Compare(rank(a), rank(b)) })
	tables = append(tables, means("Means", general, s, w))
	if len(s.Baseline) > 0 {
		tables = append(tables, differences(general, s, w))
	}
	for _, b := range breakdowns {
		if parts := slices.DeleteFunc(slices.Clone(defined), func(m lab.Metric) bool { return !b.has(m.Name) }); len(parts) > 0 {
			tables = append(tables, means(b.title, parts, s, w))
		}
	}
	return tables
}

func newTable(title string, metrics []lab.Metric, s *stats.Sweep, w words) table {
	return table{Title: title, Heading: w.heading(s.Parameters), Counted: "Runs", Metrics: columns(metrics, w)}
}

func columns(metrics []lab.Metric, w words) (list []column) {
	for _, m := range metrics {
		list = append(list, column{w.metric(m).String(), m.Name, m.Help})
	}
	return list
}

func means(title string, metrics []lab.Metric, s *stats.Sweep, w words) table {
	t := newTable(title, metrics, s, w)
	for _, p := range s.Points {
		r := row{Label: w.describe(s.Parameters, p.Values), Runs: len(stats.Valid(p.Runs))}
		for _, m := range metrics {
			r.Cells = append(r.Cells, newCell(stats.Mean(m, p.Runs), r.Runs))
		}
		t.Rows = append(t.Rows, r)
	}
	return t
}

func differences(metrics []lab.Metric, s *stats.Sweep, w words) table {
	t := newTable("Paired differences from "+w.baseline(s), metrics, s, w)
	t.Counted = "Pairs"
	t.Explanation = "Each run minus the baseline's run with the same seed and the same other values. A figure is bold if its interval leaves out 0."
	sent, _ := lab.FindMetric("sent")
	for _, p := range s.Points {
		if p.Baseline == nil {
			continue
		}
		r := row{Label: w.describe(s.Parameters, p.Values), Runs: p.Difference(sent).N}
		for _, m := range metrics {
			e := p.Difference(m)
			c := newCell(e, r.Runs)
			if c.Mean, c.Clear = strings.Replace(c.Mean, "-", "−", 1), e.Sign() != 0; e.Mean > 0 {
				c.Mean = "+" + c.Mean
			}
			r.Cells = append(r.Cells, c)
		}
		t.Rows = append(t.Rows, r)
	}
	return t
}

func newCell(e stats.Estimate, runs int) cell {
	if e.N == 0 {
		return cell{Mean: "–"}
	}
	c := cell{Mean: e.Format(e.Mean)}
	if e.N > 1 {
		c.Margin = e.Format(e.Margin)
	}
	if e.N < runs {
		c.Runs = e.N
	}
	return c
}

func definedMetrics(runs []*lab.Run) []lab.Metric {
	return slices.DeleteFunc(slices.Clone(lab.AllMetrics), func(m lab.Metric) bool { return stats.Mean(m, runs).N == 0 })
}

// The most runs whose flows a sweep's section lists, and the most flows of each. flows.csv has all.
const (
	maxFlowRuns = 12
	maxFlowRows = 50
)

// flowTable lists the flows of one run.
type flowTable struct {
	Label   string
	Rows    []flowRow
	Unshown int
}

type flowRow struct {
	lab.FlowResult
	Figures []string
}

// newFlowTables takes the first valid run of each point.
func newFlowTables(s *stats.Sweep, w words) (tables []flowTable) {
	for _, p := range s.Points {
		runs := stats.Valid(p.Runs)
		if len(runs) == 0 || len(runs[0].Flows) == 0 || len(tables) == maxFlowRuns {
			continue
		}
		flows := runs[0].Flows
		t := flowTable{Label: runLabel(s, p, runs[0], w), Unshown: max(len(flows)-maxFlowRows, 0)}
		for _, f := range flows[:len(flows)-t.Unshown] {
			r := flowRow{FlowResult: f}
			for _, x := range []*float64{&f.StartSeconds, f.DeliveryRatio, f.DelayMeanMS, f.DelayP99MS, f.JitterMS, f.ThroughputKbps, f.RouteLength} {
				var e stats.Estimate
				if x != nil {
					e = stats.Estimate{Mean: *x, N: 1}
				}
				r.Figures = append(r.Figures, newCell(e, 0).Mean)
			}
			t.Rows = append(t.Rows, r)
		}
		tables = append(tables, t)
	}
	return tables
}
