// Package slurm_test runs aodvlab against Debian's slurmctld and slurmd.
package slurm_test

import (
	"bytes"
	"context"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var wanted = flag.Bool("slurm", false, "start a Slurm cluster, as `make test-slurm` does")

// study has nine runs. The three of the second sweep are the same as three of the first.
const study = `
medium: sim
nodes: 12
area: 800x400
duration: 5s
seeds: 3
movement: {speed: 10}
traffic: {flows: 3}
sweeps:
  first: {vary: {traffic.rate: [4, 8]}}
  second: {vary: {traffic.rate: [4]}}
`

type cluster struct {
	*netns.Namespace
	t   *testing.T
	ctx context.Context
	dir string
}

func newCluster(t *testing.T) *cluster {
	if !*wanted {
		t.Skip("run by `make test-slurm`")
	}
	meshtest.Require(t, "munged", "slurmctld", "slurmd", "sbatch")
	ns, err := netns.NewNamespace()
	meshtest.Check(t, err)
	t.Cleanup(func() { _ = ns.Close() })
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	t.Cleanup(cancel)
	c := &cluster{ns, t, ctx, meshtest.Dir(t)}
	t.Setenv("SLURM_CONF", filepath.Join(c.dir, "slurm.conf"))
	// A user's own default for squeue must not hide the tasks from aodvlab.
	t.Setenv("SQUEUE_STATES", "FAILED")
	var log bytes.Buffer
	cmd := exec.Command("unshare", "--uts", "--pid", "--mount-proc", "--kill-child", "sh", "cluster.sh", c.dir)
	cmd.Stdout, cmd.Stderr = &log, &log
	daemons, err := ns.Start(cmd)
	meshtest.Check(t, err)
	t.Cleanup(func() {
		if daemons.Kill(); t.Failed() {
			t.Log(log.String())
		}
	})
	meshtest.Eventually(t, "the node is idle", func() bool {
		if _, err := os.Stat(filepath.Join(c.dir, "slurmd.pid")); err != nil {
			return false
		}
		out, _ := ns.Run(ctx, "sinfo", "--noheader", "--partition=main", "--format=%t")
		return strings.TrimSpace(out) == "idle"
	})
	meshtest.Check(t, os.WriteFile(filepath.Join(c.dir, "study.yaml"), []byte(study), 0o644))
	return c
}

func (c *cluster) must(name string, args ...string) string {
	c.t.Helper()
	out, err := c.Run(c.ctx, name, args...)
	meshtest.Check(c.t, err)
	return out
}

// start runs aodvlab on the study, by relative paths. The function waits for its output and exit code.
func (c *cluster) start(args ...string) (*netns.Process, func() (string, int)) {
	var out bytes.Buffer
	cmd := exec.CommandContext(c.ctx, meshtest.Program(c.t, "aodvlab"), append([]string{"run", "study.yaml"}, args...)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = c.dir, &out, &out
	p, err := c.Start(cmd)
	meshtest.Check(c.t, err)
	return p, func() (string, int) {
		_ = p.Wait() // The exit code tells.
		return out.String(), cmd.ProcessState.ExitCode()
	}
}

func (c *cluster) expect(wait func() (string, int), code int, phrases ...string) string {
	c.t.Helper()
	out, got := wait()
	if got != code {
		c.t.Fatalf("exit code %d, want %d:\n%s", got, code, out)
	}
	for _, phrase := range phrases {
		if !strings.Contains(out, phrase) {
			c.t.Errorf("the output lacks %q:\n%s", phrase, out)
		}
	}
	return out
}

func (c *cluster) sameAsLocal(dir string) {
	c.t.Helper()
	_, wait := c.start("--out", "local")
	c.expect(wait, 0)
	for _, name := range []string{"results.json", "results.csv", "report.html"} {
		local, err := os.ReadFile(filepath.Join(c.dir, "local", name))
		meshtest.Check(c.t, err)
		if got, err := os.ReadFile(filepath.Join(c.dir, dir, name)); err != nil || !bytes.Equal(got, local) {
			c.t.Errorf("%s differs from that of a local run: %v", name, err)
		}
	}
}

// queued waits until so many tasks are in the queue, and lists them.
func (c *cluster) queued(n int) (tasks []string) {
	c.t.Helper()
	meshtest.Eventually(c.t, "the tasks are queued", func() bool {
		tasks = strings.Fields(c.must("squeue", "--noheader", "--array", "--states=PENDING,RUNNING,COMPLETING", "--format=%i"))
		return len(tasks) == n
	})
	return tasks
}

func (c *cluster) release() { c.must("scontrol", "update", "PartitionName=held", "State=UP") }

func TestResultsAreThoseOfALocalRun(t *testing.T) {
	c := newCluster(t)
	const dir = "it's 100%j $HOME"
	_, wait := c.start("--out", dir, "--slurm", "--jobs", "3")
	c.expect(wait, 0, "9 runs, 6 for the cluster", "tasks 0 to 3", "tasks 0 to 1")
	c.sameAsLocal(dir)
	_, wait = c.start("--out", dir, "--slurm")
	if out := c.expect(wait, 0); strings.Contains(out, "submitted") {
		t.Errorf("finished runs were submitted again:\n%s", out)
	}
}

func TestCancelledTaskIsSubmittedAgain(t *testing.T) {
	c := newCluster(t)
	_, wait := c.start("--out", "out", "--slurm", "--sbatch=--partition=held")
	c.must("scancel", c.queued(6)[1])
	c.release()
	c.expect(wait, 0, "1 run failed, and will be submitted again")
	c.sameAsLocal("out")
}

func TestSameCommandGathersAfterAnInterrupt(t *testing.T) {
	c := newCluster(t)
	args := []string{"--out", "out", "--slurm", "--sbatch=--partition=held"}
	first, wait := c.start(args...)
	c.queued(6)
	meshtest.Check(t, first.Signal(syscall.SIGHUP))
	c.expect(wait, 1, "the cluster goes on", "scancel --name=aodvlab-")
	_, wait = c.start(args...)
	c.release()
	if out := c.expect(wait, 0); strings.Contains(out, "submitted") {
		t.Errorf("queued runs were submitted again:\n%s", out)
	}
	c.sameAsLocal("out")
}

func TestChangedScenarioFailsWithTheCause(t *testing.T) {
	c := newCluster(t)
	_, wait := c.start("--out", "out", "--slurm", "--sbatch=--partition=held")
	c.queued(6)
	meshtest.Check(t, os.WriteFile(filepath.Join(c.dir, "study.yaml"), []byte(strings.Replace(study, "[4, 8]", "[4, 9]", 1)), 0o644))
	c.release()
	c.expect(wait, 1, "3 runs failed 3 times", "has changed since", "6 runs kept")
}

func TestRefusedSubmissionGivesSlurmsWords(t *testing.T) {
	c := newCluster(t)
	_, wait := c.start("--out", "out", "--slurm", "--sbatch=--partition=none")
	c.expect(wait, 1, "invalid partition")
}
