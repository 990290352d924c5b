package netns_test

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/dns/dnsmessage"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// These tests are of hosts that had a network of their own before aodvd came.

// 0 - 1 - 2, where 0 has kept a lease from home, and asks from that address as avahi does.
func TestANameResolvesForAnAskerWithALeftoverLease(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	shellIn(m, 0, "ip address flush dev wlan0; ip address add 192.168.1.50/24 dev wlan0 valid_lft 600 preferred_lft 600 noprefixroute; ip address add 10.77.0.1/24 dev wlan0")
	startNamed(t, m, "prefix="+m.Prefix.String())
	group := &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: 5353}
	check(t, m.Nodes[0].Do(func() error {
		iface, err := net.InterfaceByName(netns.Interface)
		if err != nil {
			return err
		}
		member, err := net.ListenMulticastUDP("udp4", iface, group)
		if err == nil {
			t.Cleanup(func() { check(t, member.Close()) })
		}
		return err
	}))
	asker, err := m.Nodes[0].ListenUDP(netip.MustParseAddrPort("192.168.1.50:0"))
	check(t, err)
	defer asker.Close()
	question, err := (&dnsmessage.Message{Questions: []dnsmessage.Question{
		{Name: dnsmessage.MustNewName("pi2.local."), Type: dnsmessage.TypeA, Class: dnsmessage.ClassINET},
	}}).Pack()
	check(t, err)
	meshtest.Eventually(t, "an answer", func() bool {
		_, err := asker.WriteToUDP(question, group)
		check(t, err)
		check(t, asker.SetReadDeadline(time.Now().Add(time.Second)))
		buffer := make([]byte, 1500)
		n, _ := asker.Read(buffer)
		return strings.HasSuffix(string(buffer[:n]), string(m.Nodes[2].Addr.AsSlice()))
	})
}

func TestAFixedAddressWinsOverALease(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(1), netns.Options{})
	shellIn(m, 0, "ip address flush dev wlan0; ip address add 192.168.1.50/24 dev wlan0 valid_lft 600 preferred_lft 600; ip address add 10.77.0.1/24 dev wlan0")
	m.StartDaemons(m.Nodes)
	if got := m.Status(0).Interfaces[0].Address; got != m.Nodes[0].Addr {
		t.Errorf("the node goes by %v", got)
	}
}

// LAN = 0, where the mesh would have the LAN's addresses.
func TestANetworkThatAnotherInterfaceServesIsNeverTaken(t *testing.T) {
	t.Parallel()
	home := netip.MustParsePrefix("192.168.1.0/24")
	for name, c := range map[string]struct {
		script   string
		settings []string
	}{
		"an address left from home": {script: "ip address add 192.168.1.50/24 dev wlan0 noprefixroute"},
		"an automatic address":      {settings: []string{"address=auto", "prefix=" + home.String()}},
		"a given address":           {settings: []string{"address=192.168.1.50/24"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(1), netns.Options{})
			host, addr := m.LAN(0, home)
			// A network manager's route has a metric, so that of a new address would beat it.
			shellIn(m, 0, "ip address change 192.168.1.1/24 dev lan0 metric 100; ip address flush dev wlan0; "+c.script)
			d := m.Prepare(m.Nodes[0], c.settings...)
			if err := d.Start(meshtest.Context(t)); err == nil || !strings.Contains(d.Log(), "lan0 has the address 192.168.1.1/24") {
				t.Fatalf("the start was not refused: %v", err)
			}
			d.Kill()

			// The service waits, routes while the cable is out, and gives way when it is back.
			d.Config.Settings = append(d.Config.Settings, "wait_for_interfaces=true")
			check(t, d.Launch())
			routes := func() bool { return strings.Contains(m.Run(0, "ip", "route"), "proto 65") }
			for range 2 {
				wantProblems(t, m, 0, "error overlap")
				pingOnce(t, m.Nodes[0].Namespace, addr)
				m.Shell(host, "ip link set eth0 down")
				meshtest.Eventually(t, "the mesh to route", routes)
				m.Shell(host, "ip link set eth0 up")
			}
			applyFixes(m, 0, wantProblems(t, m, 0, "error overlap"))
			meshtest.Eventually(t, "the mesh to route", routes)
		})
	}
}

// 2 - 0 - 1, and 2 has no aodvd.
func TestDoctorNamesADeviceWithoutAodvd(t *testing.T) {
	t.Parallel()
	for name, before := range map[string]bool{"with an open connection": true, "first sought afterwards": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Paths([]int{2, 0, 1}), netns.Options{})
			device := m.Nodes[2]
			var near, far net.Conn
			if before {
				near, far = connectTo(t, m.Nodes[0].Namespace, device.Namespace, device.Addr)
			}
			shellIn(m, 1, "ip address add 10.77.0.99/24 dev wlan0")
			m.StartDaemons(m.Nodes[:2])
			pingOnce(t, m.Nodes[0].Namespace, netip.MustParseAddr("10.77.0.99"))
			if !before {
				shellIn(m, 0, "ping -c1 -W0.1 "+device.Addr.String()+" || true")
			}
			report := wantProblems(t, m, 0, "error bystander")
			wantMention(t, report, "bystander", ": "+device.Addr.String())
			applyFixes(m, 0, report)
			wantProblems(t, m, 0, "")
			if m.Ping(0, 2); before {
				download(t, near, far, 10<<10)
			}

			// Such a route to a node that is out of range only keeps the mesh from it.
			m.Set(0, 2, netns.Link{Cut: true})
			applyFixes(m, 0, wantProblems(t, m, 0, "error route"))
			wantProblems(t, m, 0, "")
		})
	}
}

