package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// table prints Markdown, with a column for each contender.
type table struct{ out io.Writer }

// row holds the samples of the contenders that took part.
type row map[string][]float64

func newTable(out io.Writer) *table {
	t := &table{out}
	cells, rule := []string{"figure"}, []string{"---"}
	for _, c := range contenders {
		cells, rule = append(cells, c.name), append(rule, "---")
	}
	t.line(cells)
	t.line(rule)
	return t
}

// add prints each contender's median, and its range if the samples differ.
func (t *table) add(figure string, decimals int, r row) {
	cells := []string{figure}
	for _, c := range contenders {
		samples, cell := slices.Sorted(slices.Values(r[c.name])), ""
		if n := len(samples); n > 0 {
			text := func(v float64) string { return fmt.Sprintf("%.*f", decimals, v) }
			cell = text(median(samples))
			if least, most := text(samples[0]), text(samples[n-1]); least != most {
				cell += " (" + least + "–" + most + ")"
			}
		}
		cells = append(cells, cell)
	}
	t.line(cells)
}

// addShare prints aodvd's total in percent of a baseline's, with its 95% interval.
// A median would leave out what happens in few of the turns.
func (t *table) addShare(figure string, ours, baseline []float64) {
	ratio, margin := share(ours, baseline)
	cells := make([]string, 1+len(contenders))
	cells[0], cells[1] = figure, fmt.Sprintf("%.1f ± %.1f", 100*ratio, 100*margin)
	t.line(cells)
}

// share is the ratio estimator for paired samples.
func share(ours, baseline []float64) (ratio, margin float64) {
	ratio = stat.Mean(ours, nil) / stat.Mean(baseline, nil)
	residuals := floats.AddScaledTo(make([]float64, len(ours)), ours, -ratio, baseline)
	return ratio, 1.96 * stat.StdErr(stat.StdDev(residuals, nil), float64(len(ours))) / stat.Mean(baseline, nil)
}

func (t *table) line(cells []string) {
	_, _ = fmt.Fprintln(t.out, "|", strings.Join(cells, " | "), "|")
}

func median(samples []float64) float64 {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
