package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
	"aodvd/testbed/report"
)

// grid is a table with a row for each value of one swept key.
type grid struct {
	key, title string
	columns    []column
	// plot, if set, is the title of a plot with a line for each column. They must all be means of one metric.
	plot string
}

// column is a figure that lacks the row's value.
type column struct {
	title string
	figure
}

func (g grid) values(s study) []string {
	return stats.Distinct(s.matching(g.columns[0].at), func(r *lab.Run) string { return r.Parameters[g.key] })
}

// markdown leaves a cell empty if its point is not part of the study, or would be compared with itself.
func (g grid) markdown(s study) (string, error) {
	titles := []string{g.title}
	for _, c := range g.columns {
		if titles = append(titles, c.title); len(s.matching(c.at)) == 0 {
			return "", fmt.Errorf("no run has %v", c.at)
		}
	}
	text := heading(titles...)
	for _, value := range g.values(s) {
		cells := []string{value}
		for _, c := range g.columns {
			f := c.in(g.key, value)
			if len(s.matching(f.at)) == 0 || maps.Equal(f.at, f.minus) {
				cells = append(cells, "")
				continue
			}
			e, err := f.estimate(s)
			if err != nil {
				return "", err
			}
			cells = append(cells, f.format(e))
		}
		text += row(cells...)
	}
	return text, nil
}

// in gives a figure the row's value. What it is compared with keeps a value of its own.
func (f figure) in(key, value string) figure {
	if f.at = f.at.and(key, value); f.minus != nil && f.minus[key] == "" {
		f.minus = f.minus.and(key, value)
	}
	return f
}

// svg has aodvlab's own report draw the columns, as one sweep.
func (g grid) svg(s study) ([]byte, error) {
	results := &lab.Results{
		Plots:  []lab.Plot{{Sweep: "main", X: "x", Metric: g.columns[0].metric, Title: g.plot, XLabel: g.title, Legend: lab.None}},
		Sweeps: map[string]lab.Sweep{"main": {NoBaseline: true}},
	}
	for _, c := range g.columns {
		for _, r := range s.matching(c.at) {
			run := *r
			run.Sweep, run.Parameters = "main", map[string]string{"x": r.Parameters[g.key], "line": c.title}
			results.Runs = append(results.Runs, run)
		}
	}
	dir, err := os.MkdirTemp("", "experiments")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	if err := report.Write(dir, results, nil); err != nil {
		return nil, err
	}
	return os.ReadFile(filepath.Join(dir, "plots", "main-"+g.columns[0].metric+"-by-x.svg"))
}
