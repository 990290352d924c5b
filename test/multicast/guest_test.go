package multicast_test

import (
	"context"
	"flag"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aodvd/testbed/hwsim"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/qemu"
)

var guest = flag.Bool("guest", false, "run the tests that boot Debian's kernel, which take a minute")

// inGuest runs the calling test again on Debian's kernel, and reports whether this is that run.
func inGuest(t *testing.T, modules []string, programs ...string) bool {
	if qemu.Inside() {
		return true
	}
	if !*guest {
		t.Skip("run `make test-multicast`")
	}
	meshtest.Require(t, programs...)
	if err := qemu.Installed(); err != nil {
		meshtest.Missing(t, "%v", err)
	}
	self, err := os.Executable()
	check(t, err)
	share := meshtest.Dir(t)
	check(t, os.CopyFS(filepath.Join(share, "docs"), os.DirFS(docs())))
	check(t, hwsim.RunInGuest(t.Context(), qemu.Guest{
		Command:  []string{self, "-test.v", "-test.run=^" + t.Name() + "$"},
		Programs: append(programs, meshtest.Program(t, "aodvd"), meshtest.Program(t, "aodvctl")),
		Env:      []string{meshtest.BinVariable + "=" + qemu.BinDir, "CI=true"},
		Modules:  append(modules, "veth", "bridge"), Share: share, Output: t.Output(), Timeout: 9 * time.Minute,
	}))
	return false
}

// The relays have no setting, and IPv6 off.
//
//	4 - 0 - 1 - 2 - 3
func TestIPv6OnDebiansKernel(t *testing.T) {
	if !inGuest(t, []string{"sit"}, "ip") {
		return
	}
	m := meshtest.New(t, netns.Paths([]int{4, 0, 1, 2, 3}), netns.Options{})
	m.StartDaemons(m.Nodes[1:3])
	startWithPage(t, m, "ipv6.md", "ipv6:", m.Nodes[0], m.Nodes[3], m.Nodes[4])
	far := netip.MustParseAddr("fd77:1:2:4::1")
	if s := m.Status(3).IPv6; s.Address != far || s.Subnet != netip.MustParsePrefix("fd77:1:2:4::/64") {
		t.Fatalf("%+v", s)
	}
	ping := func(to netip.Addr) { t.Helper(); m.Run(0, "ping6", "-c1", "-W30", to.String()) }
	fallSilent := func() {
		t.Helper()
		meshtest.Eventually(t, "silence", func() bool {
			air := m.Record()
			time.Sleep(3 * time.Second)
			return len(air.Frames()) == 0 && m.Status(0).Counts.ValidRoutes == 0
		})
	}
	ping(far)
	fallSilent()
	air := m.Record()
	transfer(t, m.Nodes[0].Namespace, m.Nodes[3].Namespace, far)
	// The flags of TCP lie behind the 40 bytes of IPv6.
	isSYN := func(f netns.Frame) bool {
		p, _ := f.IPv4()
		return p.Protocol == 41 && len(p.Payload) > 53 && p.Payload[53] == 0x02
	}
	// In a slow guest TCP may repeat its SYN before the route is found, but none may be lost on the way.
	if left, arrived := len(air.Frames(meshtest.SentBy(0), isSYN)), len(air.Frames(meshtest.SentBy(2), isSYN)); left == 0 || arrived != left {
		t.Errorf("%d SYNs left, and %d arrived", left, arrived)
	}

	// The tunnel must not keep one next hop for all nodes.
	for range 3 {
		ping(netip.MustParseAddr("fd77:1:2:5::1"))
		ping(far)
	}

	// Any address in a node's /64 leads to it, and the /64 follows the node's IPv4 address.
	m.Shell(m.Nodes[3].Namespace, "ip address add fd77:1:2:4::99/128 dev aodv6-wlan0")
	ping(netip.MustParseAddr("fd77:1:2:4::99"))
	m.Shell(m.Nodes[3].Namespace, "ip address del 10.77.0.4/24 dev wlan0; ip address add 10.77.0.32/24 dev wlan0")
	moved := netip.MustParseAddr("fd77:1:2:20::1")
	meshtest.Eventually(t, "the address to move", func() bool { return m.Status(3).IPv6.Address == moved })
	ping(moved)

	before := m.Run(0, "ip", "link", "show", "aodv6-wlan0")
	check(t, m.Daemons[0].Process().Signal(syscall.SIGQUIT))
	check(t, m.Daemons[0].Process().Wait())
	check(t, m.Daemons[0].Start(meshtest.Context(t)))
	if after := m.Run(0, "ip", "link", "show", "aodv6-wlan0"); after != before {
		t.Errorf("a restart made %s of %s", after, before)
	}

	m.Run(0, "ip", "link", "del", "aodv6-wlan0")
	meshtest.Eventually(t, "the tunnel to be made again", func() bool { return strings.Contains(m.Run(0, "ip", "-6", "address"), "fd77:1:2:1::1/") })
	if found := findings(t, m, 0, "ipv6", "firewall_port"); len(found) > 0 {
		t.Errorf("%+v", found)
	}
	check(t, m.Daemons[0].Stop())
	if links := m.Run(0, "ip", "link"); strings.Contains(links, "aodv") {
		t.Errorf("after a stop:\n%s", links)
	}
}