// 0 - 1 - 2. Before Linux 5.14 the lowest address of a subnet is a broadcast address, as this entry makes it.
func TestRoutesWhereTheLowestAddressIsABroadcastAddress(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	for node := range m.Nodes {
		shellIn(m, node, "ip route replace broadcast 10.77.0.0 dev wlan0 table local")
	}
	m.StartDaemons(m.Nodes)
	m.Ping(0, 2)
	wantProblems(t, m, 1, "")
}

func TestADaemonThatCannotCatchPacketsFails(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(1), netns.Options{})
	d := m.Prepare(m.Nodes[0])
	check(t, d.Start(meshtest.Context(t)))
	// This leaves a catch route no next hop that the kernel would take.
	shellIn(m, 0, "for a in 10.77.0.0 192.0.0.8; do ip route replace broadcast $a dev wlan0 table local; done; ip route flush proto 65")
	const says = "no packet can start a discovery"
	select {
	case <-d.Process().Done():
		wantText(t, d.Log(), says)
	case <-meshtest.Context(t).Done():
		t.Fatal("the daemon runs on")
	}
	d.Kill()
	wantRefusal(t, m.Nodes[0], d.Command(), "add the route that catches", says)
}

// layCable gives two nodes an eth1 each, which are the ends of one cable.
func layCable(t *testing.T, m *meshtest.Mesh, a, b int) {
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.PeerName, veth.PeerNamespace = "eth1", "eth1", netlink.NsFd(m.Nodes[b].FD())
	check(t, m.Nodes[a].Do(func() error { return netlink.LinkAdd(veth) }))
}

// layTunnel is layCable with TUN devices, which have no link addresses.
func layTunnel(t *testing.T, m *meshtest.Mesh, a, b int) {
	var ends [2]*netlink.Tuntap
	for i, node := range []int{a, b} {
		ends[i] = &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: "eth1"}, Mode: netlink.TUNTAP_MODE_TUN, Flags: netlink.TUNTAP_NO_PI, Queues: 1, NonPersist: true}
		check(t, m.Nodes[node].Do(func() error { return netlink.LinkAdd(ends[i]) }))
		t.Cleanup(func() { check(t, ends[i].Fds[0].Close()) })
	}
	for i := range ends {
		go func() {
			for packet := make([]byte, 2000); ; {
				n, err := ends[i].Fds[0].Read(packet)
				if err != nil {
					return
				}
				_, _ = ends[1-i].Fds[0].Write(packet[:n]) // An end that is down loses it.
			}
		}()
	}
}

// 0 - 1 = 2 - 3 = outside, where 1 and 2 are joined by their eth1, and every radio's address is automatic.
func TestASecondInterfaceJoinsTwoCells(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		lay       func(t *testing.T, m *meshtest.Mesh, a, b int)
		addresses [2]string
	}{
		"a bare cable":        {lay: layCable},
		"a cable with a /31":  {layCable, [2]string{"10.99.0.0/31", "10.99.0.1/31"}},
		"a cable with a /30":  {layCable, [2]string{"10.99.0.1/30", "10.99.0.2/30"}},
		"a cable with leases": {layCable, [2]string{"192.168.1.5/24 valid_lft 600 preferred_lft 600", "192.168.1.6/24 valid_lft 600 preferred_lft 600"}},
		"a bare tunnel":       {lay: layTunnel},
		"a tunnel with a /31": {layTunnel, [2]string{"10.99.0.0/31", "10.99.0.1/31"}},
		"a tunnel with peers": {layTunnel, [2]string{"10.99.0.1 peer 10.99.0.2", "10.99.0.2 peer 10.99.0.1"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Paths([]int{0, 1}, []int{2, 3}), netns.Options{StrictRPFilter: true})
			m.Uplink(3, m.Outside())
			c.lay(t, m, 1, 2)
			for node := range m.Nodes {
				shellIn(m, node, "ip address flush dev wlan0")
				d := m.Prepare(m.Nodes[node], "address=auto", useGateway, fmt.Sprint("name=pi", node))
				switch node {
				case 1, 2:
					d.Config.Interfaces = append(d.Config.Interfaces, "eth1")
					if shellIn(m, node, "ip link set eth1 up"); c.addresses[node-1] != "" {
						shellIn(m, node, "ip address add "+c.addresses[node-1]+" dev eth1")
					}
				case 3:
					d.Config.Settings = append(d.Config.Settings, offerGateway)
				}
			}
			before := m.Run(1, "sh", "-c", "ip -4 -o address | cut -d' ' -f1-8")
			check(t, netns.StartAll(meshtest.Context(t), m.Daemons...))
			for _, from := range m.Nodes {
				for to := range m.Nodes {
					pingOnce(t, from.Namespace, m.Status(to).Interfaces[0].Address)
				}
				pingOnce(t, from.Namespace, meshtest.OutsideHost)
			}
			wantProblems(t, m, 1, "")
			wantProblems(t, m, 2, "")
			check(t, m.Daemons[1].Stop())
			if after := m.Run(1, "sh", "-c", "ip -4 -o address | cut -d' ' -f1-8"); after != before {
				t.Errorf("before:\n%s\nafter:\n%s", before, after)
			}
		})
	}
}
