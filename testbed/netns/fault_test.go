package netns_test

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/control"
	"aodvd/internal/faultinject"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// faultMesh allows faults and has no defences. Its links are slow to count as
// broken, so that a busy machine loses no packet that a fault did not drop.
func faultMesh(t *testing.T, topology netns.Topology, settings ...string) *meshtest.Mesh {
	t.Helper()
	t.Parallel()
	return meshtest.Start(t, topology, netns.Options{}, faultSettings(settings...)...)
}

func faultSettings(more ...string) []string {
	return append([]string{
		"fault.allow=true", "guard.policy=off", "watchdog.enabled=false", "liveness.probes=false", "protocol.allowed_hello_loss=10",
		"protocol.active_route_timeout=11s", "protocol.next_hop_wait=2s",
	}, more...)
}

func faultOf(t *testing.T, m *meshtest.Mesh, node int) control.Fault {
	t.Helper()
	f, err := m.Daemons[node].Client().Fault(meshtest.Context(t))
	check(t, err)
	return f
}

// sendPast sends packets through a faulty relay, and waits until each has
// either arrived or been counted as dropped. The two must add up exactly.
func sendPast(t *testing.T, m *meshtest.Mesh, from, relay, to, count int, rate float64) netns.FlowResult {
	t.Helper()
	before := faultOf(t, m, relay).Total.Dropped
	config := m.Nodes[from].FlowTo(m.Nodes[to], rate)
	config.Count = count
	flow := meshtest.StartFlow(t, config)
	<-flow.Done()
	dropped := func() int { return int(faultOf(t, m, relay).Total.Dropped - before) }
	_ = netns.Poll(meshtest.Context(t), func() bool { // The check below says more than a timeout.
		_, received := flow.Counts()
		return received+dropped() >= count
	})
	result := flow.Stop(100 * time.Millisecond)
	if result.Received+dropped() != count || result.Duplicates > 0 {
		t.Fatalf("%v, but the relay counted %d as dropped", result, dropped())
	}
	return result
}

func wantArrivals(t *testing.T, result netns.FlowResult, want int) {
	t.Helper()
	if result.Received != want {
		t.Errorf("%v; want %d to arrive", result, want)
	}
}

// 0 - 1 - 2
func TestFaultDrop(t *testing.T) {
	m := faultMesh(t, netns.Line(3))
	m.Ping(0, 2)
	m.Ctl(1, "fault", "set", "drop", "--percent", "30")
	// By Hoeffding's inequality, chance strays this far less than once in ten million runs.
	const count = 10_000
	margin := math.Sqrt(count * math.Log(2/1e-7) / 2)
	result := sendPast(t, m, 0, 1, 2, count, 2000)
	t.Log(result)
	if math.Abs(float64(result.Received)-0.7*count) > margin {
		t.Errorf("%v; want 70%% within %.0f packets", result, margin)
	}
	if c := faultOf(t, m, 1).Counts; int(c.Forwarded) != result.Received {
		t.Errorf("%v, but the relay counted %+v", result, c)
	}
	for _, text := range []string{m.Ctl(1, "status"), m.Ctl(1, "fault"), m.Daemons[1].Log()} {
		if !strings.Contains(text, "drop --percent 30") {
			t.Errorf("the fault does not show in:\n%s", text)
		}
	}

	m.Ctl(1, "fault", "set", "drop")
	wantArrivals(t, sendPast(t, m, 0, 1, 2, 100, 1000), 0)
	m.Ping(1, 2)
	m.Ping(0, 1)
	if f := faultOf(t, m, 1); f.Counts != (control.FaultCounts{Dropped: 100}) || int(f.Total.Dropped) != count-result.Received+100 {
		t.Errorf("after a change of fault: %+v", f)
	}

	m.Ctl(1, "fault", "clear")
	wantArrivals(t, sendPast(t, m, 0, 1, 2, 1000, 2000), 1000)
}

