package netns_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

const (
	useGateway   = "gateway.use=true"
	offerGateway = "gateway.offer=eth0"
	// fullPing fills an MTU of 1,500.
	fullPing = 1472
)

var (
	lan         = netip.MustParsePrefix("192.0.2.0/24")
	outsidePort = netip.AddrPortFrom(meshtest.OutsideHost, 8000)
)

func eachRPFilter(t *testing.T, test func(t *testing.T, options netns.Options)) {
	t.Parallel()
	for rpFilter, strict := range []bool{false, true} {
		t.Run(fmt.Sprint("rp_filter=", rpFilter), func(t *testing.T) {
			t.Parallel()
			test(t, netns.Options{StrictRPFilter: strict})
		})
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%s", part, text)
		}
	}
}

func pingOnce(t *testing.T, from *netns.Namespace, to netip.Addr) time.Duration {
	t.Helper()
	rtt, err := from.Ping(meshtest.Context(t), to, fullPing)
	check(t, err)
	return rtt
}

// connectOutside opens a TCP connection, and returns both its ends.
func connectOutside(t *testing.T, from, outside *netns.Namespace) (near, far net.Conn) {
	t.Helper()
	return connectTo(t, from, outside, meshtest.OutsideHost)
}

func connectTo(t *testing.T, from, to *netns.Namespace, addr netip.Addr) (near, far net.Conn) {
	t.Helper()
	listener, err := to.ListenTCP(netip.AddrPortFrom(addr, 0))
	check(t, err)
	defer listener.Close()
	near, err = from.Dial(&net.Dialer{Timeout: meshtest.Patience}, "tcp", netip.MustParseAddrPort(listener.Addr().String()))
	check(t, err)
	deadline := time.Now().Add(meshtest.Patience)
	check(t, listener.SetDeadline(deadline))
	far, err = listener.Accept()
	check(t, err)
	t.Cleanup(func() { check(t, errors.Join(near.Close(), far.Close())) })
	check(t, errors.Join(near.SetDeadline(deadline), far.SetDeadline(deadline)))
	return near, far
}

func download(t *testing.T, near, far net.Conn, size int) {
	t.Helper()
	go func() { _, _ = far.Write(make([]byte, size)) }() // The reader notices a failure.
	_, err := io.CopyN(io.Discard, near, int64(size))
	check(t, err)
}

func wantSeenAs(t *testing.T, far net.Conn, uplink netip.Addr) {
	t.Helper()
	if got := netip.MustParseAddrPort(far.RemoteAddr().String()).Addr(); got != uplink {
		t.Errorf("the outside sees %v, want %v", got, uplink)
	}
}

// 0 - 1 - 2 - 3 = outside
func TestGatewayCarriesTheFirstPacket(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m := meshtest.New(t, netns.Line(4), options)
		outside := m.Outside()
		uplink := m.Uplink(3, outside)
		m.StartDaemons(m.Nodes[:3], useGateway)
		m.StartDaemons(m.Nodes[3:], offerGateway)
		t.Log(m.Run(0, "ping", "-c1", "-W40", "-Mdo", "-s", fmt.Sprint(fullPing), meshtest.OutsideHost.String()))
		near, far := connectOutside(t, m.Nodes[0].Namespace, outside)
		download(t, near, far, 2<<20)
		wantSeenAs(t, far, uplink)

		gateway := m.Nodes[3].Addr
		var route control.Route
		check(t, m.Daemons[0].CtlJSON(meshtest.Context(t), &route, "discover", meshtest.OutsideHost.String()))
		if route.Prefix().String() != "0.0.0.0/0" || route.Gateway != gateway || route.Hops != 3 {
			t.Errorf("got %+v", route)
		}
		wantText(t, m.Ctl(0, "routes"), "0.0.0.0/0", "GATEWAY")
		wantText(t, m.Ctl(0, "routes", "--netjson"), `"0.0.0.0/0"`)
		wantText(t, m.Ctl(0, "doctor"), "the gateway is "+gateway.String())
		wantText(t, m.Ctl(3, "status"), "eth0 offered")

		m.Run(3, "nft", "flush", "ruleset")
		meshtest.Eventually(t, "the table", func() bool { return strings.Contains(m.Run(3, "nft", "list", "ruleset"), "masquerade") })
		m.Run(0, "ip", "route", "flush", "exact", "0/0")
		meshtest.Eventually(t, "the catch route", func() bool { return strings.Contains(m.Run(0, "ip", "route"), "default proto 65") })
		pingOnce(t, m.Nodes[0].Namespace, meshtest.OutsideHost)
	})
}

