package runner

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"aodvd/internal/version"
	"aodvd/testbed/internal/stats"
	"aodvd/testbed/internal/tables"
	"aodvd/testbed/lab"
	"aodvd/testbed/report"
	"aodvd/testbed/scenario"
)

const (
	// maxReplays keeps a report small enough to open and to send.
	maxReplays = 24
	// maxDetailBytes leaves room within maxFileSize for the metrics of the most runs.
	maxDetailBytes = maxFileSize / 2
	// flowBytes and stepBytes are the most that a flow and a step of a timeline take in results.json.
	flowBytes, stepBytes = 640, 64
)

func (s *store) publish(sc *scenario.Scenario, build string) (*lab.Results, error) {
	results := sc.Outline()
	results.FormatVersion, results.Version, results.Runs = lab.ResultsVersion, version.String(), s.runs(sc)
	if len(results.Runs) == 0 {
		return results, nil
	}
	sweeps := stats.Distinct(results.Runs, func(r lab.Run) string { return r.Sweep })
	results.Plots = slices.DeleteFunc(results.Plots, func(p lab.Plot) bool { return !slices.Contains(sweeps, p.Sweep) })
	results.Warnings = append(sc.Warnings(sweeps...), s.caveats(results.Runs, build)...)
	var err error
	if results.Scenario, err = sc.YAML(); err != nil {
		return results, err
	}
	if err := writeJSON(filepath.Join(s.dir, resultsFile), withinLimit(results, maxDetailBytes)); err != nil {
		return results, err
	}
	return results, errors.Join(s.joinNodes(results.Runs), render(s.dir, results))
}

// caveats are about runs that are not like the others.
func (s *store) caveats(runs []lab.Run, build string) []string {
	texts := append(gaps(runs), s.foreignRuns(build)...)
	if have, lacking := s.withNodes(runs); have != nil && lacking > 0 {
		texts = append(texts, fmt.Sprintf("%s and %s lack %s; the same command with --nodes adds them", nodesFile, eventsFile, count(lacking, "run")))
	}
	return texts
}

// gaps says so if some runs lack the figures that others have.
func gaps(runs []lab.Run) []string {
	old := len(slices.DeleteFunc(slices.Clone(runs), func(r lab.Run) bool { return r.Timeline != nil }))
	if old == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s of %d are from an aodvlab that did not measure flows, jitter, message types or causes of loss; choose another --out to do them again",
		count(old, "run"), len(runs))}
}

// withinLimit leaves out the flows and timelines if they would make results.json too large to read again.
func withinLimit(results *lab.Results, limit int) *lab.Results {
	size := 0
	for _, r := range results.Runs {
		size += flowBytes*len(r.Flows) + stepBytes*r.Timeline.Steps()
	}
	if size <= limit {
		return results
	}
	results.Warnings = append(results.Warnings, "results.json would be too large with the runs' flows and timelines, so they are only in flows.csv, throughput.csv and runs/")
	small := *results
	small.Runs = slices.Clone(results.Runs)
	for i := range small.Runs {
		small.Runs[i].Flows, small.Runs[i].Timeline = nil, nil
	}
	return &small
}

// Report writes the tables, report.html and the plots again from a folder's results.json.
func Report(dir string, out io.Writer) error { return ReportAgainst(dir, nil, out) }

// ReportAgainst is Report with another baseline, for the sweeps that vary its keys. results.json stays as it is.
func ReportAgainst(dir string, baseline map[string]string, out io.Writer) error {
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	results := &lab.Results{}
	if err := readJSON(filepath.Join(dir, resultsFile), results, lab.ResultsVersion); err != nil {
		return err
	}
	if err := rebase(results, baseline); err != nil {
		return err
	}
	if err := render(dir, results); err != nil {
		return err
	}
	Warn(out, results.Warnings)
	return summarize(out, results, dir)
}

// ErrBaseline marks a baseline that no sweep of the results has.
var ErrBaseline = errors.New("--baseline")

func rebase(results *lab.Results, baseline map[string]string) error {
	sweeps, changed := stats.Sweeps(results), map[string]lab.Sweep{}
	for name, value := range baseline {
		var names, values []string
		for _, s := range sweeps {
			if names = append(names, s.Parameters...); !slices.Contains(s.Parameters, name) {
				continue
			}
			if values = append(values, s.Values(name)...); slices.Contains(s.Values(name), value) {
				if changed[s.Name].Baseline == nil {
					changed[s.Name] = lab.Sweep{Title: s.Title, Baseline: map[string]string{}}
				}
				changed[s.Name].Baseline[name] = value
			}
		}
		if values == nil {
			return fmt.Errorf("%w: %w", ErrBaseline, scenario.Unknown("varied key", name, names))
		} else if !slices.Contains(values, value) {
			return fmt.Errorf("%w: %w", ErrBaseline, scenario.Unknown("value of "+name, value, values))
		}
	}
	for name, old := range results.Sweeps {
		if _, ok := changed[name]; !ok {
			changed[name] = old
		}
	}
	results.Sweeps = changed
	return nil
}

func render(dir string, results *lab.Results) error {
	writers := map[string]func(io.Writer, *lab.Results) error{"results.csv": tables.Runs, "summary.csv": tables.Summary}
	if slices.ContainsFunc(results.Runs, func(r lab.Run) bool { return r.Timeline != nil }) {
		writers["flows.csv"], writers["throughput.csv"] = tables.Flows, tables.Throughput
	}
	for name, write := range writers {
		if err := writeFile(filepath.Join(dir, name), func(w io.Writer) error { return write(w, results) }); err != nil {
			return err
		}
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
