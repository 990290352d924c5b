package netns_test

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// silence has the outside ignore all that comes by a node's uplink, which keeps its carrier.
func silence(m *meshtest.Mesh, outside *netns.Namespace, node int, family, hook string) {
	m.Shell(outside, fmt.Sprintf(`nft 'add table %[1]s dead; add chain %[1]s dead in { type filter hook %[2]s priority 0; }
		add rule %[1]s dead in iifname to%[3]d drop'`, family, hook, node))
}

func flowOutside(t *testing.T, m *meshtest.Mesh, node int, outside *netns.Namespace) *netns.Flow {
	t.Helper()
	flow := meshtest.StartFlow(t, netns.FlowConfig{From: m.Nodes[node].Namespace, To: outside, Addr: meshtest.OutsideHost, Rate: 20})
	check(t, flow.Await(meshtest.Context(t), 5))
	return flow
}

func wantLeavesBy(t *testing.T, m *meshtest.Mesh, node int, outside *netns.Namespace, uplink netip.Addr) {
	t.Helper()
	_, far := connectOutside(t, m.Nodes[node].Namespace, outside)
	wantSeenAs(t, far, uplink)
}

// 0 - 1 - 2 - 3, where 1 and 3 have uplinks, and that of 1 dies.
func TestAGatewayWithADeadUplinkUsesTheOther(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ check, family, hook string }{
		"router":        {"", "arp", "input"},
		"beyond router": {meshtest.OutsideHost.String(), "ip", "prerouting"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(4), netns.Options{StrictRPFilter: true})
			outside := m.Outside()
			first, second := m.Uplink(1, outside), m.Uplink(3, outside)
			m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[2]}, useGateway)
			m.StartDaemons([]*netns.Node{m.Nodes[1], m.Nodes[3]}, offerGateway, "gateway.check="+c.check)
			flows := []*netns.Flow{flowOutside(t, m, 0, outside), flowOutside(t, m, 1, outside)}
			silence(m, outside, 1, c.family, c.hook)
			meshtest.Eventually(t, "the withdrawal", func() bool { return !m.Status(1).Gateway.Offering })
			for node, flow := range flows {
				check(t, flow.Await(meshtest.Context(t), 5))
				result := flow.Stop(time.Second)
				if t.Logf("node %d: %v", node, result); result.Sent-result.Received > 200 {
					t.Errorf("node %d lost more than 10 s of packets", node)
				}
				wantLeavesBy(t, m, node, outside, second)
			}
			wantProblems(t, m, 1, "error uplink")

			m.Shell(outside, "nft flush ruleset")
			meshtest.Eventually(t, "the offer to come back", func() bool { return m.Status(1).Gateway.Offering })
			wantLeavesBy(t, m, 0, outside, first)
			wantLeavesBy(t, m, 1, outside, first)
			if left := m.Run(1, "sh", "-c", "ip rule; ip route show table all"); strings.Contains(left, "table 654") || strings.Contains(left, "lookup 654") {
				t.Errorf("a working gateway has:\n%s", left)
			}
		})
	}
}

// 0 - 1 - 2 = outside, and the relay has a cable to the outside too.
func TestARelayWithItsOwnDefaultRouteRelaysToTheGateway(t *testing.T) {
	t.Parallel()
	for name, script := range map[string]string{
		"a cable":         "",
		"a host's router": "sysctl -w net.ipv4.ip_forward=1",
		"a VPN":           "ip route add 0.0.0.0/1 via 198.51.100.5; ip route add 128.0.0.0/1 via 198.51.100.5",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(3), netns.Options{StrictRPFilter: true})
			outside := m.Outside()
			cable, uplink := m.Uplink(1, outside), m.Uplink(2, outside)
			shellIn(m, 1, script)
			const show = "ip rule; ip -4 route show table all | sed 's/linkdown //'"
			before := m.Run(1, "sh", "-c", show)
			m.StartDaemons(m.Nodes[:2], useGateway)
			m.StartDaemons(m.Nodes[2:], offerGateway)
			pingOnce(t, m.Nodes[0].Namespace, meshtest.OutsideHost)
			wantLeavesBy(t, m, 0, outside, uplink)
			wantLeavesBy(t, m, 1, outside, cable)
			wantProblems(t, m, 1, "")
			if name == "a cable" {
				// The gateway's name server is often an address that the relay's own LAN has too.
				pingOnce(t, m.Nodes[0].Namespace, cable.Prev())
			}

			shellIn(m, 1, "ip rule del lookup 654; ip route flush table 654")
			flowOutside(t, m, 0, outside).Stop(0)
			m.Daemons[1].Kill()
			check(t, m.Daemons[1].Start(meshtest.Context(t)))
			flowOutside(t, m, 0, outside).Stop(0)
			check(t, m.Daemons[1].Stop())
			if after := m.Run(1, "sh", "-c", show); after != before {
				t.Errorf("before:\n%s\nafter:\n%s", before, after)
			}
		})
	}
}

