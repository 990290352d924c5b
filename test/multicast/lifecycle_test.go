package multicast_test

import (
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"aodvd/internal/control"
	"aodvd/internal/doctor"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var pid = os.Getpid()

const snapshot = "ip -4 route; ip -br link | cut -d' ' -f1; tc qdisc; tc filter show dev wlan0 egress"

// 0 - 1 - 2
func TestAfterACrashMulticastReachesTheNeighbours(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	first := m.Nodes[0].Namespace
	before := m.Shell(first, snapshot)
	m.StartDaemons(m.Nodes, carried)
	near, far := listen(t, m.Nodes[1].Namespace, radio, group), listen(t, m.Nodes[2].Namespace, radio, group)
	s := newSender(t, first, radio)

	m.Daemons[0].Kill()
	s.send(group, "crashed")
	near.await(t, "crashed", 1)

	check(t, m.Daemons[0].Start(meshtest.Context(t)))
	s.send(group, "back")
	if far.await(t, "back", 1); far.count("crashed") > 0 {
		t.Error("a dead daemon's packet was carried")
	}
	check(t, m.Daemons[0].Stop())
	if after := m.Shell(first, snapshot); after != before {
		t.Errorf("before:\n%s\nafter a stop:\n%s", before, after)
	}

	// A run with no group sweeps what a crash left, and adds nothing.
	check(t, m.Daemons[0].Start(meshtest.Context(t)))
	m.Daemons[0].Kill()
	m.StartDaemons(m.Nodes[:1])
	if state := m.Shell(first, snapshot+"; ss -uln"); strings.Contains(state, "clsact") || strings.Contains(state, "mcast") || strings.Contains(state, "239.") || strings.Contains(state, ":6540") {
		t.Errorf("with no group listed:\n%s", state)
	}
}

// 0 - 1 - 2
func TestMulticastHeals(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, carried)
	far := listen(t, m.Nodes[2].Namespace, radio, group)
	for _, harm := range []string{
		"tc qdisc del dev wlan0 clsact", "ip route del 239.2.3.0/24", "ip link set aodv-mcast0 down", "ip link del aodv-mcast0",
		"ip link set wlan0 down; ip link set wlan0 up", "ip address del 10.77.0.1/24 dev wlan0; ip address add 10.77.0.9/24 dev wlan0",
	} {
		m.Shell(m.Nodes[0].Namespace, harm)
		s := newSender(t, m.Nodes[0].Namespace, "")
		meshtest.Eventually(t, "a packet to cross after `"+harm+"`", func() bool {
			_, _ = s.conn.WriteToUDPAddrPort([]byte(harm), group) // It has no route at first.
			return far.count(harm) > 0
		})
	}
}

// The kernel's verifier allows less to a daemon with the service's capabilities than to root.
func TestTheServicesCapabilitiesAreEnough(t *testing.T) {
	t.Parallel()
	meshtest.Require(t, "setpriv")
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	m.LAN(0, netip.MustParsePrefix("192.168.10.0/24"))
	settings := []string{carried, "multicast.broadcast_ports=14550", "multicast.lans=lan0"}
	m.StartDaemons(m.Nodes[1:], settings...)
	d := m.Prepare(m.Nodes[0], settings...)
	d.Config.Aodvd = write(t, "aodvd", "#!/bin/sh\nexec setpriv --bounding-set -all,+net_admin,+net_raw,+net_bind_service,+bpf '"+d.Config.Aodvd+`' "$@"`)
	check(t, os.Chmod(d.Config.Aodvd, 0o700))
	check(t, d.Start(meshtest.Context(t)))
	far := listen(t, m.Nodes[2].Namespace, radio, group)
	newSender(t, m.Nodes[0].Namespace, "").send(group, "hello")
	if far.await(t, "hello", 1); m.Status(0).Multicast.Trouble != "" {
		t.Error(m.Status(0).Multicast.Trouble)
	}
}

func TestAListedGroupLeavesTheDefaultRouteButNotTheOperators(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	m.Uplink(0, m.Outside())
	m.StartDaemons(m.Nodes, carried, "multicast.broadcast_ports=14550")
	leads := func(addr, iface string) {
		t.Helper()
		meshtest.Eventually(t, addr+" to lead to "+iface, func() bool { return strings.Contains(m.Run(0, "ip", "route", "get", addr), "dev "+iface) })
	}
	leads("239.2.3.1", radio)
	leads("239.9.9.9", "eth0")
	leads("255.255.255.255", "eth0")
	m.Run(0, "ip", "route", "add", "224.0.0.0/4", "dev", "eth0")
	leads("239.2.3.1", "eth0")
}

func findings(t *testing.T, m *meshtest.Mesh, node int, checks ...string) []doctor.Finding {
	t.Helper()
	report, err := m.Daemons[node].Client().Doctor(meshtest.Context(t), control.DoctorRequest{})
	check(t, err)
	return slices.DeleteFunc(report.Findings, func(f doctor.Finding) bool { return !slices.Contains(checks, f.Check) })
}

func TestDoctorNamesTheGroupToAddAndThePortToOpen(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{}, carried)
	checks := []string{"multicast", "unjudged", "firewall_port"}
	listen(t, m.Nodes[0].Namespace, radio, group)
	if found := findings(t, m, 0, checks...); len(found) > 0 {
		t.Errorf("on a healthy node: %+v", found)
	}
	listen(t, m.Nodes[0].Namespace, radio, netip.MustParseAddrPort("239.255.0.1:7400"))
	m.Shell(m.Nodes[0].Namespace, "nft 'add table ip t; add chain ip t in { type filter hook input priority 0; }; add rule ip t in udp dport 6540 drop'")
	found := findings(t, m, 0, checks...)
	if len(found) != 2 || !strings.Contains(found[1].Fix, "multicast.groups: [239.2.3.0/24, 239.255.0.1]") {
		t.Fatalf("%+v", found)
	}
	m.Shell(m.Nodes[0].Namespace, found[0].Command)
	if found := findings(t, m, 0, "firewall_port"); len(found) > 0 {
		t.Errorf("after the fix: %+v", found)
	}
}

func TestAPortInUseIsReportedAndRoutingGoesOn(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	listen(t, m.Nodes[0].Namespace, "", netip.MustParseAddrPort("0.0.0.0:6540"))
	m.StartDaemons(m.Nodes, carried)
	m.Ping(0, 2)
	if found := findings(t, m, 0, "multicast"); len(found) != 1 || !strings.Contains(found[0].Message, "6540 is already in use") {
		t.Errorf("%+v", found)
	}
}

func TestIPv6WorksOrSaysWhyNot(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, "ipv6.prefix=fd77:1:2::/48")
	m.Ping(0, 2)
	_, lack := m.Nodes[1].Run(meshtest.Context(t), "ip", "link", "add", "trial", "type", "sit", "local", "192.0.2.1")
	status, lines := m.Status(0).IPv6, strings.Count(m.Daemons[0].Log(), "no 6rd tunnel")
	if lack == nil && status.Address != netip.MustParseAddr("fd77:1:2:1::1") || lack != nil && (lines != 1 || len(findings(t, m, 0, "ipv6")) != 1) {
		t.Errorf("the kernel said %v, and the daemon %+v, in %d lines of its log", lack, status, lines)
	}
}