// 0 - 1 = outside
func TestGatewayLetsOnlyRepliesIn(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m := meshtest.New(t, netns.Line(2), options)
		outside := m.Outside()
		uplink := m.Uplink(1, outside)
		m.StartDaemons(m.Nodes[:1], useGateway)
		m.StartDaemons(m.Nodes[1:], offerGateway)
		m.Shell(outside, fmt.Sprintf("ip route add %v via %v", m.Prefix, uplink))
		server, err := outside.ListenUDP(outsidePort)
		check(t, err)
		defer server.Close()
		clientPort := netip.AddrPortFrom(m.Nodes[0].Addr, 8001)
		client, err := m.Nodes[0].ListenUDP(clientPort)
		check(t, err)
		defer client.Close()
		deadline, buffer := time.Now().Add(meshtest.Patience), make([]byte, 16)
		check(t, errors.Join(server.SetDeadline(deadline), client.SetDeadline(deadline)))
		_, err = client.WriteToUDPAddrPort([]byte("question"), outsidePort)
		check(t, err)
		_, hidden, err := server.ReadFromUDPAddrPort(buffer)
		check(t, err)

		// The reply must wait at the gateway for a route.
		meshtest.Eventually(t, "the routes to expire", func() bool { return m.Status(1).Counts.ValidRoutes == 0 })
		stranger, err := outside.ListenUDP(netip.AddrPortFrom(meshtest.OutsideHost, 0))
		check(t, err)
		defer stranger.Close()
		_, err = stranger.WriteToUDPAddrPort([]byte("unasked"), clientPort)
		check(t, err)
		_, err = server.WriteToUDPAddrPort([]byte("reply"), hidden)
		check(t, err)
		n, from, err := client.ReadFromUDPAddrPort(buffer)
		check(t, err)
		if string(buffer[:n]) != "reply" || from != outsidePort {
			t.Errorf("got %q from %v", buffer[:n], from)
		}
	})
}

// outside = 0 - 1 - 2 - 3 - 4 - 5 = outside, and 2 sends.
func TestGatewayFailover(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(m *meshtest.Mesh, outside *netns.Namespace){
		"node":    func(m *meshtest.Mesh, _ *netns.Namespace) { m.Set(0, 1, netns.Link{Cut: true}) },
		"carrier": func(m *meshtest.Mesh, outside *netns.Namespace) { m.Shell(outside, "ip link set to0 down") },
		"lease":   func(m *meshtest.Mesh, _ *netns.Namespace) { m.Run(0, "ip", "route", "del", "default") },
	} {
		t.Run(name, func(t *testing.T) {
			eachRPFilter(t, func(t *testing.T, options netns.Options) {
				m := meshtest.New(t, netns.Line(6), options)
				outside := m.Outside()
				m.Uplink(0, outside)
				m.StartDaemons(m.Nodes[1:5], useGateway)
				m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[5]}, offerGateway)
				flow := meshtest.StartFlow(t, netns.FlowConfig{From: m.Nodes[2].Namespace, To: outside, Addr: meshtest.OutsideHost, Rate: 50})
				check(t, flow.Await(meshtest.Context(t), 25))
				second := m.Uplink(5, outside)
				meshtest.Eventually(t, "the second offer", func() bool { return m.Status(5).Gateway.Offering })
				lose(m, outside)
				meshtest.Eventually(t, "the other gateway", func() bool { return m.Status(2).Gateway.InUse == m.Nodes[5].Addr })
				check(t, flow.Await(meshtest.Context(t), 25))
				_, far := connectOutside(t, m.Nodes[2].Namespace, outside)
				wantSeenAs(t, far, second)
				result := flow.Stop(time.Second)
				t.Logf("longest silence %v; %v", result.LongestSilence, result)
				if lost := result.Sent - result.Received; lost > 100 {
					t.Errorf("lost %d packets, which is more than 2 s of them", lost)
				}
			})
		})
	}
}

