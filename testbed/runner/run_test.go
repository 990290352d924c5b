package runner

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aodvd/testbed/lab"
	"aodvd/testbed/scenario"
)

// fake delivers every packet, unless its hook says otherwise.
type fake struct {
	runs int
	log  strings.Builder
	hook func(n int, trace *lab.Trace) error
}

func (f *fake) Check(p *lab.Plan) error {
	if len(p.Nodes) > 5 {
		return errors.New("too many nodes")
	}
	return nil
}

func (f *fake) Run(_ context.Context, p *lab.Plan) (*lab.Trace, error) {
	trace := &lab.Trace{Packets: make([][]lab.Packet, len(p.Flows)), Air: make([]lab.Air, len(p.Nodes))}
	for i, flow := range p.Flows {
		for _, at := range flow.Times {
			trace.Packets[i] = append(trace.Packets[i], lab.Packet{Sent: at, Arrived: at + 1})
		}
	}
	if f.runs++; f.hook != nil {
		return trace, f.hook(f.runs, trace)
	}
	return trace, nil
}

func (f *fake) run(ctx context.Context, text, dir string, sweeps ...string) error {
	s, err := scenario.Parse(text, "s.yaml", scenario.Options{Media: []string{"netns"}, Sweeps: sweeps})
	if err != nil {
		return err
	}
	b, err := Prepare(ctx, s, Options{Dir: dir, Out: io.Discard, Log: &f.log, Open: func(string) (lab.Medium, error) { return f, nil }})
	if err != nil {
		return err
	}
	return b.Run(ctx)
}

func stored(t *testing.T, dir string) []lab.Run {
	t.Helper()
	var results lab.Results
	if err := readJSON(filepath.Join(dir, resultsFile), &results, lab.ResultsVersion); err != nil {
		t.Fatal(err)
	}
	return results.Runs
}

const (
	line = "nodes: 3\ntopology: line\nduration: 1s\n"
	// The sweeps share the point of 3 nodes at 4 packets a second.
	twoSweeps = line + "sweeps: {a: {vary: {nodes: [2, 3]}, plots: []}, b: {vary: {traffic.rate: [4, 8]}, plots: []}}\n"
)

func TestAnInterruptedSweepResumes(t *testing.T) {
	dir := t.TempDir()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	f := &fake{hook: func(n int, _ *lab.Trace) error {
		if n == 2 {
			interrupt()
		}
		return nil
	}}
	if err := f.run(ctx, twoSweeps, dir); !errors.Is(err, ErrInterrupted) || len(stored(t, dir)) != 1 {
		t.Fatalf("got %v, and %d runs; want an interrupt and 1", err, len(stored(t, dir)))
	}
	f = &fake{}
	if err := f.run(t.Context(), "# a new comment\n"+twoSweeps, dir); err != nil || f.runs != 2 {
		t.Fatalf("got %v after %d runs; want the 2 distinct ones that were left", err, f.runs)
	}
	var sent []int
	for _, r := range stored(t, dir) {
		sent = append(sent, r.Sent)
	}
	if !slices.Equal(sent, []int{4, 4, 4, 8}) {
		t.Errorf("sent %v", sent)
	}
}

func TestAFolderGrowsBySweepsAndSeeds(t *testing.T) {
	dir, f := t.TempDir(), &fake{}
	err := errors.Join(f.run(t.Context(), twoSweeps, dir, "a"), f.run(t.Context(), twoSweeps+"seeds: 2", dir, "b"))
	if err != nil || f.runs != 5 || len(stored(t, dir)) != 6 {
		t.Fatalf("got %v, %d runs and %d results; want 5 and 6", err, f.runs, len(stored(t, dir)))
	}
}

func TestAnotherBuildOfTheDaemonIsPointedOut(t *testing.T) {
	dir := t.TempDir()
	for i, version := range []string{"1.0", "1.0", "1.1"} {
		f := &fake{hook: func(_ int, trace *lab.Trace) error { trace.DaemonVersion = version; return nil }}
		if err := f.run(t.Context(), fmt.Sprint(line, "seeds: ", i+1), dir); err != nil {
			t.Fatal(err)
		}
		if got := stored(t, dir)[i].DaemonVersion; got != version {
			t.Errorf("run %d has the version %q, want %q", i, got, version)
		}
		if log := f.log.String(); strings.Contains(log, "warning") != (version == "1.1") {
			t.Errorf("run %d logged:\n%s", i, log)
		}
	}
}

