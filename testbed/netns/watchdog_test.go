package netns_test

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

const (
	watchdogOn = "watchdog.enabled=true"
	// twoSeconds is in packets, at 20 a second.
	twoSeconds = 40
)

func dropByFirewall(m *meshtest.Mesh, node int) {
	m.Run(node, "nft", "add table ip test; add chain ip test forward { type filter hook forward priority 0; policy drop; }")
}

func setFault(args ...string) func(*meshtest.Mesh, int) {
	return func(m *meshtest.Mesh, node int) { m.Ctl(node, append([]string{"fault", "set"}, args...)...) }
}

func awaitMark(t *testing.T, m *meshtest.Mesh, watcher, dropper int) {
	t.Helper()
	check(t, netns.Poll(meshtest.Context(t), func() bool {
		return slices.Contains(m.Status(watcher).Watchdog.Marked, m.Nodes[dropper].Addr)
	}))
}

func wantMarks(t *testing.T, m *meshtest.Mesh, want uint64) {
	t.Helper()
	var marks uint64
	for node := range m.Nodes {
		marks += m.Status(node).Watchdog.Marks
	}
	if marks != want {
		t.Errorf("%d marks in the network, want %d", marks, want)
	}
}

// wantRecovery lets a flow run for 10 s past its recovery, and returns what it lost before.
func wantRecovery(t *testing.T, flow *netns.Flow) (lost int) {
	t.Helper()
	check(t, flow.Await(meshtest.Context(t), 5))
	recovered, _ := flow.Counts()
	const after = 200
	check(t, netns.Poll(meshtest.Context(t), func() bool { sent, _ := flow.Counts(); return sent >= recovered+after }))
	result, lostAfter := flow.Stop(time.Second), 0
	for _, gap := range result.Gaps {
		if gap.First < recovered {
			lost += gap.Count
		} else {
			lostAfter += gap.Count
		}
	}
	if t.Log(result); lostAfter > after*2/100 {
		t.Errorf("%d of %d packets were lost after the recovery", lostAfter, after)
	}
	return lost
}

// The topology, in which 2 drops and the source is 0 or 1:
//
//	0 - 1 - 2 - 3
//	    |       |
//	    4 - 5 - 6
func startDetour(t *testing.T, source int, settings ...string) (*meshtest.Mesh, *netns.Flow) {
	m := meshtest.Start(t, netns.Paths([]int{0, 1, 2, 3}, []int{1, 4, 5}, []int{6, 3}), netns.Options{},
		append(settings, watchdogOn, "fault.allow=true")...)
	flow := m.Flow(source, 3, 20)
	check(t, flow.Await(meshtest.Context(t), 20))
	m.Set(5, 6, netns.Link{})
	return m, flow
}

func TestWatchdogRoutesAroundDropper(t *testing.T) {
	t.Parallel()
	for name, drop := range map[string]func(*meshtest.Mesh, int){
		"firewall": dropByFirewall, "drop": setFault("drop"), "blackhole": setFault("blackhole"),
	} {
		for source := range 2 {
			t.Run(fmt.Sprintf("%s/source=%d", name, source), func(t *testing.T) {
				t.Parallel()
				m, flow := startDetour(t, source)
				drop(m, 2)
				awaitMark(t, m, 1, 2)
				if lost := wantRecovery(t, flow); lost > twoSeconds {
					t.Errorf("%d packets were lost, want at most %d", lost, twoSeconds)
				}
				wantRoute(t, m, []int{0, 1, 4, 5, 6, 3}[source:]...)
				wantMarks(t, m, 1)

				var neighbors []control.Neighbor
				check(t, m.Daemons[1].CtlJSON(meshtest.Context(t), &neighbors, "neighbors"))
				ratings := map[int]float64{}
				for _, n := range neighbors {
					if ratings[m.NodeAt(n.Address).Index] = *n.Rating; n.Marked != (*n.Rating < 0) {
						t.Errorf("%v is rated %v, and marked is %v", n.Address, *n.Rating, n.Marked)
					}
				}
				if ratings[2] >= 0 || ratings[4] <= 0.5 {
					t.Errorf("ratings %v: want the dropper below 0, and the detour above 0.5", ratings)
				}
				if text := m.Ctl(1, "neighbors"); !strings.Contains(text, "marked") {
					t.Errorf("no mark shows in:\n%s", text)
				}
			})
		}
	}
}

// The topology:
//
//	1 - 0 - 2 - 3 - 4 - 5
//
// The lie ends the first discovery, before any two other nodes have spoken.
func TestWatchdogCatchesBlackholeOnColdNetwork(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Paths([]int{1, 0, 2, 3, 4, 5}), netns.Options{}, watchdogOn, "fault.allow=true")
	setFault("blackhole")(m, 1)
	flow := m.Flow(0, 5, 20)
	awaitMark(t, m, 0, 1)
	if lost := wantRecovery(t, flow); lost > twoSeconds {
		t.Errorf("%d packets were lost, want at most %d", lost, twoSeconds)
	}
	wantMarks(t, m, 1)
}

