// Package tables writes the lab's results as CSV. docs/results.md describes the columns.
package tables

import (
	"encoding/csv"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"aodvd/testbed/lab"
)

// parameterPrefix is needed because a parameter may be called nodes or medium, too.
const parameterPrefix = "parameters."

// table writes rows whose cells are text, numbers, or pointers to numbers that may be nil.
type table struct {
	out *csv.Writer
	// parameters are those of all sweeps.
	parameters []string
	row        []string
}

func newTable(w io.Writer, runs []lab.Run) *table {
	swept := map[string]bool{}
	for _, r := range runs {
		for name := range r.Parameters {
			swept[name] = true
		}
	}
	return &table{out: csv.NewWriter(w), parameters: slices.Sorted(maps.Keys(swept))}
}

func (t *table) text(cells ...string) *table {
	for _, cell := range cells {
		t.row = append(t.row, asText(cell))
	}
	return t
}

func (t *table) numbers(cells ...float64) *table {
	for _, x := range cells {
		t.row = append(t.row, strconv.FormatFloat(x, 'f', -1, 64))
	}
	return t
}

func (t *table) counts(cells ...int) *table {
	for _, n := range cells {
		t.row = append(t.row, strconv.Itoa(n))
	}
	return t
}

// optional leaves the cell empty for a figure that is not defined.
func (t *table) optional(x float64, defined bool) *table {
	if defined {
		return t.numbers(x)
	}
	return t.text("")
}

func (t *table) figures(cells ...*float64) *table {
	for _, x := range cells {
		if x == nil {
			t.text("")
		} else {
			t.numbers(*x)
		}
	}
	return t
}

func (t *table) parameterNames() *table {
	for _, name := range t.parameters {
		t.text(parameterPrefix + name)
	}
	return t
}

func (t *table) parameterValues(values map[string]string) *table {
	for _, name := range t.parameters {
		t.text(values[name])
	}
	return t
}

func (t *table) endRow() {
	_ = t.out.Write(t.row) // The writer keeps its first error for close.
	t.row = t.row[:0]
}

func (t *table) close() error {
	t.out.Flush()
	return t.out.Error()
}

// asText keeps a spreadsheet from taking a cell for a formula.
func asText(cell string) string {
	if rest := strings.TrimLeft(cell, " \t\r\n"); rest == "" || !strings.ContainsRune("=+-@", rune(rest[0])) {
		return cell
	}
	if x, err := strconv.ParseFloat(cell, 64); err == nil && !math.IsInf(x, 0) {
		return cell
	}
	return "'" + cell
}
