package netns_test

import (
	"bufio"
	"fmt"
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

const ownerVariable = "NETNS_TEST_OWNER"

func TestMain(m *testing.M) {
	if os.Getenv(ownerVariable) != "" {
		if err := ownNetwork(); err != nil {
			fmt.Println(err)
		}
		return
	}
	m.Run()
}

// ownNetwork is a program that builds a network and never cleans up. It prints
// the ids of its processes.
func ownNetwork() error {
	network, err := netns.New(netns.Line(3), netns.Options{})
	if err != nil {
		return err
	}
	var pids []string
	for _, node := range network.Nodes {
		p, err := node.Start(exec.Command("sleep", "120"))
		if err != nil {
			return err
		}
		pids = append(pids, fmt.Sprint(p.PID()))
	}
	fmt.Println(strings.Join(pids, " "))
	time.Sleep(2 * time.Minute)
	return network.Close()
}

// alive is false for a zombie too, which holds no namespace.
func alive(pid string) bool {
	_, err := os.Readlink(filepath.Join("/proc", pid, "ns/net"))
	return err == nil
}

// 0 - 1 - 2, in a program that is interrupted. Its namespaces have no names, so
// only its processes could keep them.
func TestNothingOutlivesItsOwner(t *testing.T) {
	t.Parallel()
	meshtest.Require(t)
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		self, err := os.Executable()
		check(t, err)
		owner := exec.CommandContext(meshtest.Context(t), self)
		owner.Env = append(os.Environ(), ownerVariable+"=1")
		out, err := owner.StdoutPipe()
		check(t, err)
		check(t, owner.Start())
		line, err := bufio.NewReader(out).ReadString('\n')
		check(t, err)
		pids := strings.Fields(line)
		if len(pids) != 3 || !alive(pids[0]) || !alive(pids[1]) || !alive(pids[2]) {
			t.Fatalf("want three running processes, got %q", line)
		}
		check(t, owner.Process.Signal(signal))
		_ = owner.Wait()
		for _, pid := range pids {
			meshtest.Eventually(t, "a process to follow its "+signal.String()+" owner", func() bool { return !alive(pid) })
		}
	}
}

// 0 - 1, with names
func TestCloseRemovesProcessesAndNames(t *testing.T) {
	t.Parallel()
	name := fmt.Sprint("aodvtest", os.Getpid())
	m := meshtest.New(t, netns.Line(2), netns.Options{Name: name})
	if _, err := netns.New(netns.Line(2), netns.Options{Name: name}); err == nil {
		t.Fatal("a second network took the same name")
	}
	ns, err := netns.OpenNamespace(name + "-0")
	check(t, err)
	_, err = ns.Ping(meshtest.Context(t), m.Nodes[1].Addr, 56)
	check(t, err)
	check(t, ns.Close())

	p, err := m.Nodes[0].Start(exec.Command("sleep", "120"))
	check(t, err)
	check(t, m.Close())
	if p.Running() {
		t.Error("a process outlived its network")
	}
	if left, _ := filepath.Glob("/run/netns/" + name + "-*"); len(left) > 0 {
		t.Errorf("names are left: %v", left)
	}
}