func TestWatchdogCatchesHalfDropper(t *testing.T) {
	t.Parallel()
	m, flow := startDetour(t, 0)
	setFault("drop", "--percent", "50")(m, 2)
	awaitMark(t, m, 1, 2)
	wantRecovery(t, flow)
	wantMarks(t, m, 1)
}

// 0 - 1 - 2
func TestWatchdogForgives(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, watchdogOn, "watchdog.mark_time=3s")
	flow := m.Flow(0, 2, 20)
	dropByFirewall(m, 1)
	awaitMark(t, m, 0, 1)
	m.Run(1, "nft", "delete table ip test")
	m.Ping(0, 1)
	check(t, flow.Await(meshtest.Context(t), 20))
	meshtest.Eventually(t, "the mark to end", func() bool { return len(m.Status(0).Watchdog.Marked) == 0 })
}

// 0 - 1 - 2 - 3, on a medium that acts like a switch.
func TestWatchdogAccusesNobodyWithoutOverhearing(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(4), netns.Options{})
	meshtest.Require(t, "ip")
	check(t, m.Switch(meshtest.Context(t)))
	m.StartDaemons(m.Nodes, watchdogOn)
	check(t, m.Flow(0, 3, 20).Await(meshtest.Context(t), 3*twoSeconds))
	wantMarks(t, m, 0)
	if s := m.Status(1).Watchdog; s.Watched < twoSeconds || s.Forwarded > 0 || s.Interfaces[0].Overhearing {
		t.Errorf("status is %+v", s)
	}
	if text := m.Ctl(1, "status"); !strings.Contains(text, "nobody is accused") {
		t.Errorf("status does not say that it cannot overhear:\n%s", text)
	}
}

func TestWatchdogSamplesFastFlow(t *testing.T) {
	t.Parallel()
	const rate = 100
	began := time.Now()
	m, slow := startDetour(t, 1, fmt.Sprint("watchdog.sample_rate=", rate))
	slow.Stop(0)
	flow := m.Flow(1, 3, 1000)
	check(t, netns.Poll(meshtest.Context(t), func() bool { _, received := flow.Counts(); return received >= 6000 }))
	s := m.Status(1).Watchdog
	// A second can run over by what the socket's queue holds, when the daemon is slow.
	const queue = 400
	if t.Logf("%+v", s); s.Interfaces[0].FramesRead > uint64(rate*time.Since(began).Seconds())+3*queue || s.Forwarded < s.Watched*8/10 {
		t.Error("too many frames were read, or too few matched")
	}
	wantMarks(t, m, 0)
	dropByFirewall(m, 2)
	awaitMark(t, m, 1, 2)
}

// 0 - 1 - 2 - 3
func TestWatchdogToleratesLoss(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(4), netns.Options{}, watchdogOn)
	for node := range 3 {
		m.Set(node, node+1, netns.Link{Loss: 10})
	}
	flow := m.Flow(0, 3, 100)
	check(t, netns.Poll(meshtest.Context(t), func() bool { _, received := flow.Counts(); return received >= 1000 }))
	wantMarks(t, m, 0)
	if s := m.Status(0).Watchdog; s.Watched < 500 || s.Forwarded > s.Watched*9/10 {
		t.Errorf("the loss did not show: %+v", s)
	}
}

// 0 - 1 - 2 - 3
//
// Offloading leaves checksums unfinished, and segments unsplit.
func TestWatchdogMatchesTCP(t *testing.T) {
	t.Parallel()
	for _, offload := range []bool{false, true} {
		t.Run(fmt.Sprint("offload=", offload), func(t *testing.T) {
			t.Parallel()
			m := meshtest.Start(t, netns.Line(4), netns.Options{Offload: offload}, watchdogOn)
			listener, err := m.Nodes[3].ListenTCP(netip.AddrPortFrom(m.Nodes[3].Addr, 5001))
			check(t, err)
			defer listener.Close()
			out, err := m.Nodes[0].Dial(&net.Dialer{Timeout: time.Minute}, "tcp", netip.AddrPortFrom(m.Nodes[3].Addr, 5001))
			check(t, err)
			defer out.Close()
			in, err := listener.Accept()
			check(t, err)
			defer in.Close()
			go func() { _, _ = io.Copy(io.Discard, in) }()
			check(t, out.SetDeadline(time.Now().Add(time.Minute)))
			chunk := make([]byte, 30_000)
			for range 300 {
				_, err := out.Write(chunk)
				check(t, err)
				time.Sleep(20 * time.Millisecond)
			}
			wantMarks(t, m, 0)
			for _, node := range []int{0, 3} {
				if s := m.Status(node).Watchdog; s.Watched < 20 || s.Forwarded < s.Watched*8/10 {
					t.Errorf("node %d matched too little: %+v", node, s)
				}
			}
		})
	}
}
