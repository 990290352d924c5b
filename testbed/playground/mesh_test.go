package playground

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"aodvd/testbed/netns/meshtest"
)

type user struct {
	*testing.T
	dir, aodvlab string
}

func newUser(t *testing.T) user {
	t.Parallel()
	meshtest.Require(t, "ping")
	meshtest.Program(t, "aodvd")
	meshtest.Program(t, "aodvctl")
	u := user{t, meshtest.Dir(t), meshtest.Program(t, "aodvlab")}
	t.Cleanup(func() { u.run("down"); u.run("down --name other") })
	return u
}

func (u user) run(line string, more ...string) (output string, status int) {
	cmd := exec.Command(u.aodvlab, append(strings.Fields(line), more...)...)
	cmd.Env = append(os.Environ(), DirVariable+"="+u.dir)
	out, _ := cmd.CombinedOutput()
	return string(out), cmd.ProcessState.ExitCode()
}

func (u user) expect(status int, text, line string, more ...string) {
	u.Helper()
	if out, got := u.run(line, more...); got != status || !strings.Contains(out, text) {
		u.Fatalf("aodvlab %s: want status %d and %q, got %d and:\n%s", line, status, text, got, out)
	}
}

// daemons counts the processes whose command line names the mesh's folder.
func (u user) daemons() (count int) {
	paths, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range paths {
		if line, _ := os.ReadFile(path); strings.Contains(string(line), u.dir+"/default/") {
			count++
		}
	}
	return count
}

func (u user) mustBeGone() {
	u.Helper()
	meshtest.Eventually(u.T, "the daemons to end", func() bool { return u.daemons() == 0 })
	if _, err := os.Stat(u.dir + "/default"); err == nil {
		u.Error("the mesh's folder is left")
	}
}

func TestByHand(t *testing.T) {
	u := newUser(t)
	u.expect(1, "is not up", "exec 0 -- true")
	u.expect(0, "Links: 0-1 1-2\n", "up --nodes 3")
	u.expect(1, "is up already", "up")
	u.expect(0, "", "exec 0 -- ping -c 1 -w 40 10.77.0.3")
	u.expect(0, "10.77.0.3", "exec 10.77.0.1 -- aodvctl routes")
	u.expect(7, "lo\nwlan0\n", "exec 1 -- sh -c", "ls -d /sys/class/net/lo /sys/class/net/wlan0 | xargs -n 1 basename; exit 7")
	u.expect(127, "not found", "exec 1 -- no-such-program")
	u.expect(1, "from 0 to 2", "exec 3 -- true")
	u.expect(1, "two different nodes", "link 1 1 cut")
	u.expect(2, "cut or up", "link 0 1 off")
	u.expect(0, "", "link 1 2 cut")
	u.expect(1, " 0 received", "exec 0 -- ping -c 1 -W 1 10.77.0.3")
	u.expect(0, "", "link 0 2 up")
	meshtest.Eventually(t, "an answer over the new link", func() bool {
		out, _ := u.run("exec 0 -- ping -c 1 -W 2 10.77.0.3")
		return strings.Contains(out, "ttl=64")
	})

	scenario := t.TempDir() + "/ring.yaml"
	meshtest.Check(t, os.WriteFile(scenario, []byte("{nodes: 3, topology: ring}"), 0o600))
	u.expect(0, "aodvlab down --name other", "up --name other --set settings.profile=rfc3561", scenario)
	if got := u.daemons(); got != 3 {
		t.Errorf("%d daemons run, want 3", got)
	}
	u.expect(0, "is down", "down")
	u.mustBeGone()
	u.expect(0, "is not up", "down")
	u.expect(0, "rfc3561", "exec --name other 2 -- aodvctl status")
}

func TestAfterACrash(t *testing.T) {
	u := newUser(t)
	for range 2 {
		u.expect(0, "is up", "up --nodes 2")
		lock, err := os.Open(filepath.Join(u.dir, "default", lockFile))
		meshtest.Check(t, err)
		pid := holder(lock)
		if pid <= 0 {
			t.Fatal("nobody holds the lock")
		}
		meshtest.Check(t, syscall.Kill(pid, syscall.SIGKILL))
		meshtest.Eventually(t, "the keeper to end", func() bool { return holder(lock) == 0 })
		meshtest.Check(t, lock.Close())
		u.expect(1, "is not up", "link 0 1 cut")
	}
	u.expect(0, "is down", "down")
	u.mustBeGone()
}

func TestRefusalsLeaveNothing(t *testing.T) {
	u := newUser(t)
	u.expect(2, "cannot name a mesh", "down --name ../x")
	u.expect(2, "--nodes", "up --nodes 0")
	u.expect(2, "no_such", "up --set settings.no_such=1")
	u.expect(1, "aodvd ended at its start", "up --aodvd false")
	u.mustBeGone()

	notes := filepath.Join(u.dir, "other", "notes")
	meshtest.Check(t, os.MkdirAll(notes, 0o700))
	u.expect(1, "not a mesh's", "up --name other")
	u.expect(0, "is not up", "down --name other")
	_, err := os.Stat(notes)
	meshtest.Check(t, err)
}
