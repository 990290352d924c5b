package netns_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// These tests count requests where an operator would count seconds, so that
// they hold on a busy machine. Eight requests are a second. The simulator's
// tests of the same cases have the times.

// sendToAbsent sends one datagram to each of 245 addresses that no node has,
// and waits until the daemon seeks them all.
func sendToAbsent(t *testing.T, m *meshtest.Mesh) {
	t.Helper()
	conn, err := m.Nodes[0].ListenUDP(netip.AddrPort{})
	check(t, err)
	defer conn.Close()
	for host := range byte(245) {
		_, err := conn.WriteToUDPAddrPort([]byte("anyone?"), netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 77, 0, 10 + host}), 9))
		check(t, err)
	}
	meshtest.Eventually(t, "245 discoveries", func() bool { return m.Status(0).Counters.Discoveries >= 245 })
}

// requestsBefore counts the recorded requests of node 0 that came before its first for a node.
func requestsBefore(t *testing.T, m *meshtest.Mesh, recording *meshtest.Recording, node int) (count int) {
	t.Helper()
	for _, f := range recording.Frames(meshtest.SentBy(0), meshtest.IsControl) {
		var message wire.Message
		if wire.Decode(f.AODV(), &message) != nil || message.Type != wire.TypeRREQ || message.RREQ.Originator != m.Nodes[0].Addr {
			continue
		}
		if message.RREQ.Dest == m.Nodes[node].Addr {
			return count
		}
		count++
	}
	t.Fatalf("node 0 never sought node %d", node)
	return 0
}

//	3
//	|
//
// 0 - 1 - 2 - 4
//
//	 / \
//	6   5
func TestFpingFindsEveryLiveNode(t *testing.T) {
	t.Parallel()
	meshtest.Require(t, "fping")
	m := meshtest.Start(t, netns.Paths([]int{0, 1, 2, 3}, []int{4, 2, 5}, []int{2, 6}), netns.Options{})
	// This is fping -g over the /24, but begun in the middle, since the live nodes would come first.
	args := []string{"--alive", "--quiet"}
	for i := range 254 {
		args = append(args, fmt.Sprint("10.77.0.", 1+(127+i)%254))
	}
	// fping fails whenever an address does not answer.
	out, _ := m.Nodes[0].Run(meshtest.Context(t), "fping", args...)
	for i, node := range m.Nodes[1:] {
		if !slices.Contains(strings.Fields(out), node.Addr.String()) {
			t.Errorf("fping missed %v:\n%s", node.Addr, out)
		}
		if bans := blacklist(t, m, i+1); len(bans) > 0 {
			t.Errorf("%v has the bans %+v", node, bans)
		}
	}
}

// 0 - 1 - 2 - 3
func TestNewDestinationGoesBeforeABacklog(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m := meshtest.Start(t, netns.Line(4), netns.Options{}, profile)
		sendToAbsent(t, m)
		recording := m.Record()
		m.Ping(0, 3)
		if count := requestsBefore(t, m, recording, 3); count >= 8 {
			t.Errorf("%d other requests went first", count)
		}
	})
}

// 0 - 1 - 2
//
//	\     /
//	 3 - 4
func TestBrokenRouteGoesBeforeABacklog(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Paths([]int{0, 1, 2}, []int{0, 3, 4}), netns.Options{})
	flow := m.Flow(0, 2, 100)
	check(t, flow.Await(meshtest.Context(t), 20))
	sendToAbsent(t, m)
	m.Set(4, 2, netns.Link{})
	recording := m.Record()
	m.Set(0, 1, netns.Link{Cut: true})
	check(t, flow.Await(meshtest.Context(t), 20))
	wantRoute(t, m, 0, 3, 4, 2)
	// This includes the time to find the link broken.
	if count := requestsBefore(t, m, recording, 2); count >= 32 {
		t.Errorf("%d other requests went first", count)
	}
}

// The relay cannot deliver its reply while its ARP requests are lost, and
// blacklists a link that is good. That would last for minutes here. The default
// profile needs no ARP for a reply.
//
//	0 - 1 - 2
func TestLostARPBlacklistsNoLinkForLong(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, "profile=rfc3561", "protocol.blacklist_timeout=5m")
	shellIn(m, 0, "nft 'add table arp lossy; add chain arp lossy in { type filter hook input priority 0; policy drop; }'")
	flow := m.Flow(0, 2, 20)
	awaitLogged(t, m.Daemons[1], "link_one_way")
	shellIn(m, 0, "nft delete table arp lossy")
	check(t, flow.Await(meshtest.Context(t), 5))
}
