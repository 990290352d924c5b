package hwsim_test

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/hwsim"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/qemu"
)

// patience bounds one scenario, on an emulated machine inside a busy one.
const patience = 4 * time.Minute

var suite = flag.String("suite", "", "boot the kernel of this Debian release, such as bullseye")

var check = meshtest.Check

// TestRadios runs itself again in a guest where the kernel has no hwsim.
func TestRadios(t *testing.T) {
	if err := hwsim.Available(t.Context()); err != nil || *suite != "" {
		t.Logf("using a guest (%v)", err)
		runInGuest(t)
		return
	}
	for _, mode := range []hwsim.Mode{hwsim.IBSS, hwsim.Mesh} {
		t.Run(string(mode), func(t *testing.T) {
			t.Parallel()
			t.Run("feedback", func(t *testing.T) { testFeedback(t, mode) })
			t.Run("pause", func(t *testing.T) { testPause(t, mode) })
			t.Run("watchdog", func(t *testing.T) { testWatchdog(t, mode) })
			t.Run("signal", func(t *testing.T) { testSignal(t, mode) })
			t.Run("join", func(t *testing.T) { testJoin(t, mode) })
			if mode == hwsim.IBSS {
				t.Run("rejoin", testRejoin)
			}
		})
	}
}

func runInGuest(t *testing.T) {
	if err := qemu.Installed(); err != nil {
		meshtest.Missing(t, "%v", err)
	}
	self, err := os.Executable()
	check(t, err)
	check(t, hwsim.RunInGuest(t.Context(), qemu.Guest{
		Command:  []string{self, "-test.v", "-test.parallel=2", "-test.run=" + cmp.Or(flag.Lookup("test.run").Value.String(), t.Name())},
		Programs: []string{meshtest.Program(t, "aodvd"), meshtest.Program(t, "aodvctl"), "iw", "ip"},
		Env:      []string{meshtest.BinVariable + "=" + qemu.BinDir, "CI=true"},
		Suite:    *suite,
		Output:   t.Output(),
		Timeout:  9 * time.Minute,
	}))
}

// Every path that the tests take is three hops long. 4 comes into range later.
//
//	0 - 1 - 2 - 3
//	     \     /
//	      - 4 -
var detour = netns.Topology{Nodes: 5, Links: netns.Line(4).Links}

// A ping crosses three hops. Then a relay vanishes, which only the driver can tell.
func testFeedback(t *testing.T, mode hwsim.Mode) {
	m := start(t, detour, mode, "protocol.hellos=false", "liveness.probes=false", "protocol.rrep_ack=false")
	// A failed ARP entry would count as link_layer too.
	check(t, m.Nodes[1].Sysctl("net/ipv4/neigh/wlan0/delay_first_probe_time", "3600"))
	check(t, m.Nodes[1].Sysctl("net/ipv4/neigh/wlan0/base_reachable_time_ms", "3600000"))
	m.ping(0, 3)
	flow := m.flowBesideDetour()
	for node := range m.Nodes {
		m.wantBreaks(node, false)
	}

	check(t, m.Cut(1, 2))
	m.await("the break", func() bool { return m.status(1).Counters.LinkBreaks["link_layer"] > 0 })
	check(t, flow.Await(m.ctx, 10))
	m.wantPath(0, 1, 4, 3)
	m.wantBreaks(1, true)
	t.Log(flow.Stop(time.Second))
	if i := m.status(1).Interfaces[0]; i.Driver != "mac80211_hwsim" || i.Feedback != "trusted" {
		t.Errorf("the station's counters did not show the break: %+v", i)
	}
	if i := m.status(0).Interfaces[0]; i.Feedback != "untested" {
		t.Errorf("a driver that has shown no loss is relied on: %+v", i)
	}
}

