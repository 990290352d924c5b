// Package compat holds two promises against each release, which it builds from
// git's history: a program written against the release keeps working, and what
// users stored with it opens whole.
//
// A check lists what it sees of one build. All that it sees of the release must
// also be seen of the working tree, which may add more.
package compat

import (
	"slices"
	"strings"
	"testing"
)

// releases are the commits or tags that have been released. Add a line for each new one.
var releases = []string{
	"ebaa996",
	"f09372b",
}

// A check looks at the subject. Any files or neighbours that it needs come from the release.
type check func(t *testing.T, release, subject *build) []string

// edit replaces a text in one file of the first release.
type edit struct{ file, old, new string }

// promises has, beside each check, edits that break the promise and what the
// check must then miss. That shows that the check can fail.
var promises = []struct {
	name   string
	check  check
	edits  []edit
	missed []string
}{
	{"commands and flags", commands,
		[]edit{{"internal/ctl/monitor.go", `"monitor",`, `"follow",`}, {"internal/ctl/fault.go", `"below-battery"`, `"battery"`}},
		[]string{"aodvctl monitor", "aodvctl fault set --below-battery VALUE"}},
	{"make targets", makeTargets,
		[]edit{{"mk/soak.mk", "soak:", "endure:"}},
		[]string{"make soak"}},
	{"settings", settings,
		[]edit{{"internal/config/settings.go", `"discovery.jitter"`, `"discovery.delay"`}, {"internal/config/kinds.go", `"warn": slog.LevelWarn,`, ""}},
		[]string{"discovery.jitter=1s", "log.level=warn"}},
	{"config files", configFiles,
		[]edit{{"internal/config/file.go", `case ".toml":`, `case ".toml": return false; case ".tml":`}},
		[]string{"aodvd.toml: guard.policy acrr"}},
	{"JSON fields and metrics", daemonOutput,
		[]edit{
			{"internal/control/types.go", `"wait_seconds"`, `"wait"`},
			{"internal/metrics/table.go", `"repairs_total"`, `"mends_total"`},
			{"internal/metrics/table.go", `"detector"`, `"found_by"`},
		},
		[]string{"status.wait_seconds: float64", "# TYPE aodvd_repairs_total counter", `aodvd_link_breaks_total{detector="hello"}`}},
	{"rare JSON fields", jsonNames,
		[]edit{{"internal/control/types.go", `"took_ms,`, `"took,`}},
		[]string{"took_ms"}},
	{"state and journal", upgrade,
		[]edit{{"internal/state/file.go", "fileVersion = 1", "fileVersion = 2"}, {"internal/state/journal.go", "aodvd journal", "aodvd diaries"}},
		[]string{"after a reboot: routes at once", "after a crash: routes at once", "after a crash: restores the sysctls"}},
	{"scenarios and inventory", labFiles,
		[]edit{{"testbed/scenario/keys.go", `{"linger", "2s"}`, `{"linger", "3s"}`}, {"testbed/sshmedium/inventory.go", "m.Aodvd = text", "_ = text"}},
		[]string{"examples/line.yaml", "inventory.Machines[1].Aodvd"}},
	{"results", results,
		[]edit{{"testbed/runner/store.go", "storeVersion = 1", "storeVersion = 2"}, {"testbed/lab/results.go", `"daemon_version`, `"aodvd_version`}},
		[]string{"resumed: runs[0].sent", "reported: runs[0].daemon_version", "new run.runs[].daemon_version"}},
	{"mixed mesh", mixedMesh,
		[]edit{{"internal/auth/auth.go", "hmac.New(sha256.New, key)", "hmac.New(sha256.New, key[1:])"}},
		[]string{"with a key: node 0 reaches node 3"}},
	{"exported names", exportedNames,
		[]edit{{"testbed/netns/capture.go", "func WritePcap(", "func SavePcap("}, {"testbed/netns/daemon.go", "func (d *Daemon) Kill()", "func (d *Daemon) Kill(...int)"}},
		[]string{"testbed/netns.WritePcap", "testbed/netns.Daemon.Kill"}},
}

func TestPromises(t *testing.T) {
	current := workingTree(t)
	var edits []edit
	for _, p := range promises {
		edits = append(edits, p.edits...)
	}
	broken := checkOut(t, releases[0], edits...)
	for i, name := range releases {
		release := checkOut(t, name)
		for _, p := range promises {
			t.Run(name+"/"+p.name, func(t *testing.T) {
				t.Parallel()
				promised := p.check(t, release, release)
				if lost := missing(promised, p.check(t, release, current)); len(lost) > 0 {
					t.Errorf("%d of %d are lost:\n%s", len(lost), len(promised), strings.Join(lost[:min(len(lost), 40)], "\n"))
				}
				if t.Logf("%d are checked", len(promised)); i > 0 {
					return
				}
				lost := missing(promised, p.check(t, release, broken))
				for _, want := range p.missed {
					if !slices.ContainsFunc(lost, func(line string) bool { return strings.HasPrefix(line, want) }) {
						t.Errorf("the check does not miss %q in a build that lacks it, but only %.60q", want, lost[:min(len(lost), 20)])
					}
				}
			})
		}
	}
}

func missing(promised, seen []string) []string {
	slices.Sort(seen)
	lost := slices.DeleteFunc(slices.Clone(promised), func(line string) bool {
		_, found := slices.BinarySearch(seen, line)
		return found
	})
	slices.Sort(lost)
	return slices.Compact(lost)
}
