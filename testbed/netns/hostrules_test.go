package netns_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// These tests give nodes the firewall and NAT rules of a real host, none of which
// names a device of the daemon's.

// hostChain loads one chain of the operator's into a node.
func hostChain(m *meshtest.Mesh, node int, kind, hook, policy, rules string) {
	priority := 0
	if kind == "nat" {
		priority = map[string]int{"prerouting": -100, "output": -100, "postrouting": 100}[hook]
	}
	m.Run(node, "nft", fmt.Sprintf("table ip host { chain %s_%s { type %[1]s hook %[2]s priority %d; policy %s; %s; }; }", kind, hook, priority, policy, rules))
}

// hostCounter reads the first counter in one of hostChain's chains.
func hostCounter(t *testing.T, m *meshtest.Mesh, node int, chain string) int {
	t.Helper()
	_, after, _ := strings.Cut(m.Run(node, "nft", "list chain ip host "+chain), "counter packets ")
	packets, _, _ := strings.Cut(after, " ")
	n, err := strconv.Atoi(packets)
	check(t, err)
	return n
}

func awaitNoRoutes(t *testing.T, m *meshtest.Mesh, node int) {
	t.Helper()
	meshtest.Eventually(t, "the routes to end", func() bool { return m.Status(node).Counts.ValidRoutes == 0 })
}

// 0 - 1 - 2 - 3 - 4, where every relay forwards only from wlan0 to wlan0
func TestRelayWithDropPolicySurvivesAFlap(t *testing.T) {
	t.Parallel()
	const rate = 100
	m := meshtest.New(t, netns.Line(5), netns.Options{StrictRPFilter: true})
	for node := 1; node < 4; node++ {
		hostChain(m, node, "filter", "forward", "drop", "iifname wlan0 oifname wlan0 accept")
	}
	m.StartDaemons(m.Nodes)
	flow := m.Flow(0, 4, rate)
	check(t, flow.Await(meshtest.Context(t), rate))
	shellIn(m, 2, "ip link set wlan0 down; sleep 0.1; ip link set wlan0 up")
	back, _ := flow.Counts()
	check(t, flow.Await(meshtest.Context(t), 4*rate))
	result := flow.Stop(time.Second)
	t.Log(result)
	if slices.ContainsFunc(result.Gaps, func(g netns.Gap) bool { return g.First+g.Count > back+2*rate }) {
		t.Errorf("packets were lost more than 2 s after the flap, which ended at packet %d", back)
	}
}

// LAN = 0 - 1 - 2, where 0 hides its LAN behind its mesh address
func TestLANBehindMasquerade(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m := meshtest.New(t, netns.Line(3), options)
		host, _ := m.LAN(0, lan)
		// Masquerade would take the first address, but for the next hop's subnet.
		shellIn(m, 0, `echo 1 > /proc/sys/net/ipv4/ip_forward; ip -4 address flush dev wlan0
			ip address add 169.254.7.7/16 dev wlan0; ip address add 10.77.0.1/24 brd + dev wlan0`)
		hostChain(m, 0, "nat", "postrouting", "accept", "oifname wlan0 masquerade")
		hostChain(m, 0, "filter", "forward", "drop", "ct state established,related accept; iifname lan0 oifname wlan0 accept")
		m.StartDaemons(m.Nodes, "discovery.timeout=2s")
		server := netip.AddrPortFrom(m.Nodes[2].Addr, 7)
		listener, err := m.Nodes[2].ListenTCP(server)
		check(t, err)
		defer listener.Close()
		near, err := host.Dial(&net.Dialer{Timeout: meshtest.Patience}, "tcp", server)
		check(t, err)
		defer near.Close()
		far, err := listener.Accept()
		check(t, err)
		defer far.Close()
		wantSeenAs(t, far, m.Nodes[0].Addr)

		// The connection outlasts its routes, whichever end speaks first.
		for _, ends := range [][2]net.Conn{{near, far}, {far, near}} {
			awaitNoRoutes(t, m, 0)
			awaitNoRoutes(t, m, 2)
			check(t, ends[0].SetDeadline(time.Now().Add(meshtest.Patience)))
			download(t, ends[0], ends[1], 200<<10)
		}

		_, err = host.Dial(&net.Dialer{Timeout: meshtest.Patience}, "tcp", netip.MustParseAddrPort("10.77.0.99:7"))
		if !errors.Is(err, syscall.EHOSTUNREACH) {
			t.Errorf("calling an absent node gave %v, want host unreachable", err)
		}
	})
}

