package rawsock

import (
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/sys/unix"

	"aodvd/internal/host/nstest"
)

func catching(t *testing.T) (a, b *nstest.Namespace, c *Catcher) {
	t.Helper()
	t.Parallel()
	a, b = nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	c, err := OpenCatcher(1500)
	check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	a.Run("ip route add 10.0.0.0/25 src 10.0.0.1 dev " + c.Name + "; cd /proc/sys/net/ipv4/conf; echo 1 >all/rp_filter; echo 2 >mesh0/rp_filter")
	return a, b, c
}

func caught(t *testing.T, c *Catcher, n int) (packets []Packet) {
	t.Helper()
	nstest.Eventually(t, "packets are caught", func() bool {
		batch, err := c.Read()
		check(t, err)
		packets = append(packets, batch...)
		return len(packets) >= n
	})
	return packets
}

// The route still leads into the catcher, so arrival also shows that a released
// packet cannot loop.
func TestReleaseFragments(t *testing.T) {
	a, b, c := catching(t)
	b.Enter()
	server, err := net.ListenUDP("udp4", &net.UDPAddr{Port: 9})
	check(t, err)
	a.Enter()
	mesh, err := net.InterfaceByName("mesh0")
	check(t, err)
	releaser, err := OpenReleaser("mesh0", mesh.Index)
	check(t, err)
	client, err := net.Dial("udp4", "10.0.0.2:9")
	check(t, err)
	_, err = client.Write(make([]byte, 3000))
	check(t, err)
	for _, p := range caught(t, c, 3) {
		check(t, releaser.Release([6]byte{2, 0, 0, 0, 0, 2}, p.Data))
	}
	check(t, server.SetDeadline(time.Now().Add(20*time.Second)))
	if n, err := server.Read(make([]byte, 4000)); n != 3000 {
		t.Fatalf("got %d bytes, %v", n, err)
	}
	check(t, errors.Join(releaser.Close(), client.Close(), server.Close()))
}

func TestRejectEndsConnect(t *testing.T) {
	a, b, c := catching(t)
	a.Run("echo 1 >/proc/sys/net/ipv4/conf/mesh0/forwarding; ip route add 10.0.0.2 dev mesh0")
	rejecter, err := OpenRejecter(func(addr netip.Addr) bool { return addr == ip("10.0.0.1") })
	check(t, err)
	b.Run("ip route add 10.0.0.9 via 10.0.0.1")
	for _, sender := range []*nstest.Namespace{a, b} {
		done := make(chan error, 1)
		go func() {
			sender.Enter()
			_, err := net.DialTimeout("tcp4", "10.0.0.9:80", 20*time.Second)
			done <- err
		}()
		nstest.Eventually(t, "connect fails", func() bool {
			for _, p := range caught(t, c, 0) {
				check(t, rejecter.Reject(0, p.Data))
			}
			return len(done) > 0
		})
		if err := <-done; !errors.Is(err, unix.EHOSTUNREACH) {
			t.Errorf("got %v, want host unreachable", err)
		}
	}
	check(t, rejecter.Close())
}

func packetOf(protocol, offset byte, body ...byte) []byte {
	return append([]byte{0x45, 0, 0, byte(20 + len(body)), 0, 1, 0, offset, 64, protocol, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2}, body...)
}

func TestDeservesError(t *testing.T) {
	for name, c := range map[string]struct {
		data []byte
		want bool
	}{
		"UDP":            {packetOf(17, 0, 3), true},
		"echo":           {packetOf(1, 0, 8), true},
		"later fragment": {packetOf(17, 1, 0), false},
		"unreachable":    {packetOf(1, 0, 3), false},
		"time exceeded":  {packetOf(1, 0, 11), false},
		"empty ICMP":     {packetOf(1, 0), false},
	} {
		if p, ok := ParsePacket(c.data); !ok || deservesError(p) != c.want {
			t.Errorf("%s: parsed %v, want an error sent: %v", name, ok, c.want)
		}
	}
}

func TestPace(t *testing.T) {
	var p pace
	allowed := 0
	for now := time.Duration(0); now <= 2*time.Second; now += time.Millisecond {
		if p.allow(now, 20) {
			allowed++
		}
	}
	if allowed != 60 {
		t.Errorf("allowed %d in 2 s, want a burst of 20 and 40 more", allowed)
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(packetOf(1, 0, 8, 0, 0, 0))
	f.Add([]byte{0x60, 0, 0, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		p, ok := ParsePacket(data)
		if !ok || !deservesError(p) {
			return
		}
		answer, err := unreachable(p)
		check(t, err)
		if _, err := icmp.ParseMessage(1, answer[20:]); err != nil || len(answer) > 576 {
			t.Errorf("an answer of %d bytes: %v", len(answer), err)
		}
	})
}
