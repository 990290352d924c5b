package runner

import (
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"

	"aodvd/testbed/lab"
	"aodvd/testbed/report"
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

// summarize prints a table for each sweep, with a row for each point.
func summarize(out io.Writer, results *lab.Results, dir string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	sweep := ""
	for runs := results.Runs; len(runs) > 0; {
		first := runs[0]
		n := slices.IndexFunc(runs, func(r lab.Run) bool { return r.Sweep != first.Sweep || !maps.Equal(r.Parameters, first.Parameters) })
		if n < 0 {
			n = len(runs)
		}
		valid := slices.DeleteFunc(slices.Clone(runs[:n]), func(r lab.Run) bool { return r.Invalid != "" })
		runs = runs[n:]
		header, row := []string{"sweep"}, []string{first.Sweep}
		for _, name := range slices.Sorted(maps.Keys(first.Parameters)) {
			header, row = append(header, strings.TrimPrefix(name, "settings.")), append(row, first.Parameters[name])
		}
		header, row = append(header, "runs"), append(row, fmt.Sprint(len(valid)))
		if len(valid) < n {
			row[len(row)-1] += fmt.Sprintf(" (+%d invalid)", n-len(valid))
		}
		for _, c := range summaryColumns {
			header, row = append(header, c.title), append(row, estimate(valid, c.metric, c.decimals))
		}
		if first.Sweep != sweep {
			fmt.Fprintf(table, "\n%s\n", cells(header))
		}
		sweep = first.Sweep
		fmt.Fprintln(table, cells(row))
	}
	fmt.Fprintf(table, "\nMeans, ± a 95%% confidence interval where there are several runs. The report is %s\n", filepath.Join(dir, "report.html"))
	return table.Flush()
}

func cells(row []string) string {
	for i := range row {
		row[i] = strings.Join(strings.FieldsFunc(row[i], unicode.IsControl), " ")
	}
	return strings.Join(row, "\t")
}

func estimate(runs []lab.Run, name string, decimals int) string {
	metric, _ := lab.FindMetric(name)
	mean, margin, n := report.Mean(metric, runs)
	switch n {
	case 0:
		return "-"
	case 1:
		return fmt.Sprintf("%.*f", decimals, mean)
	}
	return fmt.Sprintf("%.*f ± %.*f", decimals, mean, decimals, margin)
}