// 0 - 1 = outside, and 0 has a default route that leads nowhere.
func TestAnOwnDefaultRouteThatLeadsNowhere(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ here, outside, want string }{
		"no carrier":      {outside: "ip link set to0 down"},
		"a silent router": {outside: "ip link set to0 arp off", want: "error gateway"},
		"a refusal":       {here: "ip route del default; ip route add unreachable default", want: "error gateway"},
		"no router":       {here: "ip route del default; ip route add default dev wlan0", want: "error gateway"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(2), netns.Options{})
			outside := m.Outside()
			m.Uplink(0, outside)
			uplink := m.Uplink(1, outside)
			m.StartDaemons(m.Nodes[:1], useGateway)
			m.StartDaemons(m.Nodes[1:], offerGateway)
			shellIn(m, 0, c.here)
			m.Shell(outside, c.outside)
			applyFixes(m, 0, wantProblems(t, m, 0, c.want))
			wantProblems(t, m, 0, "")
			wantLeavesBy(t, m, 0, outside, uplink)
		})
	}
}

// 0 - 1 - 2 - 3 - 4 = outside
//
//	|
//	5 = outside, which comes later beside the node that restarts
func TestAConnectionOutlastsARestartBesideANearerGateway(t *testing.T) {
	t.Parallel()
	graceful := func(d *netns.Daemon) {
		check(t, d.Process().Signal(syscall.SIGQUIT))
		_ = d.Process().Wait()
		d.Kill()
	}
	for name, c := range map[string]struct {
		node int
		end  func(*netns.Daemon)
	}{
		"the relay restarts":  {1, graceful},
		"the relay crashes":   {1, (*netns.Daemon).Kill},
		"the relay stops":     {1, func(d *netns.Daemon) { check(t, d.Stop()) }},
		"the source restarts": {0, graceful},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Paths([]int{0, 1, 2, 3, 4}, []int{c.node, 5}), netns.Options{})
			outside := m.Outside()
			first := m.Uplink(4, outside)
			m.StartDaemons(m.Nodes[:4], useGateway)
			m.StartDaemons(m.Nodes[4:], offerGateway)
			near, far := connectOutside(t, m.Nodes[0].Namespace, outside)
			flow := flowOutside(t, m, 0, outside)
			m.Uplink(5, outside)
			meshtest.Eventually(t, "the nearer offer", func() bool { return m.Status(5).Gateway.Offering })
			c.end(m.Daemons[c.node])
			check(t, m.Daemons[c.node].Start(meshtest.Context(t)))
			meshtest.Eventually(t, "a gateway", func() bool { return m.Status(c.node).Gateway.InUse.IsValid() })
			check(t, flow.Await(meshtest.Context(t), 10))
			wantLeavesBy(t, m, 0, outside, first)
			if !t.Failed() {
				download(t, near, far, 100<<10)
			}
		})
	}
}