// LAN = 0 - 1 - 2 = outside, where each node allows only its real interfaces
func TestFiltersThatNameOnlyRealInterfaces(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m := meshtest.New(t, netns.Line(3), options)
		host, _ := m.LAN(0, lan)
		m.Uplink(2, m.Outside())
		for node := range m.Nodes {
			const real = "{ lo, wlan0, lan0, eth0 }"
			hostChain(m, node, "filter", "output", "drop", "oifname "+real+" accept")
			hostChain(m, node, "filter", "forward", "drop", "iifname "+real+" oifname "+real+" accept")
		}
		accept := "subnets.accept=" + lan.String()
		m.StartDaemons(m.Nodes[:1], useGateway, "subnets.announce="+lan.String())
		m.StartDaemons(m.Nodes[1:2], useGateway, accept)
		m.StartDaemons(m.Nodes[2:], offerGateway, accept)
		pingOnce(t, host, meshtest.OutsideHost)
		m.Ping(0, 2)
		awaitNoRoutes(t, m, 0)
		shellIn(m, 0, "ping -I wlan0 -c1 -W40 -s3000 10.77.0.3")
	})
}

// 0 - 1 - 2, where 0 has a rule of each kind, and no route yet
func TestHostRulesHoldOnceForTheFirstPacket(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	hostChain(m, 0, "filter", "output", "accept", "udp dport 5000 counter; oifname wlan0 udp dport 6000 drop")
	hostChain(m, 0, "filter", "postrouting", "accept", "oifname wlan0 udp dport 5000 counter ip ttl set 9; oifname wlan0 udp dport 7000 drop")
	hostChain(m, 0, "nat", "postrouting", "accept", "oifname wlan0 udp dport 5000 snat to 10.77.0.1:4444")
	m.StartDaemons(m.Nodes)
	server, err := m.Nodes[2].ListenUDP(netip.AddrPortFrom(m.Nodes[2].Addr, 5000))
	check(t, err)
	defer server.Close()
	client, err := m.Nodes[0].ListenUDP(netip.AddrPortFrom(m.Nodes[0].Addr, 0))
	check(t, err)
	defer client.Close()
	recording := m.Record()

	// The daemon is held, so that every packet comes before the route.
	check(t, m.Daemons[0].Process().Signal(syscall.SIGSTOP))
	const count = 200
	for _, port := range append([]uint16{6000, 7000}, slices.Repeat([]uint16{5000}, count)...) {
		if _, err := client.WriteToUDPAddrPort([]byte("x"), netip.AddrPortFrom(m.Nodes[2].Addr, port)); (err == nil) != (port == 5000) {
			t.Errorf("sending to port %d gave %v", port, err)
		}
	}
	check(t, m.Daemons[0].Process().Signal(syscall.SIGCONT))
	check(t, server.SetDeadline(time.Now().Add(meshtest.Patience)))
	for range count {
		_, from, err := server.ReadFromUDPAddrPort(make([]byte, 9))
		if check(t, err); from.Port() != 4444 {
			t.Fatalf("a packet came from %v, past the NAT rule", from)
		}
	}
	for _, chain := range []string{"filter_output", "filter_postrouting"} {
		if got := hostCounter(t, m, 0, chain); got != count {
			t.Errorf("%s saw %d packets, want %d", chain, got, count)
		}
	}
	for _, f := range recording.Frames(meshtest.SentBy(0)) {
		p, _ := f.IPv4()
		if port, _, ok := p.UDP(); ok && port != netns.AODVPort && (port != 5000 || p.TTL != 9) {
			t.Fatalf("%v escaped the rules", f)
		}
	}
}

// 0 - 1 - 2 = outside, where the gateway forwards a port to a node that it has no route to
func TestPortForwardIntoTheMesh(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{StrictRPFilter: true})
	outside := m.Outside()
	uplink := m.Uplink(2, outside)
	hostChain(m, 2, "nat", "prerouting", "accept", "iifname eth0 tcp dport 80 dnat to 10.77.0.1:8080")
	m.StartDaemons(m.Nodes[:2], useGateway)
	m.StartDaemons(m.Nodes[2:], offerGateway)
	listener, err := m.Nodes[0].ListenTCP(netip.MustParseAddrPort("10.77.0.1:8080"))
	check(t, err)
	defer listener.Close()
	conn, err := outside.Dial(&net.Dialer{Timeout: meshtest.Patience}, "tcp", netip.AddrPortFrom(uplink, 80))
	check(t, err)
	check(t, conn.Close())
}