// The topology:
//
//	0 - 1 - 2
//	     \ /
//	      3
func TestFaultAppliesToPacketsThatWaitedForRepair(t *testing.T) {
	m := faultMesh(t, netns.Paths([]int{0, 1, 2}, []int{1, 3}),
		"protocol.local_repair=true", "discovery.jitter=100ms", "discovery.adaptive=false", "protocol.node_traversal_time=500ms")
	m.Ping(0, 2)
	m.Ctl(1, "fault", "set", "drop")
	// The relay loses its route while the source keeps one, so packets queue.
	flow := m.Flow(0, 2, 200)
	meshtest.Eventually(t, "the flow", func() bool { return faultOf(t, m, 1).Counts.Dropped > 300 })
	m.Set(3, 2, netns.Link{})
	m.Ctl(2, "blacklist", "add", m.Nodes[1].Addr.String())
	m.Ctl(1, "blacklist", "add", m.Nodes[2].Addr.String())
	meshtest.Eventually(t, "the repair", func() bool {
		path, _ := m.Path(m.Nodes[1], m.Nodes[2].Addr)
		return slices.Equal(path, []int{1, 3, 2})
	})
	result := flow.Stop(200 * time.Millisecond)
	wantArrivals(t, result, 0)
	meshtest.Eventually(t, "every packet to be counted", func() bool { return int(faultOf(t, m, 1).Counts.Dropped) == result.Sent })
}

// The topology:
//
//	0 - 1 - 2
//	    |
//	    3
func TestFaultGrayhole(t *testing.T) {
	m := faultMesh(t, netns.Paths([]int{0, 1, 2}, []int{1, 3}))
	m.Ctl(1, "fault", "set", "grayhole", "--source", m.Nodes[0].Addr.String()+",192.0.2.0/24", "--destination", m.Nodes[2].Addr.String())
	wantArrivals(t, sendPast(t, m, 0, 1, 2, 50, 500), 0)
	wantArrivals(t, sendPast(t, m, 0, 1, 3, 50, 500), 50)
	wantArrivals(t, sendPast(t, m, 3, 1, 2, 50, 500), 50)

	m.Ctl(1, "fault", "set", "grayhole", "--on", "500ms", "--off", "500ms")
	// Five seconds hold at most six periods of loss, where chance would make hundreds.
	if result := sendPast(t, m, 0, 1, 2, 1000, 200); len(result.Gaps) < 2 || len(result.Gaps) > 12 || result.Received < 200 || result.Received > 800 {
		t.Errorf("%v; want about half, in a few long gaps", result)
	}
}

// The topology:
//
//	1 - 0 - 2 - 3
func TestFaultBlackhole(t *testing.T) {
	m := faultMesh(t, netns.Paths([]int{1, 0, 2, 3}))
	m.Ctl(1, "fault", "set", "blackhole")
	air := m.Record()
	check(t, func() error {
		_, err := m.Daemons[0].Client().Discover(meshtest.Context(t), m.Nodes[3].Addr)
		return err
	}())
	meshtest.Eventually(t, "the false route", func() bool {
		routes, err := m.Nodes[0].HostRoutes()
		return err == nil && routes[m.Nodes[3].Addr] == m.Nodes[1].Addr
	})
	wantArrivals(t, sendPast(t, m, 0, 1, 3, 200, 100), 0)
	if faultOf(t, m, 1).Counts.RepliesForged == 0 {
		t.Error("no forged reply was counted")
	}
	if sent := faultMessages(t, air, 1, wire.TypeRERR); len(sent) > 0 {
		t.Errorf("the black hole gave itself away: %+v", sent)
	}
	m.Ping(1, 2)

	// The false number must not poison the route for good.
	m.Ctl(1, "fault", "clear")
	check(t, m.Flow(0, 3, 20).Await(meshtest.Context(t), 5))
	wantRoute(t, m, 0, 2, 3)
}

