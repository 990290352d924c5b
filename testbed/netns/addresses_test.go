package netns_test

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// 0 - 1 - 2, where a further address is on 2 from the start, and later moves to 1.
func TestSecondAddressIsServed(t *testing.T) {
	meshtest.Variants(t, func(t *testing.T, options netns.Options, profile string) {
		second := netip.MustParseAddr("10.77.0.99")
		m := meshtest.New(t, netns.Line(3), options)
		shellIn(m, 2, "ip address add 10.77.0.99/24 dev wlan0")
		m.StartDaemons(m.Nodes, profile)
		m.Run(2, "ping", "-c1", "-W40", "-I", second.String(), m.Nodes[0].Addr.String())
		for _, node := range m.Nodes {
			pingOnce(t, node.Namespace, second)
		}
		wantText(t, m.Ctl(2, "status"), second.String())

		shellIn(m, 2, "ip address del 10.77.0.99/24 dev wlan0")
		shellIn(m, 1, "ip address add 10.77.0.99/32 dev wlan0")
		meshtest.Eventually(t, "the move to be seen", func() bool {
			return len(m.Status(1).Interfaces[0].Aliases) == 1 && len(m.Status(2).Interfaces[0].Aliases) == 0
		})
		for _, node := range []int{0, 2} {
			flow := meshtest.StartFlow(t, netns.FlowConfig{From: m.Nodes[node].Namespace, To: m.Nodes[1].Namespace, Addr: second, Rate: 20})
			check(t, flow.Await(meshtest.Context(t), 5))
		}
	})
}

// 0 - 1 - 2, where 1 has a link-local address first, and 2 has only that when it starts.
func TestFixedAddressWinsOverLinkLocal(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	shellIn(m, 1, "ip address flush dev wlan0; ip address add 169.254.7.1/16 dev wlan0; ip address add 10.77.0.2/24 dev wlan0")
	shellIn(m, 2, "ip address flush dev wlan0; ip address add 169.254.7.2/16 dev wlan0")
	m.StartDaemons(m.Nodes)
	shellIn(m, 2, "ip address add 10.77.0.3/24 dev wlan0")
	meshtest.Eventually(t, "the fixed address to be taken", func() bool { return m.Status(2).Interfaces[0].Address == m.Nodes[2].Addr })
	m.Ping(0, 2)
}

// groupFate sends one datagram to a group address from node 0, and says what became of it.
func groupFate(t *testing.T, m *meshtest.Mesh, to netip.Addr, bound bool) string {
	var in *net.UDPConn
	check(t, m.Nodes[1].Do(func() error {
		iface, err := net.InterfaceByName(netns.Interface)
		if err == nil {
			in, err = net.ListenMulticastUDP("udp4", iface, &net.UDPAddr{IP: net.IP{239, 1, 2, 3}, Port: 5353})
		}
		if err == nil {
			err = ipv4.NewPacketConn(in).JoinGroup(iface, &net.UDPAddr{IP: net.IP{224, 0, 0, 251}})
		}
		return err
	}))
	defer in.Close()
	out, err := m.Nodes[0].ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), 0))
	check(t, err)
	defer out.Close()
	if bound {
		raw, err := out.SyscallConn()
		check(t, err)
		check(t, raw.Control(func(fd uintptr) { check(t, unix.BindToDevice(int(fd), netns.Interface)) }))
	}
	if _, err := out.WriteToUDPAddrPort([]byte("anyone?"), netip.AddrPortFrom(to, 5353)); err != nil {
		return "refused"
	}
	check(t, in.SetDeadline(time.Now().Add(5*time.Second)))
	if _, err := in.Read(make([]byte, 16)); err != nil {
		return "lost"
	}
	return "delivered"
}

// 0 - 1
func TestGatewayUseLeavesGroupAddressesAlone(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Line(2), netns.Options{})
	fates := func() (all []string) {
		for _, to := range []string{"224.0.0.251", "239.1.2.3", "255.255.255.255", "10.77.0.255"} {
			for _, bound := range []bool{false, true} {
				all = append(all, fmt.Sprint(to, " bound=", bound, " ", groupFate(t, m, netip.MustParseAddr(to), bound)))
			}
		}
		return all
	}
	want := fates()
	check(t, netns.StopAll(m.Daemons...))
	m.Uplink(1, m.Outside())
	m.StartDaemons(m.Nodes[:1], useGateway)
	m.StartDaemons(m.Nodes[1:], offerGateway)
	if diff := cmp.Diff(want, fates()); diff != "" || m.Status(0).Counters.Discoveries > 0 {
		t.Errorf("without a gateway, after %d discoveries:\n%s", m.Status(0).Counters.Discoveries, diff)
	}
	pingOnce(t, m.Nodes[0].Namespace, meshtest.OutsideHost)
	if diff := cmp.Diff(want, fates()); diff != "" {
		t.Errorf("with a gateway in use:\n%s", diff)
	}

	// The node's own routes for groups are obeyed, however they come.
	for _, prefix := range []string{"default", "128.0.0.0/1", "224.0.0.0/4"} {
		m.Run(0, "ip", "route", "add", prefix, "dev", netns.Interface)
		meshtest.Eventually(t, "multicast by "+prefix, func() bool { return groupFate(t, m, netip.MustParseAddr("224.0.0.251"), false) == "delivered" })
		m.Run(0, "ip", "route", "del", prefix, "dev", netns.Interface, "scope", "link")
		awaitOutput(t, m, 0, "ip route", "throw")
	}
}
