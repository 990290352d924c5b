package runner

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"unicode"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

var summaryColumns = []struct {
	title, metric string
	decimals      int
}{
	{"delivery", "delivery_ratio", 3},
	{"delay ms", "delay_mean_ms", 1},
	{"kb/s", "throughput_kbps", 1},
	{"routing load", "normalized_routing_load", 2},
}

// summarize prints a table of means for each sweep, and one of differences if it has a baseline.
func summarize(out io.Writer, results *lab.Results, dir string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, s := range stats.Sweeps(results) {
		fmt.Fprintf(table, "\n%s\n", summaryHeader(s, "runs"))
		for _, p := range s.Points {
			valid := len(stats.Valid(p.Runs))
			runs := fmt.Sprint(valid)
			if valid < len(p.Runs) {
				runs += fmt.Sprintf(" (+%d invalid)", len(p.Runs)-valid)
			}
			fmt.Fprintln(table, summaryRow(s, p, runs, func(m lab.Metric, decimals int) string { return estimate(stats.Mean(m, p.Runs), "", decimals) }))
		}
		if len(s.Baseline) > 0 {
			summarizeDifferences(table, s)
		}
	}
	fmt.Fprintf(table, "\nMeans, ± a 95%% confidence interval where there are several runs. The report is %s\n", filepath.Join(dir, "report.html"))
	if n := len(results.Warnings); n > 0 {
		fmt.Fprintf(table, "It begins with %s, which you should read first.\n", count(n, "warning"))
	}
	return table.Flush()
}

func summarizeDifferences(table io.Writer, s *stats.Sweep) {
	fmt.Fprintf(table, "\nPaired differences from the baseline %s; * marks an interval that leaves out 0.\n", cells([]string{s.BaselineKeys()}))
	fmt.Fprintln(table, summaryHeader(s, "pairs"))
	for _, p := range s.Points {
		if p.Baseline == nil {
			continue
		}
		fmt.Fprintln(table, summaryRow(s, p, fmt.Sprint(p.Pairs()), func(m lab.Metric, decimals int) string {
			e := p.Difference(m)
			if e.Sign() != 0 {
				return estimate(e, "+", decimals) + " *"
			}
			return estimate(e, "+", decimals)
		}))
	}
}

func summaryHeader(s *stats.Sweep, counted string) string {
	header := []string{"sweep"}
	for _, name := range s.Parameters {
		header = append(header, strings.TrimPrefix(name, "settings."))
	}
	header = append(header, counted)
	for _, c := range summaryColumns {
		header = append(header, c.title)
	}
	return cells(header)
}

func summaryRow(s *stats.Sweep, p *stats.Point, counted string, figure func(m lab.Metric, decimals int) string) string {
	row := []string{s.Name}
	for _, name := range s.Parameters {
		row = append(row, p.Values[name])
	}
	row = append(row, counted)
	for _, c := range summaryColumns {
		metric, _ := lab.FindMetric(c.metric)
		row = append(row, figure(metric, c.decimals))
	}
	return cells(row)
}

// cells keeps a user's text from moving the terminal's cursor.
func cells(row []string) string {
	for i := range row {
		row[i] = strings.Join(strings.FieldsFunc(row[i], unicode.IsControl), " ")
	}
	return strings.Join(row, "\t")
}

// estimate takes "+" as its flag to give a positive mean its sign.
func estimate(e stats.Estimate, flag string, decimals int) string {
	if e.N == 0 {
		return "-"
	}
	text := fmt.Sprintf("%"+flag+".*f", decimals, e.Mean)
	if e.N > 1 {
		text += fmt.Sprintf(" ± %.*f", decimals, e.Margin)
	}
	return text
}

// Warn prints what was left out of a scenario's files, or read in a surprising way.
func Warn(log io.Writer, warnings []string) {
	for _, text := range warnings {
		fmt.Fprintln(log, cells([]string{"warning: " + text}))
	}
}
