package netns_test

import (
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// With this setting, a flow of heavyRate rests the meter and leaves the machine to other tests.
const (
	restEarly = "meter.rest_above=50"
	heavyRate = 200
)

// awaitRest waits until the kernel has no chain of the node's meter.
func awaitRest(t *testing.T, m *meshtest.Mesh, node int) {
	t.Helper()
	meshtest.Eventually(t, "the meter to rest", func() bool {
		rules, _ := m.Nodes[node].Run(t.Context(), "nft", "list", "table", "ip", "aodvd-wlan0")
		return strings.Contains(rules, "last_out") && !strings.Contains(rules, "meter_in") && m.Status(node).Meter == control.Resting
	})
}

// The heavy flow goes from 0 to 2, and the sparse one from 0 to 4.
//
//	0 - 1 - 2 - 3 - 4
func TestRestingMeterKeepsASparseFlowsRoute(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(5), netns.Options{}, restEarly)
	heavy := m.Flow(0, 2, heavyRate)
	awaitRest(t, m, 1)
	config := m.Nodes[0].FlowTo(m.Nodes[4], 0.45)
	config.Count = 10 // This outlasts a reply's lifetime.
	sparse := meshtest.StartFlow(t, config)
	<-sparse.Done()
	if result := sparse.Stop(10 * time.Second); result.Received != config.Count {
		t.Error("sparse:", result)
	}
	if result := heavy.Stop(10 * time.Second); result.Received != result.Sent {
		t.Error("heavy:", result)
	}
	for node := range 3 {
		c := m.Status(node).Counters
		if c.MeterRestSeconds < 3 || c.Discoveries+c.Repairs > 2+c.LinkBreaks["ack"] || node > 0 && c.Repairs > c.LinkBreaks["ack"] {
			t.Errorf("node %d: %+v", node, c)
		}
		if log := m.Daemons[node].Log(); strings.Contains(log, "repaired what") {
			t.Errorf("the daemon took its own change for another's:\n%s", log)
		}
	}
	awaitOutput(t, m, 1, "nft list table ip aodvd-wlan0", "meter_in")
	wantText(t, m.Ctl(1, "status"), "under heavy load")
}

// The heavy flow goes from 0 to 2. Nodes 3 and 4 come into range later.
//
//	0 - 1 - 2
//	    |   |
//	5 - 3   4
func TestAllElseWorksDuringARest(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Paths([]int{0, 1, 2, 4}, []int{1, 3, 5}), netns.Options{}, restEarly)
	heavy := m.Flow(0, 2, heavyRate)

	awaitRest(t, m, 0)
	shellIn(m, 0, "ping -I wlan0 -c1 -W40 "+m.Nodes[5].Addr.String())

	awaitRest(t, m, 1)
	shellIn(m, 1, "nft flush ruleset")
	awaitLogged(t, m.Daemons[1], "repaired what")

	awaitRest(t, m, 1)
	m.Set(3, 4, netns.Link{})
	m.Set(1, 2, netns.Link{Cut: true})
	check(t, heavy.Await(meshtest.Context(t), heavyRate))
	wantRoute(t, m, 0, 1, 3, 4, 2)

	awaitRest(t, m, 1)
	m.Daemons[1].Kill()
	check(t, m.Daemons[1].Start(meshtest.Context(t)))
	check(t, heavy.Await(meshtest.Context(t), heavyRate))
	awaitRest(t, m, 1)
	check(t, m.Daemons[1].Stop())
	if tables := shellIn(m, 1, "nft list tables"); tables != "" {
		t.Errorf("the daemon left %s", tables)
	}
}

// The heavy flow goes from 0 to 2, and 3 floods from the address of 0.
//
//	0 - 1 - 2
//	    |
//	    3
func TestRestLetsNoFloodPassUnderAnotherName(t *testing.T) {
	t.Parallel()
	const burst = 300
	m := meshtest.New(t, netns.Paths([]int{0, 1, 2}, []int{1, 3}), wideMesh)
	m.StartDaemons(m.Nodes[:3], restEarly)
	victim, relay := m.Nodes[0].Addr, m.Daemons[1].Process()
	shellIn(m, 3, "echo 8 > /proc/sys/net/ipv4/conf/all/arp_ignore; ip link set lo up; ip address add "+victim.String()+"/32 dev lo")
	conn, err := m.Nodes[3].Dial(&net.Dialer{LocalAddr: net.UDPAddrFromAddrPort(netip.AddrPortFrom(victim, netns.AODVPort))},
		"udp", netip.AddrPortFrom(m.Nodes[1].Addr, netns.AODVPort))
	check(t, err)
	defer conn.Close()
	shellIn(m, 3, "ip neighbour add "+m.Nodes[1].Addr.String()+" dev wlan0 lladdr "+shellIn(m, 1, "ip -br link show wlan0 | awk '{printf $3}'"))
	id := uint32(0)
	flood := func() {
		for range burst {
			id++
			q := wire.RREQ{ID: id, Dest: nobody, UnknownSeq: true, Originator: netip.MustParseAddr("10.77.9.9"), OriginatorSeq: wire.Seq(id), Hops: 1}
			_, err := conn.Write(q.Append(nil))
			check(t, err)
		}
	}
	m.Flow(0, 2, heavyRate)

	// A stopped daemon finds the whole burst waiting, with no link address for any of it.
	meshtest.Eventually(t, "the relay to stop with its log at rest", func() bool {
		awaitRest(t, m, 1)
		check(t, relay.Signal(syscall.SIGSTOP))
		resting := !strings.Contains(shellIn(m, 1, "nft list ruleset"), "log group")
		if resting {
			flood()
		}
		check(t, relay.Signal(syscall.SIGCONT))
		return resting
	})
	meshtest.Eventually(t, "the burst to be refused", func() bool { return m.Status(1).Counters.Dropped["policy"] > burst/2 })
	if bans := blacklist(t, m, 1); len(bans) > 0 {
		t.Errorf("a guess led to the ban %+v", bans)
	}

	meshtest.Eventually(t, "a ban", func() bool { flood(); return len(blacklist(t, m, 1)) > 0 })
	if bans := blacklist(t, m, 1); len(bans) != 1 || !strings.Contains(shellIn(m, 3, "ip link show wlan0"), "link/ether "+bans[0].LinkAddress+" ") {
		t.Errorf("got the bans %+v, want the flooder's link address", bans)
	}
}
