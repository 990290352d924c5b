package demo_test

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/netns/meshtest"
)

// command is `aodvlab demo`, with a folder of its own for temporary files.
func command(t *testing.T) (cmd *exec.Cmd, tmp string) {
	t.Helper()
	meshtest.Require(t)
	meshtest.Program(t, "aodvd")
	aodvlab, tmp := meshtest.Program(t, "aodvlab"), meshtest.Dir(t)
	cmd = exec.CommandContext(meshtest.Context(t), aodvlab, "demo")
	cmd.Env = []string{"TMPDIR=" + tmp} // no PATH: the demo needs no other program
	return cmd, tmp
}

// daemons counts the processes that were given a path in tmp.
func daemons(t *testing.T, tmp string) (count int) {
	t.Helper()
	files, err := filepath.Glob("/proc/[0-9]*/cmdline")
	meshtest.Check(t, err)
	for _, file := range files {
		if args, _ := os.ReadFile(file); bytes.Contains(args, []byte(tmp+"/")) {
			count++
		}
	}
	return count
}

func wantNothingLeft(t *testing.T, tmp string) {
	t.Helper()
	files, err := os.ReadDir(tmp)
	meshtest.Check(t, err)
	if running := daemons(t, tmp); running > 0 || len(files) > 0 {
		t.Errorf("%d daemons and the files %v are left", running, files)
	}
}

// The demo draws its own topology.
func TestDemo(t *testing.T) {
	t.Parallel()
	cmd, tmp := command(t)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, want := range []string{"reply 1 from 10.77.0.4", "A > B > C > D", "Recovered", "A > B > E > F > D"} {
		if !bytes.Contains(out, []byte(want)) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}
	wantNothingLeft(t, tmp)
}

func TestDemoCleansUpAfterInterrupt(t *testing.T) {
	t.Parallel()
	cmd, tmp := command(t)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.StdoutPipe()
	meshtest.Check(t, err)
	meshtest.Check(t, cmd.Start())
	for lines := bufio.NewScanner(stdout); lines.Scan(); {
		if strings.Contains(lines.Text(), "reply 1") {
			break
		}
	}
	if running := daemons(t, tmp); running != 6 {
		t.Errorf("%d daemons are running, want 6", running)
	}
	meshtest.Check(t, cmd.Process.Signal(os.Interrupt))
	_, _ = io.Copy(io.Discard, stdout)
	_ = cmd.Wait()
	if code := cmd.ProcessState.ExitCode(); code != 1 || stderr.String() != "aodvlab: interrupted\n" {
		t.Errorf("exit code %d, and on stderr: %s", code, &stderr)
	}
	wantNothingLeft(t, tmp)
}

func TestDemoFailsWithoutAWorkingDaemon(t *testing.T) {
	t.Parallel()
	cmd, tmp := command(t)
	dir := meshtest.Dir(t)
	// A copy, so that the real aodvd is not beside it. Another process writes
	// it, as a file open for writing in this one could not be run.
	meshtest.Check(t, exec.Command("cp", cmd.Path, dir).Run())
	broken, err := exec.LookPath("false")
	meshtest.Check(t, err)
	meshtest.Check(t, os.Symlink(broken, filepath.Join(dir, "aodvd")))
	cmd.Path = filepath.Join(dir, "aodvlab")
	out, _ := cmd.CombinedOutput()
	if code := cmd.ProcessState.ExitCode(); code != 1 || !bytes.Contains(out, []byte("aodvd ended at its start")) {
		t.Errorf("exit code %d, and the output:\n%s", code, out)
	}
	wantNothingLeft(t, tmp)
}
