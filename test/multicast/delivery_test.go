package multicast_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// 0 - 1 - 2
// |   |   |
// 3 - 4 - 5
func TestEachDatagramArrivesOnceOnAMeshWithLoops(t *testing.T) {
	t.Parallel()
	for name, key := range map[string]string{"open": "", "keyed": "a key that is long enough\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			settings := []string{carried, "multicast.broadcast_ports=14550,14551"}
			if key != "" {
				settings = append(settings, "auth.key_file="+write(t, "key", key))
			}
			m := meshtest.Start(t, netns.Grid(3, 2), netns.Options{StrictRPFilter: true, Offload: true}, settings...)
			long := strings.Repeat("0123456789", 800)
			for _, to := range []string{group.String(), "255.255.255.255:14550", "10.77.0.255:14551"} {
				to := netip.MustParseAddrPort(to)
				var listeners []*listener
				for _, node := range m.Nodes {
					listeners = append(listeners, listen(t, node.Namespace, radio, to))
				}
				named, unnamed := newSender(t, m.Nodes[0].Namespace, radio), newSender(t, m.Nodes[0].Namespace, "")
				named.send(to, "same")
				unnamed.send(to, "same")
				for _, l := range listeners {
					l.await(t, "same", 2)
				}
				named.send(to, long)
				for _, l := range listeners {
					l.await(t, long, 1)
				}
				settle(t, m)
				for node, l := range listeners {
					if got, sources := l.counts(); got["same"] != 2 || got[long] != 1 || sources[m.Nodes[0].Addr] != 3 {
						t.Errorf("to %v, node %d got the short one %d times and the long one %d times, from %v", to, node, got["same"], got[long], sources)
					}
				}
			}
		})
	}
}

// 0 - 1 - 2
func TestWhatIsNotListedStopsAtTheNeighbours(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, carried, "multicast.broadcast_ports=14550")
	long, s := strings.Repeat("x", 4000), newSender(t, m.Nodes[0].Namespace, radio)
	for _, to := range []netip.AddrPort{netip.MustParseAddrPort("239.9.9.9:5000"), netip.MustParseAddrPort("10.77.0.255:5001")} {
		near, far := listen(t, m.Nodes[1].Namespace, radio, to), listen(t, m.Nodes[2].Namespace, radio, to)
		s.send(to, "short")
		s.send(to, long)
		near.await(t, "short", 1)
		near.await(t, long, 1)
		if settle(t, m); far.count("short")+far.count(long) > 0 || m.Status(0).Multicast.Originated > 0 {
			t.Errorf("%v was carried", to)
		}
	}
}

// 0 - 1 - 2
func TestTheListenersFirewallDecidesAndARelaysDoesNot(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, carried)
	const rules = `nft 'add table ip t; add chain ip t in { type filter hook input priority 0; }; add rule ip t in iifname "wlan0" ip saddr 10.77.0.1 udp dport 6969 counter drop'`
	m.Shell(m.Nodes[1].Namespace, rules)
	shut, far := listen(t, m.Nodes[1].Namespace, radio, group), listen(t, m.Nodes[2].Namespace, "", group)
	newSender(t, m.Nodes[0].Namespace, radio).send(group, "hello")
	far.await(t, "hello", 1)
	if counted := m.Run(1, "nft", "list", "table", "ip", "t"); shut.count("hello") > 0 || !strings.Contains(counted, "packets 1 ") {
		t.Errorf("the firewall did not see the packet once:\n%s", counted)
	}
}

// A radio tries a unicast frame several times, and a broadcast once.
//
//	0 - 1 - 2 - 3
func TestAStreamOverLossyHops(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(4), netns.Options{}, carried)
	for node := range 3 {
		m.Set(node, node+1, netns.Link{Loss: 20, Tries: 7})
	}
	const packets = 500
	l, air := listen(t, m.Nodes[3].Namespace, radio, group), m.Record()
	newSender(t, m.Nodes[0].Namespace, radio).stream(group, packets, 20*time.Millisecond, nil)
	settle(t, m)
	got, copies := l.tally()
	frames := float64(len(air.Frames())) / packets
	t.Logf("%d of %d packets, at %.2f frames each", got, packets, frames)
	// testbed/sim holds the exact figures. Here both opening queries may be lost, and with them 2 s.
	if got < packets*3/4 || copies > 0 || frames > 5 {
		t.Errorf("%d packets, %d copies, %.2f frames a packet", got, copies, frames)
	}
}