// outside = 0 - 1 - 2 - 3 - 4 = outside, and 3 sends.
func TestGatewayIsKeptUntilTheNodeHasItsOwn(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m := meshtest.New(t, netns.Line(5), options)
		outside, source := m.Outside(), m.Nodes[3].Namespace
		first := m.Uplink(0, outside)
		m.StartDaemons(m.Nodes[1:4], useGateway)
		m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[4]}, offerGateway)
		wantMention(t, diagnose(t, m, 4), "uplink", `no interface "eth0"`)
		near, far := connectOutside(t, source, outside)
		wantSeenAs(t, far, first)
		m.Uplink(4, outside)
		meshtest.Eventually(t, "the nearer offer", func() bool { return m.Status(4).Gateway.Offering })
		download(t, near, far, 100<<10)
		meshtest.Eventually(t, "the route to expire", func() bool { return !m.Status(3).Gateway.InUse.IsValid() })
		_, err := near.Write([]byte{1})
		check(t, err)
		_, err = far.Read(make([]byte, 1))
		check(t, err)
		download(t, near, far, 100<<10)

		own := m.Uplink(3, outside)
		_, far = connectOutside(t, source, outside)
		wantSeenAs(t, far, own)
		meshtest.Eventually(t, "the own route to be seen", func() bool { return m.Status(3).Gateway.OwnDefault })
		m.Run(3, "ip", "link", "set", "eth0", "down")
		meshtest.Eventually(t, "the own route to go", func() bool { return !m.Status(3).Gateway.OwnDefault })
		pingOnce(t, source, meshtest.OutsideHost)
	})
}

// 0 - 1 - 2 = outside
func TestGatewayIsNoDropper(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	outside := m.Outside()
	m.Uplink(2, outside)
	m.StartDaemons(m.Nodes[:2], useGateway, "watchdog.enabled=true")
	m.StartDaemons(m.Nodes[2:], offerGateway)
	meshtest.StartFlow(t, netns.FlowConfig{From: m.Nodes[0].Namespace, To: outside, Addr: meshtest.OutsideHost, Rate: 50})
	meshtest.Eventually(t, "the relay to be overheard", func() bool { return m.Status(0).Watchdog.Forwarded > 50 })
	if dog := m.Status(1).Watchdog; dog.Watched+dog.Marks > 0 {
		t.Errorf("the gateway is watched: %+v", dog)
	}
}

