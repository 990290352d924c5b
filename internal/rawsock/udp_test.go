package rawsock

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/internal/host/nstest"
)

var ip = netip.MustParseAddr

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listen(t *testing.T, n *nstest.Namespace, addr string) *Socket {
	t.Helper()
	n.Enter()
	iface, err := net.InterfaceByName("mesh0")
	check(t, err)
	s, err := Listen(Config{
		Name: "mesh0", Index: iface.Index, Addr: ip(addr), Subnet: ip("10.0.0.255"), Ethernet: true, Priority: true, MaxSize: 100,
	})
	check(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func expect(t *testing.T, s *Socket, want string) {
	t.Helper()
	var batch []Datagram
	nstest.Eventually(t, "a datagram arrives", func() bool {
		var err error
		batch, err = s.Read()
		check(t, err)
		return len(batch) > 0
	})
	d := batch[0]
	if got := fmt.Sprintf("%v %x ttl=%d broadcast=%v size=%d", d.From, d.MAC, d.TTL, d.Broadcast, len(d.Payload)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSendAndReceive(t *testing.T) {
	t.Parallel()
	a, b := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	b.Run("nft 'add table ip t; add chain ip t in { type filter hook input priority 0; }; add rule ip t in ip dscp != cs6 drop'")
	from, to := listen(t, a, "10.0.0.1"), listen(t, b, "10.0.0.2")
	check(t, from.Send(netip.Addr{}, 7, make([]byte, 24)))
	expect(t, to, "10.0.0.1 020000000001 ttl=7 broadcast=true size=24")
	from.config.AllOnes = true
	check(t, from.Send(netip.Addr{}, 1, make([]byte, 100)))
	expect(t, to, "10.0.0.1 020000000001 ttl=1 broadcast=true size=100")
	check(t, from.Send(ip("10.0.0.2"), 35, make([]byte, 3000)))
	check(t, to.Wait())
	expect(t, to, "10.0.0.1 020000000001 ttl=35 broadcast=false size=101")

	check(t, withFD(from.raw, func(fd int) error {
		priority, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY)
		if priority != priorityControl {
			t.Errorf("the priority is %d", priority)
		}
		return err
	}))
	if _, err := Listen(to.config); err == nil || !strings.Contains(err.Error(), "already in use") {
		t.Errorf("a second socket gave %v", err)
	}
	done := make(chan error)
	go func() { done <- to.Wait() }()
	check(t, to.Close())
	if <-done == nil {
		t.Error("Wait succeeded on an empty, closed socket")
	}
}

func TestUnicastIgnoresRoutes(t *testing.T) {
	for name, c := range map[string]struct{ bits, setup string }{
		"no route":        {"/32", ":"},
		"two hops":        {"/24", "ip route add 10.0.0.2 via 10.0.0.9 dev mesh0 onlink"},
		"two hops on /32": {"/32", "ip route add 10.0.0.2 via 10.0.0.9 dev mesh0 onlink"},
		"caught":          {"/32", "ip tuntap add tun0 mode tun; ip link set tun0 up; ip route add 10.0.0.0/25 dev tun0"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := nstest.Pair(t, "10.0.0.1"+c.bits, "10.0.0.2/24")
			a.Run(c.setup + "; echo 0 | tee /proc/sys/net/ipv4/conf/*/rp_filter")
			from, to := listen(t, a, "10.0.0.1"), listen(t, b, "10.0.0.2")
			check(t, from.Send(ip("10.0.0.2"), 1, make([]byte, 20)))
			expect(t, to, "10.0.0.1 020000000001 ttl=1 broadcast=false size=20")
		})
	}
}

func TestSendNeverBlocks(t *testing.T) {
	t.Parallel()
	a, _ := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	s := listen(t, a, "10.0.0.1")
	// What waits for ARP is charged to the socket.
	for i := range 20000 {
		if s.Send(netip.AddrFrom4([4]byte{10, 0, 0, byte(100 + i%50)}), 1, make([]byte, 1000)) != nil {
			return
		}
	}
	t.Error("the send queue never filled")
}

func TestRefusingPortLooksClosedButStaysTaken(t *testing.T) {
	t.Parallel()
	a, b := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	mesh, err := net.InterfaceByName("mesh0")
	check(t, err)
	config := Config{Name: mesh.Name, Index: mesh.Index, Addr: ip("10.0.0.1"), MaxSize: 100}
	socket, err := Listen(config)
	check(t, err)
	defer socket.Close()
	socket.Refuse()
	if _, err := Listen(config); err == nil {
		t.Error("the port was free")
	}
	b.Enter()
	neighbor, err := net.Dial("udp4", "10.0.0.1:654")
	check(t, err)
	defer neighbor.Close()
	a.Enter()
	_, err = neighbor.Write([]byte("probe"))
	check(t, errors.Join(err, neighbor.SetDeadline(time.Now().Add(20*time.Second))))
	if _, err := neighbor.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("got %v, want a refusal", err)
	}

	check(t, socket.Accept())
	_, err = neighbor.Write([]byte("probe"))
	check(t, err)
	nstest.Eventually(t, "the message arrives", func() bool {
		batch, err := socket.Read()
		return err == nil && len(batch) == 1
	})
	if ports := a.Run("ss -uan"); !strings.Contains(ports, "0.0.0.0%mesh0:654") {
		t.Errorf("the socket is not tied to its interface:\n%s", ports)
	}
}
