package netns_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// kernelState lists all that a daemon might change in a node.
func kernelState(t *testing.T, m *meshtest.Mesh, node int) []string {
	t.Helper()
	var text strings.Builder
	for _, command := range []string{
		"ip -4 route show table all", "ip rule", "ip -d link", "ip address", "ip neighbour show nud permanent",
		"nft list ruleset",
		"grep -r . /proc/sys/net/ipv4/conf /proc/sys/net/ipv4/neigh /proc/sys/net/ipv4/ip_forward",
	} {
		words := strings.Fields(command)
		text.WriteString(m.Run(node, words[0], words[1:]...))
	}
	return strings.Split(text.String(), "\n")
}

// addBystanders gives a node a route and a table that are not the daemon's.
func addBystanders(m *meshtest.Mesh, node int) {
	m.Run(node, "ip", "route", "add", "10.77.0.200/32", "dev", "wlan0")
	m.Run(node, "nft", "add table ip firewall; add chain ip firewall input { type filter hook input priority 0; }")
}

func wantKernelState(t *testing.T, m *meshtest.Mesh, node int, want []string) {
	t.Helper()
	if diff := cmp.Diff(want, kernelState(t, m, node)); diff != "" {
		t.Errorf("node %d is not as it was (-before +after):\n%s", node, diff)
	}
}

// 0 - 1 - 2
func TestSIGTERMLeavesNoTrace(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		m := meshtest.New(t, netns.Line(3), options)
		addBystanders(m, 1)
		before := [][]string{kernelState(t, m, 0), kernelState(t, m, 1)}
		m.StartDaemons(m.Nodes, profile)
		check(t, m.Flow(0, 2, 20).Await(meshtest.Context(t), 5))
		for node, want := range before {
			if cmp.Equal(want, kernelState(t, m, node)) {
				t.Fatal("a running daemon makes no difference to the state compared")
			}
			check(t, m.Daemons[node].Stop())
			wantKernelState(t, m, node, want)
			if _, err := os.Stat(m.Daemons[node].Socket()); err == nil {
				t.Errorf("node %d's control socket is left", node)
			}
		}
	})
}

// 0 - 1 - 2 - 3 - 4, where the source, a relay and the destination restart in turn
func TestRestartUnderTraffic(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*netns.Daemon) error{
		"SIGTERM": (*netns.Daemon).Stop,
		"SIGKILL": func(d *netns.Daemon) error { d.Kill(); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			meshtest.Profiles(t, func(t *testing.T, profile string) {
				m := meshtest.New(t, netns.Line(5), netns.Options{StrictRPFilter: true})
				addBystanders(m, 2)
				before := kernelState(t, m, 2)
				m.StartDaemons(m.Nodes, profile)
				flow := m.Flow(0, 4, 20)
				check(t, flow.Await(meshtest.Context(t), 10))
				for _, node := range []int{0, 2, 4} {
					sequence := m.Status(node).Sequence
					check(t, end(m.Daemons[node]))
					check(t, m.Daemons[node].Start(meshtest.Context(t)))
					check(t, flow.Await(meshtest.Context(t), 20))
					if now := m.Status(node).Sequence; int32(now-sequence) < 0 {
						t.Errorf("node %d's sequence number fell from %d to %d", node, sequence, now)
					}
				}
				// A restarted destination has no routes and sends no hello. Without probes its
				// neighbour breaks the link within two hello intervals, and finds it again.
				check(t, flow.Await(meshtest.Context(t), 40))
				wantRoute(t, m, 0, 1, 2, 3, 4)
				m.Ping(4, 0)
				t.Log(flow.Stop(time.Second))

				// The second run also puts back what a killed one had changed.
				check(t, m.Daemons[2].Stop())
				wantKernelState(t, m, 2, before)
			})
		})
	}
}

// wantRefusal runs a daemon that must exit with one line, which names the cause
// and the cure.
func wantRefusal(t *testing.T, node *netns.Node, cmd *exec.Cmd, cause, cure string) {
	t.Helper()
	var out bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &out
	p, err := node.Start(cmd)
	check(t, err)
	select {
	case <-p.Done():
	case <-meshtest.Context(t).Done():
		p.Kill()
	}
	line := strings.TrimSpace(out.String())
	if cmd.ProcessState.ExitCode() != 1 || strings.Contains(line, "\n") ||
		!strings.Contains(line, cause) || !strings.Contains(line, cure) {
		t.Errorf("want exit status 1 and one line with %q and %q, got %v and:\n%s", cause, cure, cmd.ProcessState, line)
	}
	t.Log(line)
}

// 0, with no address
func TestRefusesMissingAddress(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(1), netns.Options{})
	check(t, m.Nodes[0].RemoveAddress())
	before := kernelState(t, m, 0)
	wantRefusal(t, m.Nodes[0], m.Prepare(m.Nodes[0]).Command(), "wlan0 has no IPv4 address", "ip addr")
	wantKernelState(t, m, 0, before)
}

// 0, as the user nobody
func TestRefusesMissingPrivilege(t *testing.T) {
	t.Parallel()
	const nobody = 65534
	m := meshtest.New(t, netns.Line(1), netns.Options{})
	dir := meshtest.Dir(t)
	m.Run(0, "install", "-m", "755", meshtest.Program(t, "aodvd"), dir)
	check(t, os.Chown(dir, nobody, nobody))
	cmd := netns.NewDaemon(m.Nodes[0].Namespace, netns.DaemonConfig{Aodvd: filepath.Join(dir, "aodvd"), Dir: dir}).Command()
	cmd.Dir = dir
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	wantRefusal(t, m.Nodes[0], cmd, "CAP_NET_ADMIN", "root")
}

// 0, where another program has the port
func TestRefusesTakenPort(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(1), netns.Options{})
	conn, err := m.Nodes[0].ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), netns.AODVPort))
	check(t, err)
	defer conn.Close()
	before := kernelState(t, m, 0)
	wantRefusal(t, m.Nodes[0], m.Prepare(m.Nodes[0]).Command(), fmt.Sprint(netns.AODVPort), "stop")
	wantKernelState(t, m, 0, before)
}

// 0 - 1 - 2, where the relay's daemon must come to no harm
func TestRefusesSecondDaemon(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{})
	first := m.Daemons[1]
	before := kernelState(t, m, 1)
	wantRefusal(t, m.Nodes[1], first.Command(), first.Socket(), "--socket")

	elsewhere := netns.NewDaemon(m.Nodes[1].Namespace, netns.DaemonConfig{Aodvd: first.Config.Aodvd, Dir: meshtest.Dir(t)})
	wantRefusal(t, m.Nodes[1], elsewhere.Command(), fmt.Sprint(netns.AODVPort), "stop")

	wantKernelState(t, m, 1, before)
	m.Ctl(1, "status")
	m.Ping(0, 2)
}
