package qemu_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/qemu"
)

func require(t *testing.T) {
	t.Helper()
	t.Parallel()
	if err := qemu.Installed(); err != nil {
		meshtest.Missing(t, "%v", err)
	}
}

func TestCommand(t *testing.T) {
	require(t)
	const awkward = `it's, "$HOME"`
	share := filepath.Join(t.TempDir(), awkward)
	meshtest.Check(t, os.Mkdir(share, 0o755))
	var out strings.Builder
	err := qemu.Run(t.Context(), qemu.Guest{
		Command: []string{"sh", "-c", `echo "$0" >"$FILE"; ls /sys/class/net | cat; exit 3`, awkward},
		Env:     []string{"FILE=" + share + "/file"}, Share: share, Output: &out,
	})
	if !errors.Is(err, qemu.ExitError(3)) || out.String() != "lo\n" {
		t.Errorf("got %v and %q, want status 3 and no interface but lo", err, &out)
	}
	if text, err := os.ReadFile(filepath.Join(share, "file")); string(text) != awkward+"\n" {
		t.Errorf("the shared file holds %q: %v", text, err)
	}
}

func TestRoot(t *testing.T) {
	require(t)
	root := t.TempDir()
	path, err := exec.LookPath("busybox")
	meshtest.Check(t, err)
	busybox, err := os.ReadFile(path)
	meshtest.Check(t, err)
	script := "#!/busybox sh\necho 7 >/scratch && /busybox cp /scratch " + qemu.StatusFile + "\n/busybox poweroff -f\n"
	meshtest.Check(t, errors.Join(
		os.WriteFile(root+"/busybox", busybox, 0o755), os.Mkdir(root+"/sbin", 0o755), os.WriteFile(root+"/sbin/init", []byte(script), 0o755)))
	if err := qemu.Run(t.Context(), qemu.Guest{Root: root}); !errors.Is(err, qemu.ExitError(7)) {
		t.Errorf("got %v, want status 7", err)
	}
	if _, err := os.Stat(root + "/scratch"); err == nil {
		t.Error("the guest changed its root")
	}
}

func TestFailuresAreNamed(t *testing.T) {
	require(t)
	for want, guest := range map[string]qemu.Guest{
		"exactly one":         {},
		"not a folder":        {Command: []string{"true"}, Share: filepath.Join(t.TempDir(), "absent")},
		"would hide":          {Command: []string{"true"}, Share: "/usr"},
		"no program ./absent": {Command: []string{"./absent"}},
		"still running":       {Command: []string{"sleep", "1000"}, Timeout: 200 * time.Millisecond},
	} {
		if err := qemu.Run(t.Context(), guest); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