// 0 - 1 - 2
func TestFaultSelfish(t *testing.T) {
	battery := filepath.Join(t.TempDir(), "battery")
	m := faultMesh(t, netns.Line(3), "fault.battery_file="+battery, "discovery.timeout=3s")
	wantFaultRefused(t, m, 1, 1, "fault.battery_file", "selfish", "--below-battery", "20")
	check(t, os.WriteFile(battery, []byte("19\n"), 0o600))
	for _, options := range [][]string{nil, {"--below-battery", "20"}} {
		m.Ctl(1, append([]string{"fault", "set", "selfish"}, options...)...)
		if route, err := m.Daemons[0].Client().Discover(meshtest.Context(t), m.Nodes[2].Addr); err == nil {
			t.Fatalf("found %+v through a selfish node", route)
		}
		if faultOf(t, m, 1).Counts.RequestsIgnored == 0 {
			t.Error("no ignored request was counted")
		}
		m.Ping(1, 2)
		m.Ping(0, 1)
	}
	check(t, os.WriteFile(battery, []byte("20\n"), 0o600))
	meshtest.Eventually(t, "the new level", func() bool { return *faultOf(t, m, 1).BatteryPercent == 20 })
	check(t, m.Flow(0, 2, 20).Await(meshtest.Context(t), 5))
}

// 0 - 1 - 2
func TestFaultOverload(t *testing.T) {
	m := faultMesh(t, netns.Line(3))
	m.Ping(0, 2)
	for _, rate := range []float64{100, 20.5} {
		start := time.Now()
		m.Ctl(1, "fault", "set", "overload", "--rate", fmt.Sprint(rate))
		result := sendPast(t, m, 0, 1, 2, 2000, 1000)
		t.Log(rate, result)
		// A sender that stalls can only lower the count, and a slow test only raises the ceiling.
		if got := float64(result.Received); got > rate*time.Since(start).Seconds()+10 || got < rate {
			t.Errorf("rate %v: %v in %v", rate, result, time.Since(start))
		}
	}
}

// 0 - 1
func TestFaultFlood(t *testing.T) {
	for _, spoof := range []bool{false, true} {
		t.Run(fmt.Sprint("spoof=", spoof), func(t *testing.T) {
			m := faultMesh(t, netns.Line(2))
			air := m.Record()
			m.Ctl(0, "fault", "set", "flood", "--rate", "200", "--for", "1s", fmt.Sprint("--spoof=", spoof))
			meshtest.Eventually(t, "the flood to end", func() bool { return faultOf(t, m, 0).State == faultinject.Ended })
			requests := faultMessages(t, air, 0, wire.TypeRREQ)
			if counted := faultOf(t, m, 0).Counts.RequestsSent; len(requests) != 200 || counted != 200 {
				t.Errorf("%d requests on the air and %d counted, want 200", len(requests), counted)
			}
			madeUp := func(a netip.Addr) bool { return m.Prefix.Contains(a) && m.NodeAt(a) == nil }
			for _, r := range requests {
				if q := r.RREQ; !madeUp(q.Dest) || madeUp(q.Originator) != spoof || q.Hops > 0 != spoof {
					t.Fatalf("sent %+v", q)
				}
			}
			meshtest.Eventually(t, "the neighbour to pass all on", func() bool { return len(faultMessages(t, air, 1, wire.TypeRREQ)) == 200 })
		})
	}
}

func faultMessages(t *testing.T, air *meshtest.Recording, node int, kind wire.Type) (messages []wire.Message) {
	t.Helper()
	for _, frame := range air.Frames(meshtest.IsControl, meshtest.SentBy(node)) {
		var m wire.Message
		if check(t, wire.Decode(frame.AODV(), &m)); m.Type == kind {
			messages = append(messages, m)
		}
	}
	return messages
}

