package main

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"aodvd/testbed/lab"
)

// storeVersion heads every row of a file of runs.
const storeVersion = "1"

var (
	headColumns = []string{"version", "case", "system", "seed", "plan", "made_by"}
	// keptFigures are those of the runs that are committed.
	keptFigures = []string{delivery, delay, throughput, control, airtime}
)

// key is all that a run depends on: its plan's digest, and a peer's probe or our own build.
type key struct{ plan, madeBy string }

// outcome is a finished run. A figure that is not defined is missing.
type outcome struct {
	key
	caseName, system string
	seed             uint64
	figures          map[string]float64
}

func allFigures() (names []string) {
	for _, m := range lab.AllMetrics {
		names = append(names, m.Name)
	}
	return names
}

func figuresOf(m lab.Metrics) map[string]float64 {
	figures := map[string]float64{}
	for _, metric := range lab.AllMetrics {
		if v, ok := metric.Value(&m); ok {
			figures[metric.Name] = v
		}
	}
	return figures
}

// readRuns gives no runs for a file that does not exist.
func readRuns(path string) (map[key]outcome, error) {
	runs := map[key]outcome{}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return runs, nil
	} else if err != nil {
		return nil, err
	}
	rows, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	if err != nil || len(rows) == 0 || len(rows[0]) < len(headColumns) {
		return nil, fmt.Errorf("%s is no table of runs; remove it: %w", path, cmp.Or(err, errors.New("it lacks its columns")))
	}
	for i, row := range rows[1:] {
		o, err := readRow(rows[0], row)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, i+2, err)
		}
		runs[o.key] = o
	}
	return runs, nil
}

func readRow(columns, row []string) (o outcome, err error) {
	if row[0] != storeVersion {
		return o, fmt.Errorf("the version is %q, and this scoreboard reads %s", row[0], storeVersion)
	}
	o = outcome{key: key{row[4], row[5]}, caseName: row[1], system: row[2], figures: map[string]float64{}}
	o.seed, err = strconv.ParseUint(row[3], 10, 32)
	for i := len(headColumns); i < len(row) && err == nil; i++ {
		if row[i] != "" {
			o.figures[columns[i]], err = strconv.ParseFloat(row[i], 64)
		}
	}
	return o, err
}

// addRun puts a run into a file, in place of any stale one of its case, system and seed.
func addRun(path string, figures []string, added outcome) error {
	runs, err := readRuns(path)
	if err != nil {
		return err
	}
	order := func(a, b outcome) int {
		return cmp.Or(cmp.Compare(a.caseName, b.caseName), cmp.Compare(a.system, b.system), cmp.Compare(a.seed, b.seed))
	}
	maps.DeleteFunc(runs, func(_ key, old outcome) bool { return order(old, added) == 0 })
	runs[added.key] = added
	rows := [][]string{slices.Concat(headColumns, figures)}
	for _, o := range slices.SortedFunc(maps.Values(runs), order) {
		row := []string{storeVersion, o.caseName, o.system, fmt.Sprint(o.seed), o.plan, o.madeBy}
		for _, name := range figures {
			text := ""
			if v, ok := o.figures[name]; ok {
				text = strconv.FormatFloat(v, 'g', 6, 64)
			}
			row = append(row, text)
		}
		rows = append(rows, row)
	}
	var text bytes.Buffer
	draft := fmt.Sprintf("%s.%d", path, os.Getpid())
	if err := errors.Join(csv.NewWriter(&text).WriteAll(rows), os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(draft, text.Bytes(), 0o644)); err != nil {
		return err
	}
	return os.Rename(draft, path)
}