// transfer sends full-size segments over a new TCP connection.
func transfer(t *testing.T, from, to *netns.Namespace, addr netip.Addr) {
	t.Helper()
	const size = 200_000
	var listener net.Listener
	var conn net.Conn
	at := netip.AddrPortFrom(addr, 5001).String()
	check(t, to.Do(func() (err error) { listener, err = net.Listen("tcp", at); return err }))
	defer listener.Close()
	check(t, from.Do(func() (err error) { conn, err = net.DialTimeout("tcp", at, meshtest.Patience); return err }))
	go func() {
		_, _ = conn.Write(make([]byte, size)) // The reader tells of a failure.
		_ = conn.Close()
	}()
	accepted, err := listener.Accept()
	check(t, err)
	defer accepted.Close()
	check(t, accepted.SetDeadline(time.Now().Add(meshtest.Patience)))
	if got, err := io.Copy(io.Discard, accepted); got != size {
		t.Errorf("%d bytes arrived: %v", got, err)
	}
}

// phone ))) 0 - 1 - 2 - 3 ((( phone
func TestPhonesOnAccessPoints(t *testing.T) {
	if !inGuest(t, []string{"cls_bpf", "sch_ingress", "ccm", "ctr", "cmac"}, "ip", "iw", "hostapd", "wpa_supplicant", "dnsmasq") {
		return
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	m := meshtest.New(t, netns.Line(4), netns.Options{})
	radios, err := hwsim.New(ctx, netns.Topology{Nodes: 4, Links: [][2]int{{0, 1}, {2, 3}}}, hwsim.IBSS)
	check(t, err)
	defer radios.Close()
	for _, node := range radios.Nodes {
		m.Shell(node.Namespace, "ip address flush dev wlan0; ip link set wlan0 down; iw wlan0 set type managed")
	}
	m.StartDaemons(m.Nodes[1:3], "multicast.groups=239.2.3.1,224.10.10.1", "subnets.accept=192.168.96.0/20")

	// dnsmasq looks its user up, and the guest has no such files.
	m.Shell(m.Nodes[0].Namespace, "mkdir -p /etc /var/run; echo nobody:x:65534:65534::/:/bin/false >/etc/passwd; echo dip:x:30: >/etc/group")
	var stations []*netns.Namespace
	for i, node := range []*netns.Node{m.Nodes[0], m.Nodes[3]} {
		page := func(language, holding string) string {
			return strings.ReplaceAll(block(t, "atak.md", language, holding), "192.168.101.", fmt.Sprintf("192.168.%d.", 101+i))
		}
		spare, phone := radios.Nodes[2*i].Namespace, radios.Nodes[2*i+1].Namespace
		stations = append(stations, phone)
		// The daemon starts before its LAN exists, as it may at boot.
		d := m.Prepare(node)
		d.Config.Args = []string{"--config", write(t, "aodvd.yaml", page("yaml", "multicast:"))}
		check(t, d.Start(ctx))
		m.Shell(spare, fmt.Sprintf(`ip link set wlan0 name wlan1; iw "phy#$(iw wlan1 info | sed -n 's/.*wiphy //p')" set netns %d`, d.Process().PID()))
		m.Shell(node.Namespace, page("sh", "ip address"))
		awaitText(t, background(t, node.Namespace, "exec hostapd "+write(t, "hostapd.conf", page("ini", "ssid"))), "AP-ENABLED")
		background(t, node.Namespace, "exec dnsmasq --no-daemon --leasefile-ro --no-resolv --conf-file="+write(t, "phones.conf", page("ini", "dhcp-range")))

		network := "network={\nssid=\"field\"\npsk=\"choose-your-own\"\nscan_freq=2462\n}\n"
		awaitText(t, background(t, phone, "exec wpa_supplicant -i wlan0 -c "+write(t, "phone.conf", network)), "CTRL-EVENT-CONNECTED")
		lease := write(t, "lease", "#!/bin/sh\n[ $1 = bound ] || exit 0\nip address add $ip/$mask dev wlan0; ip route add default via $router\n")
		check(t, os.Chmod(lease, 0o700))
		m.Shell(phone, "udhcpc -i wlan0 -f -q -n -t 10 -s "+lease)
	}

	for _, to := range []netip.AddrPort{group, netip.MustParseAddrPort("224.10.10.1:17012")} {
		near, far := listen(t, stations[0], "", to), listen(t, stations[1], "", to)
		newSender(t, stations[0], "").send(to, "from near")
		newSender(t, stations[1], "").send(to, "from far")
		far.await(t, "from near", 1)
		near.await(t, "from far", 1)
		settle(t, m)
		if near.count("from far") != 1 || far.count("from near") != 1 {
			t.Error("a packet came twice")
		}
		// A message to one person goes to the address that the position came from.
		_, sources := near.counts()
		highest := slices.MaxFunc(slices.Collect(maps.Keys(sources)), netip.Addr.Compare)
		if m.Shell(stations[0], "ping -c1 -W30 "+highest.String()); highest.As4()[2] != 102 {
			t.Errorf("the sources are %v", sources)
		}
	}
}
