package aodvlab

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"aodvd/testbed/lab"
)

func TestCommandsAndExitCodes(t *testing.T) {
	defer func(args []string) { os.Args = args }(os.Args)
	line := filepath.Join("..", "..", "examples", "line.yaml")
	dir := t.TempDir()
	files, out := filepath.Join(dir, "ns2", "main.1.seed1"), filepath.Join(dir, "out")
	for _, step := range []struct {
		code int
		args []string
	}{
		{0, []string{"export", line, "--out", filepath.Dir(files)}},
		{2, []string{"export", line, "--set", "nodes=4", "--out", filepath.Dir(files)}},
		{0, []string{"run", "--movement", files + ".movement.tcl", "--traffic", files + ".traffic.tcl", "--duration", "5s", "--medium", "sim", "--out", out}},
		{2, []string{"run", line, "--medium", "sim", "--out", out}},
		{2, []string{"run", line, "--medium", "sim"}},
		{2, []string{"run", line, "--set", "nodez=3", "--check"}},
		{2, []string{"study", "densty", "--out", out}},
		{0, []string{"study", "misbehavior", "--quick", "--medium", "sim", "--check"}},
		{0, []string{"report", out}},
		{1, []string{"report", dir}},
	} {
		os.Args = append([]string{"aodvlab"}, step.args...)
		if code := Main(); code != step.code {
			t.Fatalf("%q exited with %d, want %d", step.args, code, step.code)
		}
	}
	var results lab.Results
	data, _ := os.ReadFile(filepath.Join(out, "results.json"))
	if err := json.Unmarshal(data, &results); err != nil || len(results.Runs) != 1 || results.Runs[0].Received != 20 {
		t.Errorf("got %v and %+v; want one run with 20 packets received", err, results.Runs)
	}
}