// 0 - 1 - 2 = LAN
func TestSubnetIsReachedAndReachesBack(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m := meshtest.New(t, netns.Line(3), options)
		host, addr := m.LAN(2, lan)
		m.StartDaemons(m.Nodes[:2], "subnets.accept="+lan.String())
		m.StartDaemons(m.Nodes[2:], "subnets.announce="+lan.String())

		// One-way traffic must keep its route for longer than a reply's lifetime.
		flow := meshtest.StartFlow(t, netns.FlowConfig{From: host, To: m.Nodes[0].Namespace, Addr: m.Nodes[0].Addr, Rate: 10})
		check(t, flow.Await(meshtest.Context(t), 140))
		if c := m.Status(2).Counters; c.Discoveries+c.Repairs > 1+c.LinkBreaks["ack"]+c.LinkBreaks["hello"] {
			t.Errorf("the route did not last: %+v", c)
		}
		if result := flow.Stop(time.Second); result.Received != result.Sent {
			t.Error(result)
		}
		t.Log("to the LAN:", pingOnce(t, m.Nodes[0].Namespace, addr), "and back:", pingOnce(t, host, m.Nodes[0].Addr))
		wantText(t, m.Ctl(0, "discover", addr.String()), lan.String(), m.Nodes[2].Addr.String())

		m.Shell(host, "ip link set eth0 down")
		meshtest.Eventually(t, "the withdrawal", func() bool { return m.Status(0).Subnets.Routes+len(m.Status(2).Subnets.Announced) == 0 })
		wantMention(t, diagnose(t, m, 2), "subnet", lan.String()+" is not announced")
	})
}

// 0 - 1 - 2 = outside and a LAN. Node 1 has the default settings.
func TestGatewayAndSubnetAreIgnoredByDefault(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m := meshtest.New(t, netns.Line(3), options)
		m.Uplink(2, m.Outside())
		_, addr := m.LAN(2, lan)
		m.StartDaemons(m.Nodes[:1], useGateway, "subnets.accept="+lan.String(), "discovery.timeout=1s")
		m.StartDaemons(m.Nodes[1:2])
		m.StartDaemons(m.Nodes[2:], offerGateway, "subnets.announce="+lan.String())
		for _, dst := range []netip.Addr{meshtest.OutsideHost, addr} {
			if _, err := m.Nodes[0].Ping(meshtest.Context(t), dst, 56); !errors.Is(err, netns.ErrUnreachable) {
				t.Errorf("ping %v: %v", dst, err)
			}
		}
		if routes := m.Run(1, "ip", "route"); strings.Contains(routes, "default") || strings.Contains(routes, "192.0.2.") {
			t.Errorf("node 1 has:\n%s", routes)
		}
		wantText(t, m.Ctl(0, "doctor"), "no gateway answers", "relay")
	})
}

// 0 - 1 = outside and a LAN
func TestGatewayIsSilentAndLeavesNothing(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m := meshtest.New(t, netns.Line(2), options)
		m.Uplink(1, m.Outside())
		_, addr := m.LAN(1, lan)
		const show = "ip -4 route show table all; nft list ruleset; grep . /proc/sys/net/ipv4/conf/*/forwarding /proc/sys/net/ipv4/conf/*/rp_filter"
		look := func() string { return m.Shell(m.Nodes[0].Namespace, show) + m.Shell(m.Nodes[1].Namespace, show) }
		var before string
		meshtest.Eventually(t, "every carrier", func() bool { before = look(); return !strings.Contains(before, "linkdown") })
		recording := m.Record()
		m.StartDaemons(m.Nodes[:1], useGateway, "subnets.accept="+lan.String())
		m.StartDaemons(m.Nodes[1:], offerGateway, "subnets.announce="+lan.String())
		time.Sleep(3 * time.Second)
		if frames := recording.Frames(); len(frames) > 0 {
			t.Errorf("an idle network sent:\n%s", meshtest.Describe(frames))
		}
		for _, crash := range []bool{false, true} {
			pingOnce(t, m.Nodes[0].Namespace, meshtest.OutsideHost)
			pingOnce(t, m.Nodes[0].Namespace, addr)
			for i := 0; crash && i < len(m.Daemons); i++ {
				m.Daemons[i].Kill()
				check(t, m.Daemons[i].Start(meshtest.Context(t)))
			}
			check(t, netns.StopAll(m.Daemons...))
			if after := look(); after != before {
				t.Errorf("before:\n%s\nafter, with crash=%v:\n%s", before, crash, after)
			}
			check(t, netns.StartAll(meshtest.Context(t), m.Daemons...))
		}
	})
}