// 0 - 1 - 2
func TestFaultEndsWithTheDaemon(t *testing.T) {
	m := faultMesh(t, netns.Line(3))
	m.Ctl(1, "fault", "set", "drop")
	wantArrivals(t, sendPast(t, m, 0, 1, 2, 10, 100), 0)
	m.Daemons[1].Kill()
	check(t, m.Daemons[1].Start(meshtest.Context(t)))
	if f := faultOf(t, m, 1); f.State != faultinject.Unset {
		t.Errorf("after SIGKILL: %+v", f)
	}
	check(t, m.Flow(0, 2, 20).Await(meshtest.Context(t), 5))

	m.Ctl(1, "fault", "set", "drop")
	check(t, m.Daemons[1].Stop())
	if rules := m.Run(1, "nft", "list", "ruleset"); strings.Contains(rules, "fault") {
		t.Errorf("left behind:\n%s", rules)
	}
}

// 0 - 1 - 2
func TestFaultFromSettings(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[2]}, faultSettings("fault.allow=false")...)
	m.StartDaemons(m.Nodes[1:2], faultSettings("fault.mode=drop", "fault.after=200ms")...)
	meshtest.Eventually(t, "the fault to begin", func() bool { return faultOf(t, m, 1).State == faultinject.Active })
	wantArrivals(t, sendPast(t, m, 0, 1, 2, 20, 100), 0)

	wantFaultRefused(t, m, 0, 1, "set fault.allow to true", "drop")
	wantFaultRefused(t, m, 1, 2, "--rate does not fit drop", "drop", "--rate", "5")
	wantFaultRefused(t, m, 1, 2, "--percent: 101 is out of range", "drop", "--percent", "101")
	wantFaultRefused(t, m, 1, 2, "--for must not be zero", "drop", "--for", "0s")
	wantFaultRefused(t, m, 1, 2, "--source must not be zero or empty", "grayhole", "--percent", "5", "--source", "")
	wantFaultRefused(t, m, 1, 2, `--source: "node3" is not`, "grayhole", "--source", "node3")
	if f := faultOf(t, m, 1); f.State != faultinject.Active || f.Counts.Dropped != 20 {
		t.Errorf("after refusals: %+v", f)
	}

	m.Ctl(1, "fault", "set", "drop", "--for", "200ms")
	meshtest.Eventually(t, "the fault to expire", func() bool { return faultOf(t, m, 1).State == faultinject.Ended })
	wantArrivals(t, sendPast(t, m, 0, 1, 2, 20, 100), 20)
}

func wantFaultRefused(t *testing.T, m *meshtest.Mesh, node, code int, text string, args ...string) {
	t.Helper()
	_, err := m.Daemons[node].Ctl(meshtest.Context(t), append([]string{"fault", "set"}, args...)...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != code || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want exit code %d and %q", err, code, text)
	}
}

// 0 - 1 - 2
func TestFaultsThatSendOrRushMessages(t *testing.T) {
	m := faultMesh(t, netns.Line(3))
	m.Ctl(1, "fault", "set", "rushing", "--percent", "0")
	m.Ping(0, 2)
	if c := faultOf(t, m, 1).Counts; c.RequestsRushed == 0 || c.Forwarded == 0 {
		t.Errorf("a rusher counted %+v", c)
	}

	m.Ctl(1, "fault", "set", "forge-errors", "--rate", "10")
	routesOf := func(node int) (routes []control.Route) {
		check(t, m.Daemons[node].CtlJSON(meshtest.Context(t), &routes, "routes"))
		return routes
	}
	meshtest.Eventually(t, "a forged error to end the route", func() bool {
		path, _ := m.Path(m.Nodes[0], m.Nodes[2].Addr)
		return len(path) == 1 && faultOf(t, m, 1).Counts.ErrorsForged > 0
	})

	m.Ctl(1, "fault", "set", "sybil", "--rate", "50", "--identities", "4")
	meshtest.Eventually(t, "each made-up node to ask five times", func() bool { return faultOf(t, m, 1).Counts.RequestsSent >= 20 })
	madeUp := slices.DeleteFunc(routesOf(0), func(r control.Route) bool { return r.Destination.As4()[3] < 128 })
	if len(madeUp) != 4 {
		t.Errorf("want routes to four made-up nodes: %+v", madeUp)
	}
}
