package netns_test

import (
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var (
	wideMesh = netns.Options{Prefix: netip.MustParsePrefix("10.77.0.0/16")}
	nobody   = netip.MustParseAddr("10.77.200.1")
)

// speaker sends control messages from a node that runs no daemon.
func speaker(t *testing.T, node *netns.Node) *net.UDPConn {
	conn, err := node.ListenUDP(netip.AddrPortFrom(node.Addr, netns.AODVPort))
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func blacklist(t *testing.T, m *meshtest.Mesh, node int) (bans []control.Ban) {
	check(t, m.Daemons[node].CtlJSON(meshtest.Context(t), &bans, "blacklist"))
	return bans
}

// 0 - 1 - 2 - ... - 10
//
//	|
//	11 floods
func TestAdaptiveGuardStopsAFlood(t *testing.T) {
	const flooder = 11
	for name, c := range map[string]struct {
		count   int
		gap     time.Duration
		madeUp  bool
		allowed int
		reason  string
	}{
		"own name":      {5000, time.Millisecond, false, 100, "own_requests"},
		"made-up names": {5000, time.Millisecond, true, 100, "relayed_requests"},
		"slow":          {150, 60 * time.Millisecond, false, 75, "own_requests"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Paths([]int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10}, []int{1, flooder}), wideMesh)
			m.StartDaemons(m.Nodes[:flooder], "protocol.destination_only=true")
			conn, recording := speaker(t, m.Nodes[flooder]), m.Record()
			done := make(chan error, 1)
			go func() {
				var err error
				for i, start := 0, time.Now(); i < c.count && err == nil; i++ {
					time.Sleep(time.Until(start.Add(time.Duration(i) * c.gap)))
					q := wire.RREQ{ID: uint32(i), Dest: nobody, UnknownSeq: true, Originator: m.Nodes[flooder].Addr, OriginatorSeq: wire.Seq(i)}
					if c.madeUp {
						q.Originator, q.Hops = netip.AddrFrom4([4]byte{10, 77, byte(1 + i>>8), byte(i)}), uint8(1+i%9)
					}
					_, err = conn.WriteToUDPAddrPort(q.Append(nil), netip.MustParseAddrPort("10.77.255.255:654"))
				}
				done <- err
			}()

			// Each of these must cross node 1, and none may fail.
			discoveries := 0
			for to := 2; to < flooder; to++ {
				for _, pair := range [][2]int{{0, to}, {to, 1}} {
					_, err := m.Daemons[pair[0]].Client().Discover(meshtest.Context(t), m.Nodes[pair[1]].Addr)
					check(t, err)
					discoveries++
					time.Sleep(200 * time.Millisecond)
				}
			}
			check(t, <-done)

			passed := len(recording.Frames(meshtest.SentBy(1), func(f netns.Frame) bool {
				var message wire.Message
				return wire.Decode(f.AODV(), &message) == nil && message.Type == wire.TypeRREQ && message.RREQ.Dest == nobody
			}))
			t.Logf("%d of %d passed the first hop; all %d honest discoveries succeeded", passed, c.count, discoveries)
			if passed == 0 || passed > c.allowed {
				t.Errorf("%d passed, want 1 to %d", passed, c.allowed)
			}
			for node := range flooder {
				bans := blacklist(t, m, node)
				if node == 1 && (len(bans) != 1 || bans[0].Address != m.Nodes[flooder].Addr || bans[0].Reason != c.reason) ||
					node != 1 && len(bans) > 0 {
					t.Errorf("node %d has banned %+v", node, bans)
				}
			}
			if log := m.Daemons[1].Log(); !strings.Contains(log, "banned") || strings.Count(log, "\n") > 20 {
				t.Errorf("the log must tell of the ban, in few lines:\n%s", log)
			}
		})
	}
}

// 0 - 1 - 2
//
//	\     /
//	 3 - 4
func TestBlacklistByHand(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Paths([]int{0, 1, 2}, []int{0, 3, 4, 2}), netns.Options{})
	if got := strings.TrimSpace(m.Ctl(0, "--json", "blacklist")); got != "[]" {
		t.Errorf("an empty blacklist is %q", got)
	}
	m.Ping(0, 1)
	relay := m.Nodes[1].Addr.String()
	if out := m.Ctl(0, "blacklist", "add", relay); !strings.Contains(out, "manual") || !strings.Contains(out, "never") {
		t.Errorf("after add:\n%s", out)
	}
	// Replies come by the short way until node 1 has found that we ignore it, which can outlast one discovery.
	meshtest.Eventually(t, "a reply by the long way", func() bool {
		_, err := m.Nodes[0].Ping(meshtest.Context(t), m.Nodes[2].Addr, 56)
		return err == nil
	})
	if path := m.Route(0, 2); len(path) != 4 {
		t.Errorf("the route is %v", path)
	}
	m.Ctl(0, "blacklist", "remove", relay)
	if out, err := m.Daemons[0].Ctl(meshtest.Context(t), "blacklist", "remove", relay); err == nil {
		t.Errorf("a second removal passed: %s", out)
	}
	if bans := blacklist(t, m, 0); len(bans) > 0 {
		t.Errorf("left: %+v", bans)
	}
}