// 0 = outside, which loses four pings in five.
func TestAFullUplinkStaysOnOffer(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(1), netns.Options{})
	outside := m.Outside()
	m.Uplink(0, outside)
	m.Shell(outside, `nft 'table ip full { chain in { type filter hook input priority 0; icmp type echo-request numgen inc mod 5 != 0 counter drop; }; }'`)
	m.StartDaemons(m.Nodes, offerGateway, "gateway.check="+meshtest.OutsideHost.String())
	lostTen := regexp.MustCompile(`packets \d\d`)
	meshtest.Eventually(t, "ten lost pings", func() bool { return lostTen.MatchString(m.Shell(outside, "nft list ruleset")) })
	if log := m.Daemons[0].Log(); strings.Contains(log, "not offering") {
		t.Errorf("the uplink was withdrawn:\n%s", log)
	}
}

// relayPlainly plays a plain RFC 3561 relay between two nodes, which passes the
// extensions that it does not know on unchanged, and has no route but to those two.
func relayPlainly(t *testing.T, m *meshtest.Mesh, relay int, a, b netip.Addr) {
	conn, err := m.Nodes[relay].ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), netns.AODVPort))
	check(t, err)
	t.Cleanup(func() { check(t, conn.Close()) })
	check(t, m.Nodes[relay].Sysctl("net/ipv4/ip_forward", "1"))
	const flagsAt, hopsAt, ackFlag = 1, 3, 0x40
	go func() {
		for buffer := make([]byte, wire.MaxSize); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			var message wire.Message
			other := map[netip.Addr]netip.Addr{a: b, b: a}[from.Addr()]
			if wire.Decode(buffer[:n], &message) != nil || !other.IsValid() {
				continue
			}
			if message.Type == wire.TypeRREP && message.RREP.AckRequired {
				buffer[flagsAt] &^= ackFlag
				_, _ = conn.WriteToUDPAddrPort(wire.AppendAck(nil), from)
			}
			if message.Type == wire.TypeRREQ || message.Type == wire.TypeRREP && message.RREP.Originator == other {
				buffer[hopsAt]++
				_, _ = conn.WriteToUDP(buffer[:n], &net.UDPAddr{IP: other.AsSlice(), Port: netns.AODVPort})
			}
		}
	}()
}

// 0 - 1 - 2 = outside and a LAN, where 1 is a plain relay
//
//	\     /
//	 3 - 4
func TestARelayThatCopiesExtensionsIsGoneAround(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Paths([]int{0, 1, 2}, []int{0, 3, 4, 2}), netns.Options{})
	m.Uplink(2, m.Outside())
	_, lanHost := m.LAN(2, lan)
	relayPlainly(t, m, 1, m.Nodes[0].Addr, m.Nodes[2].Addr)
	m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[3], m.Nodes[4]}, useGateway, "subnets.accept="+lan.String())
	m.StartDaemons(m.Nodes[2:3], offerGateway, "subnets.announce="+lan.String())
	pingOnce(t, m.Nodes[0].Namespace, meshtest.OutsideHost)
	pingOnce(t, m.Nodes[0].Namespace, lanHost)
	if m.Status(2).Counters.Dropped["address"] == 0 {
		t.Error("nothing came through the plain relay")
	}
}

//	  1, with a LAN and the manual's rule
//	/   \
//
// 0       2
//
//	\   /
//	  3, which comes later
func TestTheManualsMasqueradeRuleSparesTransit(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/gateways.md")
	check(t, err)
	commands := regexp.MustCompile("(?m)^sudo (sysctl .*)\nsudo (nft .*masquerade.*)$").FindStringSubmatch(string(manual))
	if commands == nil {
		t.Fatal("the manual has no such rule")
	}
	m := meshtest.New(t, netns.Paths([]int{0, 1, 2}, []int{0, 3, 2}), netns.Options{})
	host, _ := m.LAN(1, netip.MustParsePrefix("192.168.5.0/24"))
	shellIn(m, 1, commands[1]+"; "+commands[2])
	m.StartDaemons(m.Nodes[:3])
	pingOnce(t, host, m.Nodes[2].Addr)
	wantProblems(t, m, 1, "")

	near, far := connectTo(t, m.Nodes[0].Namespace, m.Nodes[2].Namespace, m.Nodes[2].Addr)
	wantSeenAs(t, far, m.Nodes[0].Addr)
	m.StartDaemons(m.Nodes[3:])
	m.Set(0, 1, netns.Link{Cut: true})
	download(t, near, far, 100<<10)
}
