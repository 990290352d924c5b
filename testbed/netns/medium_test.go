package netns_test

import (
	"context"
	"errors"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// These tests check the testbed itself, with no daemon.

var check = meshtest.Check

func staticMesh(t *testing.T, topology netns.Topology) *meshtest.Mesh {
	t.Helper()
	m := meshtest.New(t, topology, netns.Options{})
	check(t, m.InstallStaticRoutes())
	return m
}

func wantRoute(t *testing.T, m *meshtest.Mesh, want ...int) {
	t.Helper()
	if got := m.Route(want[0], want[len(want)-1]); !slices.Equal(got, want) {
		t.Errorf("the route is %v, want %v", got, want)
	}
}

// counter reads one of the kernel's counters, such as "Icmp:" "InEchos".
func counter(t *testing.T, node *netns.Node, group, name string) string {
	t.Helper()
	var text []byte
	check(t, node.Do(func() (err error) {
		text, err = os.ReadFile("/proc/thread-self/net/snmp")
		return err
	}))
	lines := strings.Split(string(text), "\n")
	for i, line := range lines {
		if column := slices.Index(strings.Fields(line), name); column > 0 && strings.HasPrefix(line, group) {
			return strings.Fields(lines[i+1])[column]
		}
	}
	t.Fatalf("no counter %s %s", group, name)
	return ""
}

var broadcast = netip.MustParseAddr("10.77.0.255")

// hears reports whether a datagram for addr, sent by one node, reaches another.
func hears(t *testing.T, from, to *netns.Node, addr netip.Addr) bool {
	t.Helper()
	in, err := to.ListenUDP(netip.AddrPort{})
	check(t, err)
	defer in.Close()
	out, err := from.ListenUDP(netip.AddrPort{})
	check(t, err)
	defer out.Close()
	_, err = out.WriteToUDPAddrPort([]byte("x"), netip.AddrPortFrom(addr, in.LocalAddr().(*net.UDPAddr).AddrPort().Port()))
	check(t, err)
	check(t, in.SetReadDeadline(time.Now().Add(time.Second)))
	_, err = in.Read(make([]byte, 1))
	return err == nil
}

// 0 - 1 - 2
func TestMediumLinkStates(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	a, b := m.Nodes[0], m.Nodes[1]
	if hears(t, a, m.Nodes[2], broadcast) {
		t.Error("a broadcast went two hops")
	}
	m.Ping(0, 1) // fills both ARP caches
	for _, step := range []struct {
		link               netns.Link
		broadcast, unicast bool
	}{
		{netns.Link{Cut: true}, false, false},
		{netns.Link{BroadcastOnly: true}, true, false},
		{netns.Link{Loss: 100}, false, false},
		{netns.Link{}, true, true},
	} {
		check(t, m.SetDirection(a, b, step.link))
		got := [3]bool{hears(t, a, b, broadcast), hears(t, a, b, b.Addr), hears(t, b, a, broadcast)}
		if want := [3]bool{step.broadcast, step.unicast, true}; got != want {
			t.Errorf("%+v passes broadcast, unicast and the way back: %v, want %v", step.link, got, want)
		}
	}
}

// 0 - 1 - 2 - 3
func TestMediumOverhearsAndCapturesOnce(t *testing.T) {
	t.Parallel()
	m := staticMesh(t, netns.Line(4))
	m.Ping(1, 2)
	received := func(node int) string { return m.Run(node, "grep", "wlan0", "/proc/net/dev") }
	before := received(0)
	recording := m.Record()
	m.Ping(1, 2)
	if received(0) == before {
		t.Error("node 0 did not overhear node 1")
	}
	if got := counter(t, m.Nodes[0], "Ip:", "InReceives"); got != "0" {
		t.Errorf("node 0 took %s overheard packets for its own", got)
	}
	if frames := recording.Frames(netns.Frame.EchoRequest); len(frames) != 1 || frames[0].From != m.Nodes[1].Radio {
		t.Errorf("want one echo request from node 1, captured:\n%s", meshtest.Describe(frames))
	}
}

// 0 - 1, losing 30% from left to right
func TestMediumLoss(t *testing.T) {
	t.Parallel()
	m := staticMesh(t, netns.Line(2))
	m.Ping(0, 1)
	check(t, m.SetDirection(m.Nodes[0], m.Nodes[1], netns.Link{Loss: 30}))
	const count = 2000
	config := m.Nodes[0].FlowTo(m.Nodes[1], 1000)
	config.Count = count
	flow := meshtest.StartFlow(t, config)
	<-flow.Done()
	result := flow.Stop(time.Second)
	if sixSigma := 6 * math.Sqrt(count*0.3*0.7); math.Abs(float64(result.Received)-0.7*count) > sixSigma {
		t.Errorf("want 70%% delivered: %v", result)
	}
	lost := 0
	for _, gap := range result.Gaps {
		lost += gap.Count
	}
	if result.Sent != count || lost != count-result.Received {
		t.Errorf("gaps hold %d packets: %v", lost, result)
	}
}

// 0 - 1 at 1 Mb/s, and 2 - 1 without a limit
func TestMediumRate(t *testing.T) {
	t.Parallel()
	m := staticMesh(t, netns.Line(3))
	m.Set(0, 1, netns.Link{Rate: 5e6})
	m.Set(0, 1, netns.Link{Rate: 1e6})
	m.Ping(0, 1)
	m.Ping(2, 1)
	start := time.Now()
	var flows []*netns.Flow
	for _, from := range []int{0, 2} {
		config := m.Nodes[from].FlowTo(m.Nodes[1], 300)
		config.Size, config.Count = 1208, 600 // frames of 10,000 bits
		flows = append(flows, meshtest.StartFlow(t, config))
	}
	<-flows[0].Done()
	_, received := flows[0].Counts()
	if most := int(100*time.Since(start).Seconds()) + 3; received > most {
		t.Errorf("%d frames passed, where 1 Mb/s allows %d", received, most)
	}
	if result := flows[0].Stop(time.Second); result.Received < 100 || slices.Max(result.Delays) < 100*time.Millisecond {
		t.Errorf("want a busy link with a queue: %v", result)
	}
	<-flows[1].Done()
	if result := flows[1].Stop(meshtest.Patience); result.Received != 600 {
		t.Errorf("on the link without a limit: %v", result)
	}
}

// 0 - 1   2 - 3, where 1 has a second radio in range of 2
func TestMediumSecondRadioAndReplug(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Paths([]int{0, 1}, []int{2, 3}), netns.Options{})
	second, err := m.AddRadio(m.Nodes[1], "wlan1", netip.MustParsePrefix("10.77.0.102/24"))
	check(t, err)
	check(t, m.SetLink(second, m.Nodes[2], netns.Link{Rate: 1e7}))
	check(t, m.InstallStaticRoutes())
	m.Ping(0, 3)
	wantRoute(t, m, 0, 1, 2, 3)

	check(t, m.Unplug(second))
	if got := m.Route(0, 3); !slices.Equal(got, []int{0, 1}) {
		t.Errorf("without wlan1 the route is %v, want it to end at node 1", got)
	}
	check(t, m.Replug(second))
	check(t, m.InstallStaticRoutes())
	m.Ping(0, 3)
}

