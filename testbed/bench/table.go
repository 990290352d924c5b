package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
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

func (t *table) line(cells []string) {
	_, _ = fmt.Fprintln(t.out, "|", strings.Join(cells, " | "), "|")
}

func median(samples []float64) float64 {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
