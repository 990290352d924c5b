package runner

import (
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"aodvd/internal/version"
	"aodvd/testbed/lab"
	"aodvd/testbed/report"
	"aodvd/testbed/scenario"
)

// maxReplays keeps a report small enough to open and to send.
const maxReplays = 24

func (s *store) publish(sc *scenario.Scenario) (*lab.Results, error) {
	results := &lab.Results{
		FormatVersion: lab.ResultsVersion, Version: version.String(),
		Name: sc.Name, Description: sc.Description, Runs: s.runs(sc),
	}
	if len(results.Runs) == 0 {
		return results, nil
	}
	results.Plots = slices.DeleteFunc(sc.Plots(), func(p lab.Plot) bool {
		return !slices.ContainsFunc(results.Runs, func(r lab.Run) bool { return r.Sweep == p.Sweep })
	})
	var err error
	if results.Scenario, err = sc.YAML(); err != nil {
		return results, err
	}
	if err := writeJSON(filepath.Join(s.dir, resultsFile), results); err != nil {
		return results, err
	}
	return results, render(s.dir, results)
}

// Report writes results.csv, report.html and the plots again from a folder's results.json.
func Report(dir string, out io.Writer) error {
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	results := &lab.Results{}
	if err := readJSON(filepath.Join(dir, resultsFile), results, lab.ResultsVersion); err != nil {
		return err
	}
	if err := render(dir, results); err != nil {
		return err
	}
	return summarize(out, results, dir)
}

func render(dir string, results *lab.Results) error {
	if err := writeFile(filepath.Join(dir, "results.csv"), func(w io.Writer) error { return writeCSV(w, results) }); err != nil {
		return err
	}
	replays, err := readReplays(dir, results.Runs)
	if err != nil {
		return err
	}
	return report.Write(dir, results, replays)
}

// readReplays takes one valid run of each point, or of an even spread of the points.
func readReplays(dir string, runs []lab.Run) (replays []lab.Replay, err error) {
	var ids []string
	seen := map[string]bool{}
	for _, r := range runs {
		if r.Invalid == "" && !seen[pointOf(r.ID)] && filepath.Base(r.ID) == r.ID && exists(filepath.Join(dir, replaysDir, r.ID+".json")) {
			seen[pointOf(r.ID)], ids = true, append(ids, r.ID)
		}
	}
	n := min(len(ids), maxReplays)
	for i := range n {
		var f replayFile
		err := readJSON(filepath.Join(dir, replaysDir, ids[i*len(ids)/n]+".json"), &f, storeVersion)
		if err != nil {
			return nil, fmt.Errorf("%w; remove that file to do without its replay", err)
		}
		replays = append(replays, f.Replay)
	}
	return replays, nil
}

func writeCSV(w io.Writer, results *lab.Results) error {
	swept := map[string]bool{}
	for _, r := range results.Runs {
		for name := range r.Parameters {
			swept[name] = true
		}
	}
	parameters := slices.Sorted(maps.Keys(swept))
	header := []string{"id", "sweep", "seed", "medium", "router", "version", "nodes", "duration_seconds", "settings", "invalid"}
	for _, name := range parameters {
		// A parameter may be called nodes or medium, too.
		header = append(header, "parameters."+name)
	}
	for _, m := range lab.AllMetrics {
		header = append(header, m.Name)
	}
	rows := [][]string{header}
	for _, r := range results.Runs {
		row := []string{
			r.ID, r.Sweep, strconv.FormatUint(r.Seed, 10), r.Medium, string(r.Router), r.Version,
			strconv.Itoa(r.Nodes), number(r.DurationSeconds), strings.Join(r.Settings, " "), r.Invalid,
		}
		for _, name := range parameters {
			row = append(row, r.Parameters[name])
		}
		for i := range row {
			row[i] = asText(row[i])
		}
		for _, m := range lab.AllMetrics {
			cell := ""
			if x, ok := m.Value(&r.Metrics); ok {
				cell = number(x)
			}
			row = append(row, cell)
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func number(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

// asText keeps a spreadsheet from taking a cell for a formula.
func asText(cell string) string {
	if x, err := strconv.ParseFloat(cell, 64); err == nil && !math.IsInf(x, 0) {
		return cell
	}
	if rest := strings.TrimLeft(cell, " \t\r\n"); rest != "" && strings.ContainsRune("=+-@", rune(rest[0])) {
		return "'" + cell
	}
	return cell
}
