package netns_test

import (
	"io"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// These tests put honest nodes in the situations that look most like misbehaviour.

// 0 - 1 - 2, where 0 asks for absent nodes at the full legal rate.
func TestStalledRelayBansNobody(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), wideMesh)
	m.StartDaemons(m.Nodes[1:])
	conn, relay := speaker(t, m.Nodes[0]), m.Daemons[1].Process()
	check(t, relay.Signal(syscall.SIGSTOP))
	const requests = 60
	for i := range uint32(requests) {
		q := wire.RREQ{ID: i, Dest: nobody, UnknownSeq: true, Originator: m.Nodes[0].Addr, OriginatorSeq: wire.Seq(i)}
		_, err := conn.WriteToUDPAddrPort(q.Append(nil), netip.MustParseAddrPort("10.77.255.255:654"))
		check(t, err)
		time.Sleep(100 * time.Millisecond)
	}
	check(t, relay.Signal(syscall.SIGCONT))
	meshtest.Eventually(t, "the backlog to be read", func() bool { g := m.Status(1).Guard; return g.Admitted+g.Refused >= requests })
	m.Ping(1, 2)
	// Of a true burst, 12 would pass.
	if relay, next := m.Status(1).Guard, m.Status(2).Guard; relay.Bans+next.Bans > 0 || relay.Admitted < 20 {
		t.Errorf("the relay's guard has %+v, and the next one %+v", relay, next)
	}
}

// 0 - 1 - 2, where 1 sends at 1 Mb/s from a queue that never fills.
func TestDeepQueueEarnsNoMark(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, watchdogOn)
	m.Run(1, "tc", "qdisc", "replace", "dev", "wlan0", "root", "tbf", "rate", "1mbit", "burst", "3000", "limit", "8mb")
	server := netip.AddrPortFrom(m.Nodes[2].Addr, 5001)
	listener, err := m.Nodes[2].ListenTCP(server)
	check(t, err)
	defer listener.Close()
	// Reno fills a queue until something is lost, and every kernel has it.
	out, err := m.Nodes[0].Dial(&net.Dialer{Timeout: meshtest.Patience, Control: func(_, _ string, raw syscall.RawConn) error {
		return raw.Control(func(fd uintptr) {
			check(t, unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "reno"))
		})
	}}, "tcp", server)
	check(t, err)
	defer out.Close()
	in, err := listener.Accept()
	check(t, err)
	defer in.Close()
	beside := m.Flow(0, 2, 2)
	go func() { _, _ = out.Write(make([]byte, 16<<20)) }() // It ends with the connection.
	check(t, in.SetDeadline(time.Now().Add(meshtest.Patience)))
	_, err = io.CopyN(io.Discard, in, 1500_000)
	check(t, err)
	wantMarks(t, m, 0)
	if longest, dog := slices.Max(beside.Result().Delays), m.Status(0).Watchdog; longest < 2*time.Second || !dog.Interfaces[0].Overhearing {
		t.Errorf("the queue held packets for only %v, or the watchdog was deaf: %+v", longest, dog)
	}
}

// 0 - 1 - 2
func TestShortStallAfterALossEarnsNoMark(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, watchdogOn)
	send := func(count int, rate float64) *netns.Flow {
		config := m.Nodes[0].FlowTo(m.Nodes[2], rate)
		config.Count = count
		return meshtest.StartFlow(t, config)
	}
	check(t, send(10, 100).Await(meshtest.Context(t), 5))
	m.Ping(0, 2)
	dropByFirewall(m, 1)
	send(3, 100)
	time.Sleep(1200 * time.Millisecond)
	// Data waits in a class that is all but shut, and control messages pass it.
	shellIn(m, 1, `nft delete table ip test
		tc qdisc add dev wlan0 root handle 1: htb default 1
		tc class add dev wlan0 parent 1: classid 1:1 htb rate 8kbit burst 1 cburst 1 quantum 1500
		nft 'add table ip test; add chain ip test out { type filter hook output priority 0; }; add rule ip test out udp dport 654 meta priority set 1:0'`)
	flow := send(300, 150)
	time.Sleep(700 * time.Millisecond)
	shellIn(m, 1, "tc class change dev wlan0 parent 1: classid 1:1 htb rate 1gbit quantum 1500")
	<-flow.Done()
	result := flow.Stop(time.Second)
	if len(result.Delays) == 0 || slices.Max(result.Delays) < 400*time.Millisecond {
		t.Fatalf("want a stall, and got %v", result)
	}
	// On a busy machine the stall can grow into one that is rightly marked.
	if stall := slices.Max(result.Delays); stall <= 1100*time.Millisecond {
		wantMarks(t, m, 0)
	} else {
		t.Logf("the stall lasted %v, which proves nothing", stall)
	}
}

// 0 - 1 - 2 = outside. Node 1 has a second address, and a LAN that it does not
// announce, which 0 reaches by the default route.
func TestPacketsThatEndAtARelayEarnNoMark(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	outside := m.Outside()
	m.Uplink(2, outside)
	host, hostAddr := m.LAN(1, netip.MustParsePrefix("192.168.5.0/24"))
	shellIn(m, 1, "echo 1 > /proc/sys/net/ipv4/ip_forward; ip address add 10.77.0.99/24 dev wlan0")
	m.StartDaemons(m.Nodes[:2], useGateway, watchdogOn)
	m.StartDaemons(m.Nodes[2:], offerGateway)
	for _, to := range []netns.FlowConfig{
		{To: host, Addr: hostAddr},
		{To: m.Nodes[1].Namespace, Addr: hostAddr.Prev()},
		{To: m.Nodes[1].Namespace, Addr: netip.MustParseAddr("10.77.0.99")},
	} {
		pingOnce(t, m.Nodes[0].Namespace, meshtest.OutsideHost)
		to.From, to.Rate = m.Nodes[0].Namespace, 50
		flow := meshtest.StartFlow(t, to)
		check(t, flow.Await(meshtest.Context(t), 100))
		flow.Stop(0)
	}
	wantMarks(t, m, 0)

	// The same relay does have a duty towards the Internet.
	meshtest.StartFlow(t, netns.FlowConfig{From: m.Nodes[0].Namespace, To: outside, Addr: meshtest.OutsideHost, Rate: 50})
	dropByFirewall(m, 1)
	awaitMark(t, m, 0, 1)
}

// 0 - 1 - 2 - 3, where 2 is marked by both its neighbours, and then mends its ways.
func TestMarkedRelayIsTheLastResort(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m := meshtest.Start(t, netns.Line(4), netns.Options{}, profile, watchdogOn, "watchdog.mark_time=1h", "fault.allow=true")
		flows := []*netns.Flow{m.Flow(0, 3, 50), m.Flow(3, 0, 50)}
		check(t, flows[0].Await(meshtest.Context(t), 10))
		dropByFirewall(m, 2)
		awaitMark(t, m, 1, 2)
		awaitMark(t, m, 3, 2)
		m.Run(2, "nft", "delete table ip test")
		for _, flow := range flows {
			check(t, flow.Await(meshtest.Context(t), 50))
		}
		if len(m.Status(1).Watchdog.Marked) == 0 {
			t.Error("the mark is gone")
		}
	})
}