// A grid of 16 by 16, which needs more than a /24.
func TestMediumLargeGrid(t *testing.T) {
	m := staticMesh(t, netns.Grid(16, 16))
	m.Ping(0, 255)
	if hops := len(m.Route(0, 255)) - 1; hops != 30 {
		t.Errorf("opposite corners are %d hops apart, want 30", hops)
	}
}

// 0 - 1
func TestMediumIsSilentAndPingCanFail(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	recording := m.Record()
	time.Sleep(2 * time.Second)
	if frames := recording.Frames(); len(frames) > 0 {
		t.Errorf("idle kernels sent:\n%s", meshtest.Describe(frames))
	}
	m.Ping(0, 1)
	m.Set(0, 1, netns.Link{Cut: true})
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := m.Nodes[0].Ping(ctx, m.Nodes[1].Addr, 56); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a ping over a cut link gave %v, want no answer", err)
	}
	_, err := m.Nodes[0].Ping(meshtest.Context(t), netip.MustParseAddr("10.77.0.99"), 56)
	if !errors.Is(err, netns.ErrUnreachable) {
		t.Errorf("a ping that ARP cannot place gave %v, want unreachable", err)
	}
}

// 0 - 1
func TestMediumOptions(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{IPv6: true, HostAddresses: true, StrictRPFilter: true})
	out := m.Run(1, "ip", "-brief", "address", "show", "wlan0")
	if !strings.Contains(out, "10.77.0.2/32") || !strings.Contains(out, "fe80::") {
		t.Errorf("want a /32 and a link-local address: %s", out)
	}
	if got := m.Run(1, "cat", "/proc/sys/net/ipv4/conf/all/rp_filter", "/proc/sys/net/ipv4/conf/wlan0/rp_filter"); got != "1\n1\n" {
		t.Errorf("rp_filter is %q", got)
	}
}

func TestMediumRefusesBadInput(t *testing.T) {
	t.Parallel()
	for _, topology := range []netns.Topology{
		netns.Line(0), netns.Line(netns.MaxRadios + 1), netns.Paths([]int{0, 0}), {Nodes: 2, Links: [][2]int{{0, 2}}},
	} {
		if topology.Validate() == nil {
			t.Errorf("a topology of %d nodes and %d links passed", topology.Nodes, len(topology.Links))
		}
	}
	m := meshtest.New(t, netns.Ring(3), netns.Options{})
	for _, link := range []netns.Link{{Loss: 101}, {Loss: math.NaN()}, {Rate: -1}} {
		if m.SetLink(m.Nodes[0], m.Nodes[1], link) == nil {
			t.Errorf("%+v passed", link)
		}
	}
	if links := len(m.Links()); links != 6 {
		t.Errorf("a ring of three has %d directions", links)
	}
}
