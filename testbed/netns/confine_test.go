package netns_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// reaches reports whether any of a few packets from one namespace arrives in
// another. It waits long only for an arrival that is expected.
func reaches(t *testing.T, from, to *netns.Namespace, addr netip.Addr, expected bool) bool {
	t.Helper()
	flow := meshtest.StartFlow(t, netns.FlowConfig{From: from, To: to, Addr: addr, Rate: 100})
	meshtest.Eventually(t, "the packets", func() bool {
		sent, received := flow.Counts()
		return received > 0 || !expected && sent > 30
	})
	return flow.Stop(100*time.Millisecond).Received > 0
}

func wantReach(t *testing.T, want bool, from, to *netns.Namespace, addr netip.Addr, when string) {
	t.Helper()
	if got := reaches(t, from, to, addr, want); got != want {
		t.Errorf("%s: reaching %v is %v, want %v", when, addr, got, want)
	}
}

// lanBehindRelay is 0 - 1 - 2 with a LAN on 1, into which 0 sends what it can.
func lanBehindRelay(m *meshtest.Mesh) (*netns.Namespace, netip.Addr) {
	shellIn(m, 0, fmt.Sprintf("ip route add %v via 10.77.0.2 dev wlan0 onlink", lan))
	return m.LAN(1, lan)
}

func TestForwardingOpensNoLAN(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{})
	if rules := m.Run(1, "nft", "list", "ruleset"); strings.Contains(rules, "hook forward") {
		t.Errorf("a relay with no other interface pays for a forward hook:\n%s", rules)
	}
	host, addr := lanBehindRelay(m)
	closed := func(when string) {
		t.Helper()
		awaitOutput(t, m, 1, "nft list ruleset", "confine")
		wantReach(t, false, m.Nodes[0].Namespace, host, addr, when)
	}
	closed("with a LAN that came late")
	m.Ping(0, 2)
	m.Run(1, "nft", "flush", "ruleset")
	closed("after a flush")
	m.Daemons[1].Kill()
	closed("after a crash")
	check(t, m.Daemons[1].Start(meshtest.Context(t)))
	closed("after the next start")

	// The operator's word outlasts the daemon, as when Docker starts later.
	shellIn(m, 1, "echo 1 > /proc/sys/net/ipv4/ip_forward")
	wantReach(t, true, m.Nodes[0].Namespace, host, addr, "with ip_forward")
	shellIn(m, 1, "echo 0 > /proc/sys/net/ipv4/ip_forward")
	closed("once that is off again")
	m.Ping(0, 2)
	shellIn(m, 1, "echo 1 > /proc/sys/net/ipv4/ip_forward")
	wantReach(t, true, m.Nodes[0].Namespace, host, addr, "with ip_forward again")
	check(t, m.Daemons[1].Stop())
	wantReach(t, true, m.Nodes[0].Namespace, host, addr, "after the stop")
}

func TestOperatorsForwardingIsLeftOpen(t *testing.T) {
	t.Parallel()
	for _, sysctl := range []string{"ip_forward", "conf/wlan0/forwarding"} {
		m := meshtest.New(t, netns.Line(3), netns.Options{})
		host, addr := lanBehindRelay(m)
		shellIn(m, 1, "echo 1 > /proc/sys/net/ipv4/"+sysctl)
		m.StartDaemons(m.Nodes)
		wantReach(t, true, m.Nodes[0].Namespace, host, addr, sysctl)
	}
}

// 0 - 1 = outside, where 1 announces one half of its LAN
func TestGatewayOpensOnlyWhatItOffers(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	outside := m.Outside()
	uplink := m.Uplink(1, outside)
	host, announced := m.LAN(1, lan)
	private := netip.MustParseAddr("192.0.2.200")
	m.Shell(host, fmt.Sprintf("ip address add %v/24 dev eth0", private))
	m.Shell(outside, fmt.Sprintf("ip route add %v via %v", lan, uplink))
	m.StartDaemons(m.Nodes[:1], useGateway)
	m.StartDaemons(m.Nodes[1:], offerGateway, "subnets.announce=192.0.2.0/25")
	node := m.Nodes[0].Namespace
	wantReach(t, true, node, outside, meshtest.OutsideHost, "from the mesh")
	wantReach(t, true, node, host, announced, "from the mesh")
	wantReach(t, true, host, node, m.Nodes[0].Addr, "from the LAN")
	wantReach(t, false, node, host, private, "from the mesh")
	wantReach(t, false, outside, host, private, "from the uplink")
}