// A relay's daemon stalls. The data waits at the node before it, and goes on with the answer.
func testPause(t *testing.T, mode hwsim.Mode) {
	m := start(t, netns.Line(3), mode, "liveness.tries=32")
	m.ping(0, 2)
	flow := meshtest.StartFlow(t, m.Nodes[0].FlowTo(m.Nodes[2], 20))
	check(t, flow.Await(m.ctx, 20))

	relay := m.daemons[1].Process()
	// A pause is short, so a slow machine may need another stall to see one.
	m.await("a packet to wait", func() bool {
		check(t, relay.Signal(syscall.SIGSTOP))
		defer func() { check(t, relay.Signal(syscall.SIGCONT)) }()
		for end := time.Now().Add(2 * time.Second); time.Now().Before(end); time.Sleep(10 * time.Millisecond) {
			routes, err := m.Nodes[0].HostRoutes()
			check(t, err)
			if sent, received := flow.Counts(); !routes[m.Nodes[2].Addr].IsValid() && sent > received+1 {
				return true
			}
		}
		return false
	})
	check(t, flow.Await(m.ctx, 4))
	if result := flow.Stop(10 * time.Second); result.Received != result.Sent {
		t.Errorf("packets were lost: %v", result)
	}
	m.wantBreaks(0, false)
}

func testWatchdog(t *testing.T, mode hwsim.Mode) {
	m := start(t, detour, mode, "watchdog.enabled=true", "watchdog.timeout=2s", "fault.allow=true", "liveness.probes=false", "protocol.hellos=false", "protocol.rrep_ack=false")
	flow := m.flowBesideDetour()
	m.await("forwarding to be overheard", func() bool { return m.status(1).Watchdog.Forwarded >= 10 })
	if s := m.status(1).Watchdog; s.Interfaces[0].Monitor == "" || s.Marks > 0 {
		t.Fatalf("want a monitor interface and no mark: %+v", s)
	}

	_, err := m.daemons[2].Ctl(m.ctx, "fault", "set", "drop")
	check(t, err)
	m.await("the mark", func() bool { return slices.Contains(m.status(1).Watchdog.Marked, m.Nodes[2].Addr) })
	check(t, flow.Await(m.ctx, 10))
	m.wantPath(0, 1, 4, 3)
	t.Log(flow.Stop(time.Second))
	for node := range m.Nodes {
		if s := m.status(node).Watchdog; node != 1 && s.Marks > 0 || len(s.Marked) > 1 {
			t.Errorf("node %d accused an honest neighbour: %+v", node, s)
		}
	}

	m.daemons[1].Kill()
	m.daemons[1].Config.Settings = nil
	check(t, m.daemons[1].Start(m.ctx))
	check(t, m.daemons[0].Stop())
	for _, node := range m.Nodes[:2] {
		var left []net.Interface
		check(t, node.Do(func() (err error) { left, err = net.Interfaces(); return err }))
		if slices.ContainsFunc(left, func(i net.Interface) bool { return strings.HasPrefix(i.Name, "aodvmon") }) {
			t.Errorf("%v still has a monitor interface: %v", node, left)
		}
	}
}

// Every radio is heard at -30 dBm, which is too weak for 2 alone. Then all is idle.
//
//	1 - 0 - 2
func testSignal(t *testing.T, mode hwsim.Mode) {
	m := start(t, netns.Paths([]int{1, 0, 2}), mode, "link.min_signal=-60", "protocol.active_route_timeout=3s")
	if got := m.status(0).Catch; got != control.BelowFirewall {
		t.Errorf("on this kernel packets wait %s", got)
	}
	m.daemons[2].Config.Settings = []string{"link.min_signal=-20"}
	check(t, m.daemons[2].Restart(m.ctx))
	m.ping(0, 1)
	flow := meshtest.StartFlow(t, m.Nodes[0].FlowTo(m.Nodes[2], 2))
	m.await("0 to be found weak", func() bool { return strings.Contains(m.daemons[2].Log(), "signal is too weak") })
	if result := flow.Stop(2 * time.Second); result.Received > 0 {
		t.Errorf("a weak link carried data: %v", result)
	}

	// 1 has sent data, so it has been reading its station.
	m.await("an idle daemon to sleep", func() bool {
		before := wakeups(t, m.daemons[1])
		time.Sleep(time.Second)
		return wakeups(t, m.daemons[1]) == before
	})
}

