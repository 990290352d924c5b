package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
	"aodvd/testbed/medium"
	"aodvd/testbed/scenario"
)

const docs = "../../../docs"

func TestPageShowsTheStoredRuns(t *testing.T) {
	files, err := render(docs)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range files {
		if got, _ := os.ReadFile(filepath.Join(docs, name)); !bytes.Equal(got, want) {
			t.Errorf("docs/%s differs from what docs/results gives: run make experiments", name)
		}
	}
	if plots, _ := filepath.Glob(docs + "/plots/*"); len(plots) != len(files)-1 {
		t.Errorf("docs/plots has %d files, and the page %d plots", len(plots), len(files)-1)
	}
}

func TestStoredRunsAreWholeStudiesFromOneBuild(t *testing.T) {
	var all study
	for name := range studies {
		path := filepath.Join(docs, "results", name)
		runs, err := readStudy(path + ".csv")
		if err != nil {
			t.Fatal(err)
		}
		s, err := scenario.Load(path+".yaml", scenario.Options{Media: medium.Names})
		if err != nil {
			t.Fatal(err)
		}
		if want := len(s.Points()) * len(s.Seeds); len(stats.Valid(runs)) != want {
			t.Errorf("%s has %d valid runs, and its scenario %d", name, len(stats.Valid(runs)), want)
		}
		all = append(all, runs...)
	}
	if versions := stats.Distinct(all, func(r *lab.Run) string { return r.Version }); len(versions) != 1 {
		t.Errorf("the runs are from the builds %v", versions)
	}
}

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		span
		mean, margin float64
		want         string
	}{
		{higher, 17, 16, "agrees"}, {higher, 17, 47, "undecided"}, {higher, -17, 16, "differs"}, {lower, 0, 0, "undecided"},
		{about(0.93), 0.92, 0.03, "agrees"}, {about(0.93), 0.92, 0.05, "undecided"}, {about(0.16), 0.92, 0.05, "differs"},
	} {
		if got := c.verdict(stats.Estimate{Mean: c.mean, Margin: c.margin, N: 10}); got != c.want {
			t.Errorf("%v ± %v against %v is %s, want %s", c.mean, c.margin, c.span, got, c.want)
		}
	}
}

func TestAFigureNeedsOnePointOfTenSeeds(t *testing.T) {
	var s study
	for seed := range uint64(minSeeds) {
		s = append(s, &lab.Run{Sweep: "a", Seed: seed}, &lab.Run{Sweep: "b", Seed: seed})
	}
	_, whole := s.point(sweep("a"))
	_, mixed := s.point(where{})
	_, short := s[1:].point(sweep("a"))
	if whole != nil || mixed == nil || short == nil {
		t.Errorf("one point gives %v, two give %v, and nine seeds give %v", whole, mixed, short)
	}
}