func TestAnotherScenarioIsRefused(t *testing.T) {
	dir, f := t.TempDir(), &fake{}
	if err := f.run(t.Context(), line, dir); err != nil {
		t.Fatal(err)
	}
	if err := f.run(t.Context(), line+"traffic.rate: 5", dir); !errors.Is(err, ErrOccupied) || stored(t, dir)[0].Sent != 4 {
		t.Errorf("got %v", err)
	}
	if err := os.RemoveAll(filepath.Join(dir, runsDir)); err != nil {
		t.Fatal(err)
	}
	if err := f.run(t.Context(), line, dir); !errors.Is(err, ErrOccupied) {
		t.Errorf("results without their runs gave %v", err)
	}
}

func TestAFolderHasOneWriter(t *testing.T) {
	dir := t.TempDir()
	first := &fake{hook: func(int, *lab.Trace) error { return new(fake).run(t.Context(), line, dir) }}
	if err := first.run(t.Context(), line, dir); err == nil || !strings.Contains(err.Error(), "another aodvlab") {
		t.Errorf("got %v", err)
	}
}

func TestNothingStartsUnlessEveryPlanPasses(t *testing.T) {
	dir, f := filepath.Join(t.TempDir(), "out"), &fake{}
	err := f.run(t.Context(), line+"vary: {nodes: [2, 6]}", dir)
	if err == nil || !strings.Contains(err.Error(), "nodes=6: medium netns: too many nodes") || f.runs > 0 || exists(dir) {
		t.Errorf("got %v after %d runs", err, f.runs)
	}
}

func TestAnInvalidRunIsRepeatedKeptAndTriedAgain(t *testing.T) {
	dir := t.TempDir()
	f := &fake{hook: func(n int, trace *lab.Trace) error {
		if n <= 4 {
			trace.Invalid = "lagged"
		}
		return nil
	}}
	if err := f.run(t.Context(), line, dir); err == nil || f.runs != 3 || stored(t, dir)[0].Invalid != "lagged" {
		t.Fatalf("got %v after %d runs", err, f.runs)
	}
	if err := f.run(t.Context(), line, dir); err != nil || f.runs != 5 || stored(t, dir)[0].Invalid != "" {
		t.Fatalf("got %v after %d runs", err, f.runs)
	}
}

func TestAnotherBuildDoesTheRunsAgain(t *testing.T) {
	dir, daemon := t.TempDir(), filepath.Join(t.TempDir(), "aodvd")
	s, err := scenario.Parse(line+"plots: []", "s.yaml", scenario.Options{Media: []string{"netns"}})
	if err != nil {
		t.Fatal(err)
	}
	var builds []string
	for _, step := range []struct {
		program string
		keep    bool
		runs    int
		said    string
	}{{"a", false, 1, ""}, {"a", false, 0, "1 already done"}, {"b", true, 0, "made by another build"}, {"b", false, 1, "are done again"}, {"a", false, 1, "are done again"}} {
		f := &fake{}
		o := Options{Dir: dir, Daemon: daemon, KeepRuns: step.keep, Out: io.Discard, Log: &f.log, Open: func(string) (lab.Medium, error) { return f, nil }}
		if err := os.WriteFile(daemon, []byte(step.program), 0o600); err != nil {
			t.Fatal(err)
		}
		b, err := Prepare(t.Context(), s, o)
		if err == nil {
			err = b.Run(t.Context())
		}
		if err != nil || f.runs != step.runs || !strings.Contains(f.log.String(), step.said) {
			t.Fatalf("%+v: %d runs, error %v, and it said:\n%s", step, f.runs, err, &f.log)
		}
		builds = append(builds, stored(t, dir)[0].Build)
	}
	for _, build := range []string{builds[0], builds[3]} {
		if got := stored(t, filepath.Join(dir, earlierDir, build))[0].Build; got != build || builds[0] == builds[3] {
			t.Errorf("the results set aside for %s are those of %s; the builds are %v", build, got, builds)
		}
	}
}