// 0 - 1 - 2 = outside and a LAN, whose ruleset is saved under traffic and loaded at the next boot
func TestSavedRulesetLoadsAtBoot(t *testing.T) {
	t.Parallel()
	build := func() *meshtest.Mesh {
		m := meshtest.New(t, netns.Line(3), netns.Options{})
		m.Uplink(2, m.Outside())
		m.LAN(2, lan)
		return m
	}
	start := func(m *meshtest.Mesh, settings ...string) {
		m.StartDaemons(m.Nodes[:2], useGateway)
		m.StartDaemons(m.Nodes[2:], append(settings, offerGateway, "subnets.announce="+lan.String())...)
		pingOnce(t, m.Nodes[0].Namespace, meshtest.OutsideHost)
	}
	m := build()
	hostChain(m, 2, "filter", "input", "accept", "tcp dport 23 drop")
	start(m, "fault.allow=true")
	m.Ctl(2, "fault", "set", "drop", "--percent", "1")
	saved := filepath.Join(meshtest.Dir(t), "nftables.conf")
	rules := m.Run(2, "nft", "list", "ruleset")
	wantText(t, rules, "expires", "masquerade", "confine", "aodvd_fault")
	check(t, os.WriteFile(saved, []byte("flush ruleset\n"+rules), 0o600))

	// The firewall is loaded before any driver has made its interface.
	wantText(t, m.Shell(m.Outside(), "nft -f "+saved+"; nft list ruleset"), "dport 23 drop")

	booted := build()
	booted.Run(2, "nft", "-f", saved)
	start(booted)
	if log := booted.Daemons[2].Log(); strings.Contains(log, "WARN") || strings.Contains(log, "earlier run") {
		t.Errorf("got:\n%s", log)
	}
	check(t, booted.Daemons[2].Stop())
	if got := booted.Run(2, "nft", "list", "tables"); got != "table ip host\n" {
		t.Errorf("the tables left are:\n%s", got)
	}
}

// 0 - 1 - 2, where 0 calls on two thousand absent addresses at once
func TestSweepOfAbsentAddresses(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(3), netns.Options{}, "prefix=10.77.0.0/16")
	flow := m.Flow(0, 2, 50)
	check(t, flow.Await(meshtest.Context(t), 5))
	sweeper, err := m.Nodes[0].ListenUDP(netip.AddrPortFrom(m.Nodes[0].Addr, 0))
	check(t, err)
	defer sweeper.Close()
	check(t, sweeper.SetDeadline(time.Now().Add(meshtest.Patience)))
	for i := range 2000 {
		_, err := sweeper.WriteToUDPAddrPort(make([]byte, 1000), netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 77, byte(1 + i/250), byte(1 + i%250)}), 9))
		check(t, err)
	}
	check(t, flow.Await(meshtest.Context(t), 50))
	if result := flow.Stop(meshtest.Patience); result.Received != result.Sent {
		t.Error(result)
	}
	// Every namespace of the machine shares the limit of the neighbour table.
	if kept := shellIn(m, 0, "ip -4 neighbour show nud all dev wlan0; nft list set ip aodvd-wlan0 sent"); strings.Count(kept, "10.77.") > 10 {
		t.Errorf("the sweep left its mark:\n%s", kept)
	}
}

// 0 - 1 - 2, where 0 has only the three capabilities that routing cannot do without
func TestRoutesWithoutBPF(t *testing.T) {
	t.Parallel()
	meshtest.Require(t, "setpriv")
	m := meshtest.New(t, netns.Line(3), netns.Options{StrictRPFilter: true})
	m.StartDaemons(m.Nodes[1:])
	d := m.Prepare(m.Nodes[0])
	d.Config.Aodvd = filepath.Join(meshtest.Dir(t), "aodvd")
	script, err := os.OpenFile(d.Config.Aodvd, os.O_CREATE|os.O_WRONLY, 0o700)
	check(t, err)
	_, err = io.WriteString(script, "#!/bin/sh\nexec setpriv --bounding-set -all,+net_admin,+net_raw,+net_bind_service "+meshtest.Program(t, "aodvd")+` "$@"`)
	check(t, errors.Join(err, script.Close()))
	meshtest.Eventually(t, "the script to be free", func() bool { return !errors.Is(d.Start(meshtest.Context(t)), syscall.ETXTBSY) })
	m.Run(0, "ping", "-c1", "-W40", "-s3000", "10.77.0.3")
	awaitLogged(t, d, "CAP_BPF")
	if with, without := m.Status(1).Catch, m.Status(0).Catch; with != control.BelowFirewall || without != control.AboveFirewall {
		t.Errorf("status says %q with BPF, and %q without", with, without)
	}
}
