package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

// table has a row for each point of a sweep, and a column for each metric.
type table struct {
	Title, Explanation string
	// Heading names the parameters, and Counted what a row's Runs counts, if it is shown.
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
			t := means(b.title, parts, s, w)
			for _, medium := range stats.Distinct(s.Runs, func(r *lab.Run) string { return r.Medium }) {
				t.Explanation = strings.TrimSpace(t.Explanation + " " + strings.ReplaceAll(b.caveats[medium], "MEDIUM", medium))
			}
			tables = append(tables, t)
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
		t.Rows = append(t.Rows, row{Label: w.describe(s.Parameters, p.Values), Runs: len(stats.Valid(p.Runs))})
	}
	for _, m := range metrics {
		t.addColumn(false, func(row int) stats.Estimate { return stats.Mean(m, s.Points[row].Runs) })
	}
	return t
}

func differences(metrics []lab.Metric, s *stats.Sweep, w words) table {
	t := newTable("Paired differences from the baseline: "+w.baseline(s), metrics, s, w)
	t.Counted = "Pairs"
	t.Explanation = "Each run minus the baseline's run with the same seed and the same other values. A figure is bold if its interval leaves out 0."
	points := slices.DeleteFunc(slices.Clone(s.Points), func(p *stats.Point) bool { return p.Baseline == nil })
	for _, p := range points {
		t.Rows = append(t.Rows, row{Label: w.describe(s.Parameters, p.Values), Runs: p.Pairs()})
	}
	for _, m := range metrics {
		t.addColumn(true, func(row int) stats.Estimate { return points[row].Difference(m) })
	}
	return t
}

// addColumn gives all of a column's figures the same decimals, so that they line up.
func (t *table) addColumn(difference bool, figure func(row int) stats.Estimate) {
	column := make([]stats.Estimate, len(t.Rows))
	for i := range column {
		column[i] = figure(i)
	}
	decimals := stats.Decimals(column...)
	for i, e := range column {
		r, c := &t.Rows[i], cell{Mean: "–", Clear: difference && e.Sign() != 0}
		if e.N > 0 {
			c.Mean = strings.Replace(strconv.FormatFloat(e.Mean, 'f', decimals, 64), "-", "−", 1)
		}
		if difference && e.Mean > 0 {
			c.Mean = "+" + c.Mean
		}
		if e.N > 1 {
			c.Margin = strconv.FormatFloat(e.Margin, 'f', decimals, 64)
		}
		if e.N < r.Runs {
			c.Runs = e.N
		}
		r.Cells = append(r.Cells, c)
	}
}

func definedMetrics(runs []*lab.Run) []lab.Metric {
	return slices.DeleteFunc(slices.Clone(lab.AllMetrics), func(m lab.Metric) bool { return stats.Mean(m, runs).N == 0 })
}

// The most runs whose flows a sweep's section lists, and the most flows of each. flows.csv has all.
const (
	maxFlowRuns = 12
	maxFlowRows = 50
)

// flowColumns are the figures of a flow that the page shows.
var flowColumns = []struct {
	label string
	value func(*lab.FlowResult) *float64
}{
	{"Start (s)", func(f *lab.FlowResult) *float64 { return &f.StartSeconds }},
	{"Size (bytes)", func(f *lab.FlowResult) *float64 { return new(float64(f.Size)) }},
	{"Sent", func(f *lab.FlowResult) *float64 { return new(float64(f.Sent)) }},
	{"Received", func(f *lab.FlowResult) *float64 { return new(float64(f.Received)) }},
	{"Delivery ratio", func(f *lab.FlowResult) *float64 { return f.DeliveryRatio }},
	{"Mean delay (ms)", func(f *lab.FlowResult) *float64 { return f.DelayMeanMS }},
	{"99th percentile of delay (ms)", func(f *lab.FlowResult) *float64 { return f.DelayP99MS }},
	{"Jitter (ms)", func(f *lab.FlowResult) *float64 { return f.JitterMS }},
	{"Throughput (kb/s)", func(f *lab.FlowResult) *float64 { return f.ThroughputKbps }},
	{"Route length (hops)", func(f *lab.FlowResult) *float64 { return f.RouteLength }},
}

// newFlowTables takes the first valid run of each point.
func newFlowTables(s *stats.Sweep, w words) (tables []table) {
	for _, p := range s.Points {
		runs := stats.Valid(p.Runs)
		if len(runs) == 0 || len(runs[0].Flows) == 0 || len(tables) == maxFlowRuns {
			continue
		}
		t, flows := table{Title: capital(runLabel(s, p, runs[0], w)), Heading: "Flow"}, runs[0].Flows
		if more := len(flows) - maxFlowRows; more > 0 {
			t.Explanation, flows = fmt.Sprintf("flows.csv has %d more flows.", more), flows[:maxFlowRows]
		}
		for _, f := range flows {
			t.Rows = append(t.Rows, row{Label: fmt.Sprintf("%d → %d, %s", f.From, f.To, strings.ToUpper(string(f.Transport)))})
		}
		for _, c := range flowColumns {
			t.Metrics = append(t.Metrics, column{Label: c.label})
			t.addColumn(false, func(row int) stats.Estimate {
				if x := c.value(&flows[row]); x != nil {
					return stats.Estimate{Mean: *x, N: 1}
				}
				return stats.Estimate{}
			})
		}
		tables = append(tables, t)
	}
	return tables
}
