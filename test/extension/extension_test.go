// Package extension builds a researcher's own module as docs/extend.md says, and runs its examples.
package extension

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
)

type module string

func (m module) do(t *testing.T, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = string(m)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return string(out)
}

// run plays a scenario with the module's own aodvlab.
func (m module) run(t *testing.T, scenario string, args ...string) []lab.Run {
	t.Helper()
	out := filepath.Join(t.TempDir(), "results")
	m.do(t, "bin/aodvlab", append([]string{"run", scenario, "--out", out}, args...)...)
	text, err := os.ReadFile(filepath.Join(out, "results.json"))
	meshtest.Check(t, err)
	var results lab.Results
	meshtest.Check(t, json.Unmarshal(text, &results))
	return results.Runs
}

func (m module) write(t *testing.T, name, text string) string {
	meshtest.Check(t, os.WriteFile(filepath.Join(string(m), name), []byte(text), 0o600))
	return name
}

// besideALine has node 4 within reach of the first two nodes of the line 0 - 1 - 2 - 3.
const besideALine = `
links: [[0, 1], [1, 2], [2, 3], [0, 4], [1, 4]]
duration: 3s
linger: 500ms
traffic: {pairs: [[0, 3]], rate: 20, start: 1s}
`

func TestAModuleOfOnesOwn(t *testing.T) {
	meshtest.Require(t, "make", "go")
	m, aodvlab := module(t.TempDir()), meshtest.Program(t, "aodvlab")
	m.do(t, aodvlab, "new", ".")
	if out, err := exec.Command(aodvlab, "new", string(m)).CombinedOutput(); err == nil || !strings.Contains(string(out), "not empty") {
		t.Errorf("a second module in the same folder: %v, %s", err, out)
	}
	// The manual's guard is the student's own code.
	page, err := os.ReadFile("../../docs/extend.md")
	meshtest.Check(t, err)
	_, code, _ := strings.Cut(string(page), "```go\npackage hooks")
	code, _, _ = strings.Cut(code, "```")
	m.write(t, "hooks/patience.go", "package hooks"+code)
	_, scenario, _ := strings.Cut(string(page), "```yaml\n")
	scenario, _, _ = strings.Cut(scenario, "```")
	m.write(t, "patience.yaml", scenario)
	m.do(t, "make")
	for _, example := range []string{"blackhole.yaml", "battery.yaml", "sleeper.yaml"} {
		m.do(t, "bin/aodvlab", "run", example, "--check", "--out", t.TempDir())
	}

	for _, medium := range []string{"lockstep", "netns"} {
		t.Run("the check stops a black hole on "+medium, func(t *testing.T) {
			t.Parallel()
			runs := m.run(t, m.write(t, "check-"+medium+".yaml", besideALine+"faults: {mode: blackhole, nodes: [4]}\n"+
				"vary: {settings.extend.reply_check: [none, jumps]}"), "--medium", medium)
			if open, checked := runs[0], runs[1]; open.Received > 2 || checked.Received < 36 || *checked.DetectedRatio != 1 {
				t.Errorf("of 40 packets, %d came without it and %d with it; it found %v of the attackers", open.Received, checked.Received, *checked.DetectedRatio)
			}
		})
		t.Run("the attack drops once it has waited on "+medium, func(t *testing.T) {
			t.Parallel()
			runs := m.run(t, m.write(t, "attack-"+medium+".yaml", "{nodes: 3, topology: line, duration: 4s, linger: 500ms, traffic.rate: 10, "+
				"faults: {mode: sleeper, nodes: [1]}, settings.extend.sleeper.wait: 2s}"), "--medium", medium)
			if got := runs[0].Received; got < 10 || got > 30 {
				t.Errorf("%d packets came, want about 20", got)
			}
		})
	}
	t.Run("the manual's guard holds a flood back", func(t *testing.T) {
		t.Parallel()
		runs := m.run(t, "patience.yaml", "--seeds", "1")
		if open, guarded := runs[len(runs)-3], runs[len(runs)-1]; *guarded.ControlPackets > *open.ControlPackets/3 || *guarded.DetectedRatio != 1 {
			t.Errorf("%v control packets without it, and %v with it", *open.ControlPackets, *guarded.ControlPackets)
		}
	})
	t.Run("the link cost spares a battery", func(t *testing.T) {
		t.Parallel()
		runs := m.run(t, "battery.yaml", "--seeds", "1")
		if plain, spared := *runs[0].FirstDeathSeconds, *runs[1].FirstDeathSeconds; spared < 1.5*plain {
			t.Errorf("the first battery ran out after %.1f s without it, and %.1f s with it", plain, spared)
		}
	})
}