// wakeups changes whenever one of the daemon's threads has run.
func wakeups(t *testing.T, d *netns.Daemon) (all string) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", d.Process().PID()))
	for _, path := range threads {
		status, _ := os.ReadFile(path)
		_, switches, _ := strings.Cut(string(status), "voluntary_ctxt_switches")
		all += switches
	}
	if all == "" {
		t.Fatal("cannot count the daemon's context switches")
	}
	return all
}

type mesh struct {
	*hwsim.Network
	t       *testing.T
	ctx     context.Context
	daemons []*netns.Daemon
}

func start(t *testing.T, topology netns.Topology, mode hwsim.Mode, settings ...string) *mesh {
	m := prepare(t, topology, mode, settings...)
	check(t, netns.StartAll(m.ctx, m.daemons...))
	return m
}

func prepare(t *testing.T, topology netns.Topology, mode hwsim.Mode, settings ...string) *mesh {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	network, err := hwsim.New(ctx, topology, mode)
	check(t, err)
	m := &mesh{Network: network, t: t, ctx: ctx}
	config := netns.DaemonConfig{
		Aodvd: meshtest.Program(t, "aodvd"), Aodvctl: meshtest.Program(t, "aodvctl"), Dir: meshtest.Dir(t),
		// No route may expire only because the machine stalled.
		Settings: append([]string{"protocol.active_route_timeout=30s"}, settings...),
	}
	for _, node := range m.Nodes {
		m.daemons = append(m.daemons, node.NewDaemon(config))
	}
	t.Cleanup(func() {
		if err := netns.StopAll(m.daemons...); err != nil {
			t.Error(err)
		}
		for i, d := range m.daemons {
			if t.Failed() {
				t.Logf("log of node %d:\n%s", i, d.Log())
			}
		}
		check(t, m.Close())
	})
	return m
}

func (m *mesh) await(what string, condition func() bool) {
	m.t.Helper()
	for !condition() {
		select {
		case <-m.ctx.Done():
			m.t.Fatalf("gave up waiting for %s", what)
		case <-time.After(250 * time.Millisecond):
		}
	}
}

func (m *mesh) status(node int) (status control.Status) {
	m.t.Helper()
	m.await("a status", func() bool {
		var err error
		status, err = m.daemons[node].Client().Status(m.ctx)
		return err == nil
	})
	return status
}

// ping tries again, as a stalled machine can outlast a discovery.
func (m *mesh) ping(from, to int) {
	m.t.Helper()
	m.await("an echo", func() bool {
		ctx, cancel := context.WithTimeout(m.ctx, 15*time.Second)
		defer cancel()
		rtt, err := m.Nodes[from].Ping(ctx, m.Nodes[to].Addr, 56)
		m.t.Logf("ping from %d to %d: %v, error %v", from, to, rtt, err)
		return err == nil
	})
}

// flowBesideDetour starts a flow through 2, and then offers the way through 4.
func (m *mesh) flowBesideDetour() *netns.Flow {
	m.t.Helper()
	flow := meshtest.StartFlow(m.t, m.Nodes[0].FlowTo(m.Nodes[3], 10))
	check(m.t, flow.Await(m.ctx, 15))
	check(m.t, m.Join(1, 4))
	check(m.t, m.Join(4, 3))
	check(m.t, m.Settle(m.ctx))
	m.wantPath(0, 1, 2, 3)
	return flow
}

func (m *mesh) wantPath(path ...int) {
	m.t.Helper()
	dest := m.Nodes[path[len(path)-1]].Addr
	for i, next := range path[1:] {
		routes, err := m.Nodes[path[i]].HostRoutes()
		check(m.t, err)
		if routes[dest] != m.Nodes[next].Addr {
			m.t.Fatalf("node %d goes through %v, want the path %v", path[i], routes[dest], path)
		}
	}
}

func (m *mesh) wantBreaks(node int, byLinkLayer bool) {
	m.t.Helper()
	for detector, count := range m.status(node).Counters.LinkBreaks {
		if (count > 0) != (byLinkLayer && detector == "link_layer") {
			m.t.Errorf("node %d counts %d breaks by %s", node, count, detector)
		}
	}
}
