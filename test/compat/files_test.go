package compat

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/netns/meshtest"
)

// configFiles lists the settings that come from a file: the one that the release
// installs, and two of a user's.
func configFiles(t *testing.T, release, subject *build) (seen []string) {
	for _, path := range []string{filepath.Join(release.source, "deploy/aodvd.yaml"), "testdata/mine.yaml", "testdata/aodvd.toml"} {
		out, err := try(t, "", subject.program("aodvd"), "--config", path, "--print-settings")
		if err != nil {
			t.Log(err)
		}
		for line := range strings.Lines(out) {
			if strings.Contains(line, filepath.Base(path)) {
				seen = append(seen, filepath.Base(path)+": "+strings.Join(strings.Fields(line)[:2], " "))
			}
		}
	}
	return seen
}

// labFiles has a program of another author's load the release's scenarios, and an inventory.
func labFiles(t *testing.T, release, subject *build) (seen []string) {
	program := filepath.Join(t.TempDir(), "load")
	run(t, subject.source, "go", "build", "-o", program, absolute(t, "testdata/load.go"))
	scenarios := run(t, release.source, "sh", "-c", `"$0" scenarios examples/*.yaml testbed/study/*.yaml`, program)
	inventory := run(t, "", program, "inventory", "testdata/inventory.yaml")
	return append(strings.Split(scenarios, "\n"), jsonValues(t, "inventory", inventory)...)
}

// results lists what is left of a folder of the release's after the subject has
// resumed it or reported on it, and the fields of a new one.
func results(t *testing.T, release, subject *build) (seen []string) {
	scenario, stored := absolute(t, "testdata/scenario.yaml"), t.TempDir()
	run(t, "", release.program("aodvlab"), "run", scenario, "--out", stored)
	for name, args := range map[string][]string{"resumed": {"run", scenario, "--out", "."}, "reported": {"report", "."}} {
		dir := t.TempDir()
		meshtest.Check(t, os.CopyFS(dir, os.DirFS(stored)))
		meshtest.Check(t, os.Remove(filepath.Join(dir, "results.csv")))
		if _, err := try(t, dir, subject.program("aodvlab"), args...); err != nil {
			t.Log(err)
			continue
		}
		seen = append(seen, runValues(t, name, dir)...)
	}
	dir := t.TempDir()
	run(t, "", subject.program("aodvlab"), "run", scenario, "--out", dir)
	return append(seen, jsonFields(t, "new run", read(t, filepath.Join(dir, "results.json")))...)
}

// runValues lists the columns of results.csv, and all that results.json says of the runs.
func runValues(t *testing.T, name, dir string) (values []string) {
	header, _, _ := strings.Cut(read(t, filepath.Join(dir, "results.csv")), "\n")
	for column := range strings.SplitSeq(strings.TrimSpace(header), ",") {
		values = append(values, name+": column "+column)
	}
	for _, value := range jsonValues(t, name+": ", read(t, filepath.Join(dir, "results.json"))) {
		if strings.HasPrefix(value, name+": runs[") {
			values = append(values, value)
		}
	}
	return values
}
