package netns_test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// endForRestart ends a daemon as systemd does for a restart.
func endForRestart(t *testing.T, d *netns.Daemon) {
	t.Helper()
	check(t, d.Process().Signal(syscall.SIGQUIT))
	check(t, d.Process().Wait())
}

// 0 - 1 - 2 - 3 - 4 = outside, under 100 packets/s, where each node in turn restarts
func TestRestartLosesNothing(t *testing.T) {
	t.Parallel()
	const rate = 100
	for name, c := range map[string]struct {
		end      func(*testing.T, *netns.Daemon)
		downtime time.Duration
	}{
		"restart": {endForRestart, 0},
		"kill":    {func(_ *testing.T, d *netns.Daemon) { d.Kill() }, time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(5), netns.Options{StrictRPFilter: true})
			outside := m.Outside()
			m.Uplink(4, outside)
			before := kernelState(t, m, 2)
			m.StartDaemons(m.Nodes[:4], useGateway)
			m.StartDaemons(m.Nodes[4:], offerGateway)
			flows := []*netns.Flow{
				m.Flow(0, 4, rate),
				meshtest.StartFlow(t, netns.FlowConfig{From: m.Nodes[0].Namespace, To: outside, Addr: meshtest.OutsideHost, Rate: rate}),
			}
			check(t, flows[1].Await(meshtest.Context(t), rate))
			for _, node := range []int{2, 1, 3, 4} {
				c.end(t, m.Daemons[node])
				time.Sleep(c.downtime)
				check(t, m.Daemons[node].Start(meshtest.Context(t)))
				check(t, flows[0].Await(meshtest.Context(t), rate))
			}
			// This outlasts every route that was only taken over.
			check(t, flows[0].Await(meshtest.Context(t), 4*rate))
			for _, flow := range flows {
				if result := flow.Stop(5 * time.Second); result.Received != result.Sent || result.Duplicates > 0 {
					t.Error(result)
				}
			}
			check(t, m.Daemons[2].Stop())
			wantKernelState(t, m, 2, before)
		})
	}
}

// 0 - 1 - 2, where the routes that the relay takes over carry nothing
func TestIdleStaleRoutesEndInSilence(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{})
	m.Ping(0, 2)
	endForRestart(t, m.Daemons[1])
	wantText(t, shellIn(m, 1, "ip route"), "10.77.0.3 via")
	check(t, m.Daemons[1].Start(meshtest.Context(t)))
	meshtest.Eventually(t, "the routes to go", func() bool { return !strings.Contains(shellIn(m, 1, "ip route"), "10.77.0.3 via") })
	if status := m.Status(1); status.Counters.Discoveries > 0 || status.WaitSeconds > 0 {
		t.Errorf("the relay made %d discoveries, and waits %v s", status.Counters.Discoveries, status.WaitSeconds)
	}
}

// 0 - 1 - 2, where the relay's next run would not know the routes of this one for its own
func TestRestartWithOtherSettingsIsAStop(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	before := kernelState(t, m, 1)
	file := filepath.Join(meshtest.Dir(t), "aodvd.yaml")
	check(t, os.WriteFile(file, []byte("route_protocol: 65\n"), 0o600))
	relay := m.Prepare(m.Nodes[1])
	relay.Config.Args = []string{"--config", file}
	check(t, relay.Start(meshtest.Context(t)))
	m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[2]})
	m.Ping(0, 2)
	check(t, os.WriteFile(file, []byte("route_protocol: 66\n"), 0o600))
	endForRestart(t, relay)
	wantKernelState(t, m, 1, before)
	wantText(t, relay.Log(), "other values for [route_protocol]")
}
