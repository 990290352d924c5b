// Package meshtest is the scaffolding for tests of real daemons in namespaces.
// Its helpers end the test on an error, and clean up when the test ends.
//
// Such tests mostly wait, so call t.Parallel in each, and run them with a
// -parallel far above the number of cores.
package meshtest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/testbed/netns"
)

// BinVariable names a folder of built programs to test, in place of building them.
const BinVariable = "MESHTEST_BIN"

// Patience bounds each wait. It is far above any real need, because the machine
// may be busy.
const Patience = 45 * time.Second

// Missing fails the test in CI and skips it elsewhere.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

var namespacesWork = sync.OnceValue(func() error {
	ns, err := netns.NewNamespace()
	if err != nil {
		return err
	}
	return ns.Close()
})

// Require calls Missing unless namespaces can be made and the tools are on PATH.
func Require(t testing.TB, tools ...string) {
	t.Helper()
	if err := namespacesWork(); err != nil {
		Missing(t, "%v", err)
	}
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			Missing(t, "%s is not installed: run `sudo make packages`", tool)
		}
	}
}

var programs sync.Map // name to func() (string, error)

// Program returns the path of one of the project's programs, built once.
func Program(t testing.TB, name string) string {
	t.Helper()
	once, _ := programs.LoadOrStore(name, sync.OnceValues(func() (string, error) { return build(name) }))
	path, err := once.(func() (string, error))()
	Check(t, err)
	return path
}

func build(name string) (string, error) {
	if dir := os.Getenv(BinVariable); dir != "" {
		return exec.LookPath(filepath.Join(dir, name))
	}
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("find the source to build %s from (or set %s): %w", name, BinVariable, err)
	}
	root := filepath.Dir(strings.TrimSpace(string(goMod)))
	dir := filepath.Join(root, ".cache", "meshtest")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	// Tests of several packages may be building at once.
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX); err != nil {
		return "", err
	}
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", dir, "./cmd/"+name)
	cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", name, err, out)
	}
	return filepath.Join(dir, name), nil
}

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Context ends after Patience, or with the test.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually waits for a condition, described as in "waiting for ...".
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	if netns.Poll(Context(t), condition) != nil {
		t.Fatalf("gave up after %v of waiting for %s", Patience, what)
	}
}

// Dir is like t.TempDir, with a path short enough to hold sockets.
func Dir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "mesh")
	Check(t, err)
	t.Cleanup(func() { Check(t, os.RemoveAll(dir)) })
	return dir
}
