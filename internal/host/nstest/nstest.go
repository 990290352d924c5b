// Package nstest gives the tests of the kernel adapters network namespaces of
// their own. These have no names, and so vanish with the test's process.
package nstest

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netns"
)

// Namespace is a network namespace with its loopback interface up.
type Namespace struct {
	t      testing.TB
	handle netns.NsHandle
}

// New makes a namespace and enters it. Without root or the tools that the tests
// run, it skips the test, except in CI.
func New(t testing.TB) *Namespace {
	t.Helper()
	lack := t.Skipf
	if os.Getenv("CI") == "true" {
		lack = t.Fatalf
	}
	for _, tool := range []string{"ip", "nft", "ping"} {
		if _, err := exec.LookPath(tool); err != nil {
			lack("this test needs %s", tool)
		}
	}
	runtime.LockOSThread()
	handle, err := netns.New()
	if err != nil {
		lack("this test needs root, to make a network namespace: %v", err)
	}
	t.Cleanup(func() { _ = handle.Close() })
	n := &Namespace{t, handle}
	n.Run("ip link set lo up")
	return n
}

// Pair makes two namespaces whose interfaces, both named mesh0, are joined and
// have the given addresses. It enters the first.
func Pair(t testing.TB, addrA, addrB string) (a, b *Namespace) {
	t.Helper()
	b, a = New(t), New(t)
	a.Run(fmt.Sprintf("ip link add mesh0 address 02:00:00:00:00:01 type veth peer mesh0 address 02:00:00:00:00:02 netns /proc/%d/fd/%d",
		os.Getpid(), b.handle))
	a.Run("ip address add " + addrA + " dev mesh0; ip link set mesh0 up")
	b.Run("ip address add " + addrB + " dev mesh0; ip link set mesh0 up")
	Eventually(t, "the link is up", func() bool {
		return strings.Contains(b.Run("ip link show mesh0"), "state UP") && strings.Contains(a.Run("ip link show mesh0"), "state UP")
	})
	return a, b
}

// Enter moves the calling goroutine into the namespace. Its thread stays locked,
// so that no other goroutine ever inherits it.
func (n *Namespace) Enter() {
	runtime.LockOSThread()
	if err := netns.Set(n.handle); err != nil {
		panic(err)
	}
}

// Try enters the namespace and runs a shell script there.
func (n *Namespace) Try(script string) (string, error) {
	n.Enter()
	out, err := exec.Command("sh", "-ec", script).CombinedOutput()
	return string(out), err
}

// Run is Try for a script that must succeed.
func (n *Namespace) Run(script string) string {
	n.t.Helper()
	out, err := n.Try(script)
	if err != nil {
		n.t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return out
}

// Snapshot describes all that a daemon must leave as it found it.
func (n *Namespace) Snapshot() string {
	n.t.Helper()
	return n.Run("ip -4 route show table all; ip -br link; nft list ruleset; grep -r . /proc/sys/net/ipv4/conf /proc/sys/net/ipv4/neigh")
}

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}
