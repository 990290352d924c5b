package rawsock

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"aodvd/internal/host/nstest"
)

func TestSendersComeFromTheLog(t *testing.T) {
	t.Parallel()
	a, b := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	from := listen(t, a, "10.0.0.1")
	b.Enter()
	taken, err := openSenderLog()
	check(t, err)
	defer taken.conn.Close()
	to, err := Listen(Config{Name: "mesh0", Addr: ip("10.0.0.2"), Subnet: ip("10.0.0.255"), Ethernet: true, Logged: true, MaxSize: 100})
	check(t, err)
	defer to.Close()
	if taken.group != Port || to.LogGroup() != Port+1 || from.LogGroup() != 0 {
		t.Fatalf("the groups are %d and %d, and %d for a tap", taken.group, to.LogGroup(), from.LogGroup())
	}
	b.Run(fmt.Sprintf("nft 'add table ip t; add chain ip t in { type filter hook input priority 0; }; add rule ip t in log group %d'", to.LogGroup()))

	check(t, from.Send(netip.Addr{}, 7, make([]byte, 24)))
	expect(t, to, "10.0.0.1 020000000001 ttl=7 broadcast=true size=24")
	a.Run("ip link set mesh0 address 02:00:00:00:00:09")
	check(t, from.Send(ip("10.0.0.2"), 1, make([]byte, 3000)))
	expect(t, to, "10.0.0.1 020000000009 ttl=1 broadcast=false size=101")

	// A flood overflows both queues, and no message that is left may lack its sender.
	a.Enter()
	for i := range 20000 {
		_ = from.Send(netip.Addr{}, 1, fmt.Appendf(nil, "%24d", i))
	}
	a.Run("ip link set mesh0 address 02:00:00:00:00:0a")
	for more := true; more; {
		batch, err := to.Read()
		check(t, err)
		for _, d := range batch {
			if d.MAC != [6]byte{2, 0, 0, 0, 0, 9} {
				t.Fatalf("a message came from %x", d.MAC)
			}
		}
		more = len(batch) > 0
	}
	check(t, from.Send(netip.Addr{}, 2, make([]byte, 24)))
	expect(t, to, "10.0.0.1 02000000000a ttl=2 broadcast=true size=24")
}

func TestForgersMessageKeepsItsLinkAddress(t *testing.T) {
	t.Parallel()
	a, b := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	from, to := listen(t, a, "10.0.0.1"), listen(t, b, "10.0.0.2")
	for _, last := range []byte{7, 8} {
		a.Run(fmt.Sprintf("ip link set mesh0 address 02:00:00:00:00:%02x", last))
		check(t, from.Send(netip.Addr{}, 1, []byte{1, last}))
	}
	read := 0
	nstest.Eventually(t, "both messages arrive", func() bool {
		batch, err := to.Read()
		check(t, err)
		for _, d := range batch {
			if read++; d.MAC[5] != d.Payload[1] {
				t.Errorf("message %d came from %x", d.Payload[1], d.MAC)
			}
		}
		return read == 2
	})
}

// udpPacket is from 10.0.0.1, and claims the given lengths.
func udpPacket(options int, ipLength, udpLength byte, payload string) []byte {
	packet := []byte{0x45 + byte(options/4), 0, 0, ipLength, 0, 0, 0, 0, 1, unix.IPPROTO_UDP, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2}
	return slices.Concat(packet, make([]byte, options), []byte{2, 142, 2, 142, 0, udpLength, 0, 0}, []byte(payload))
}

func TestKeyHoldsWhatTheSocketSees(t *testing.T) {
	for name, c := range map[string]struct {
		packet []byte
		head   string
		cut    bool
	}{
		"plain":           {udpPacket(0, 30, 10, "ab"), "ab", false},
		"options":         {udpPacket(40, 70, 10, "ab"), "ab", false},
		"trailer":         {udpPacket(0, 32, 10, "abcd"), "ab", false},
		"long":            {udpPacket(0, 200, 180, "abcdefghijklmnopqrstuvwxyz"), "abcdefghijklmnopqrstuvwx", false},
		"padded fragment": {udpPacket(0, 36, 32, "abcdefghijklmnopqrstuvwxyz"), "", true},
	} {
		want := messageKey{from: [4]byte{10, 0, 0, 1}, cut: c.cut}
		copy(want.head[:], c.head)
		if got, ok := keyOf(c.packet); !ok || got != want {
			t.Errorf("%s: got %+v, %v", name, got, ok)
		}
	}
}

func FuzzParseLogged(f *testing.F) {
	sent := udpPacket(0, 30, 10, "ab")
	attrs, _ := netlink.MarshalAttributes([]netlink.Attribute{
		{Type: logLinkAddress, Data: []byte{0, 6, 0, 0, 2, 0, 0, 0, 0, 1, 0, 0}}, {Type: logPayload, Data: sent},
	})
	data := append(make([]byte, netfilterHeader), attrs...)
	note, _ := netlink.Message{Header: netlink.Header{Type: logPacket, Length: uint32(unix.NLMSG_HDRLEN + len(data))}, Data: data}.MarshalBinary()
	if mac, packet := parseLogged(note, &unix.SockaddrNetlink{}); mac != [6]byte{2, 0, 0, 0, 0, 1} || !slices.Equal(packet, sent) {
		f.Fatalf("got %x and %x", mac, packet)
	}
	f.Add(note)
	f.Fuzz(func(t *testing.T, note []byte) {
		_, packet := parseLogged(note, &unix.SockaddrNetlink{})
		if key, ok := keyOf(packet); ok && !bytes.Contains(note, key.from[:]) {
			t.Errorf("the source %v is not in the note", key.from)
		}
		if _, packet := parseLogged(note, &unix.SockaddrNetlink{Pid: 1}); packet != nil {
			t.Error("believed a note that is not the kernel's")
		}
	})
}