// 0 - 1 - 2 - 5
//
//	\         /
//	 3 ----- 4
func TestATreeSurvivesACutAndTakesALateListener(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Paths([]int{0, 1, 2, 5}, []int{0, 3, 4, 5}), netns.Options{}, carried)
	const packets = 400
	early, done := listen(t, m.Nodes[5].Namespace, radio, group), make(chan struct{})
	s := newSender(t, m.Nodes[0].Namespace, radio)
	go func() {
		defer close(done)
		s.stream(group, packets, 20*time.Millisecond, nil)
	}()
	early.await(t, numbered(100), 1)

	var parent int
	meshtest.Eventually(t, "a tree of one branch, whose origin knows its listener", func() bool {
		origin := m.Status(0).Multicast.Trees[0]
		parent = m.NodeAt(m.Status(5).Multicast.Trees[0].Parent).Index
		return parent != 0 && origin.Role == "origin" && len(origin.Children) == 1 && slices.Equal(origin.Listeners, []netip.Addr{m.Nodes[5].Addr})
	})
	if shown := m.Ctl(parent, "multicast"); !strings.Contains(shown, "relay") || !strings.Contains(shown, m.Nodes[5].Addr.String()) {
		t.Errorf("the relay shows:\n%s", shown)
	}
	m.Set(parent, parent-1, netns.Link{Cut: true})
	early.await(t, numbered(200), 1)

	joined, late := time.Now(), listen(t, m.Nodes[parent-1].Namespace, radio, group)
	meshtest.Eventually(t, "the late listener to hear", func() bool { got, _ := late.tally(); return got > 0 })
	wait := time.Since(joined)
	<-done
	settle(t, m)
	got, copies := early.tally()
	t.Logf("the cut lost %d packets, and the late listener heard after %v", packets-got, wait.Round(time.Millisecond))
	if packets-got > 5 || copies > 0 {
		t.Errorf("%d packets were lost, and %d came twice", packets-got, copies)
	}

	meshtest.Eventually(t, "the tree and its routes to lapse", func() bool {
		air := m.Record()
		time.Sleep(2500 * time.Millisecond)
		return len(air.Frames(func(f netns.Frame) bool { return isMessage(f) || meshtest.IsControl(f) })) == 0 && len(m.Status(5).Multicast.Trees) == 0
	})
}

// The nodes 3 and 4 share the far LAN.
//
//	near - 0 - 1 - 2 - 3 - 4
//	                    \ /
//	                    far
func TestLANsShareAGroupAndTwoNodesOnOneMakeNoCopy(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(5), netns.Options{Offload: true})
	near, nearAddr := m.LAN(0, netip.MustParsePrefix("192.168.10.0/24"))
	far, _ := m.LAN(3, netip.MustParsePrefix("192.168.13.0/24"))
	// The far host becomes a switch, with a second cable to node 4.
	m.Shell(far, fmt.Sprintf(`ip address flush dev eth0; ip link add br0 up type bridge mcast_snooping 0; ip address add 192.168.13.9/24 dev br0
		ip link add eth1 up master br0 type veth peer lan0 netns /proc/%d/fd/%d; ip link set eth0 master br0`, pid, m.Nodes[4].FD()))
	m.Shell(m.Nodes[4].Namespace, "ip link set lan0 up")
	m.StartDaemons(m.Nodes[1:3], carried)
	m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[3], m.Nodes[4]}, carried, "multicast.lans=lan0")

	listeners := []*listener{listen(t, near, "eth0", group), listen(t, far, "br0", group), listen(t, m.Nodes[2].Namespace, radio, group)}
	fromNear, fromFar, fromNode := newSender(t, near, "eth0"), newSender(t, far, "br0"), newSender(t, m.Nodes[4].Namespace, radio)
	// On a busy machine a daemon can miss the time to answer the first claim, so that race is left to the unit tests.
	meshtest.Eventually(t, "one of the two to stand by", func() bool {
		fromFar.send(netip.AddrPortFrom(group.Addr(), 9), "wake up")
		time.Sleep(300 * time.Millisecond)
		return m.Status(3).Multicast.LANs[0].State != m.Status(4).Multicast.LANs[0].State
	})
	originated := func() uint64 { return m.Status(3).Multicast.Originated + m.Status(4).Multicast.Originated }
	before := originated()
	fromFar.send(group, "far")
	fromNear.send(group, "near")
	fromNode.send(group, "node")
	fromNear.stream(group, 100, 20*time.Millisecond, nil)
	for _, l := range listeners {
		meshtest.Eventually(t, "every packet", func() bool { got, _ := l.tally(); return got == 103 })
	}
	settle(t, m)
	for i, l := range listeners {
		_, sources := l.counts()
		if _, copies := l.tally(); copies > 0 || sources[nearAddr] != 101 {
			t.Errorf("listener %d got %d copies, from %v", i, copies, sources)
		}
	}
	if total := originated() - before; total != 2 {
		t.Errorf("the two nodes put %d packets into the mesh, and not the far host's one and their own", total)
	}
}

// 1 has a second radio, which alone reaches 2. The listener on 1 has joined there.
//
//	0 - 1 = 2
func TestANodeWithTwoRadios(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Topology{Nodes: 3, Links: [][2]int{{0, 1}}}, netns.Options{})
	second, err := m.AddRadio(m.Nodes[1], "wlan1", netip.MustParsePrefix("10.77.0.102/24"))
	check(t, err)
	check(t, m.Connect(second, m.Nodes[2]))
	settings := []string{carried, "auth.key_file=" + write(t, "key", "a key that is long enough\n")}
	m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[2]}, settings...)
	d := m.Prepare(m.Nodes[1], settings...)
	d.Config.Interfaces = []string{radio, "wlan1"}
	check(t, d.Start(meshtest.Context(t)))
	listeners := []*listener{listen(t, m.Nodes[1].Namespace, "wlan1", group), listen(t, m.Nodes[2].Namespace, radio, group)}
	newSender(t, m.Nodes[0].Namespace, radio).stream(group, 100, 20*time.Millisecond, nil)
	for i, l := range listeners {
		meshtest.Eventually(t, "every packet", func() bool { got, _ := l.tally(); return got == 100 })
		if _, copies := l.tally(); copies > 0 {
			t.Errorf("listener %d got %d copies", i, copies)
		}
	}
}
