// Package arp asks who has an IPv4 address on a link, without the kernel's
// neighbour table, which believes an old answer for half a minute.
package arp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// The layout of an ARP packet for IPv4 over Ethernet.
const (
	operationAt, senderStationAt, senderAt, size = 6, 8, 14, 28
	request, reply                               = 1, 2
)

// Everyone is the broadcast link address.
var Everyone = net.HardwareAddr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// Conn sends requests on one interface, and reads only replies.
type Conn struct {
	*packet.Conn
	station net.HardwareAddr
}

// Listen opens a Conn on the interface with the given index.
func Listen(index int) (*Conn, error) {
	iface, err := net.InterfaceByIndex(index)
	if err != nil {
		return nil, fmt.Errorf("look up interface %d: %w", index, err)
	}
	repliesOnly, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: operationAt, Size: 2},
		bpf.JumpIf{Val: reply, SkipFalse: 1},
		bpf.RetConstant{Val: size},
		bpf.RetConstant{},
	})
	if err != nil {
		return nil, err
	}
	conn, err := packet.Listen(iface, packet.Datagram, unix.ETH_P_ARP, &packet.Config{Filter: repliesOnly})
	if err != nil {
		return nil, fmt.Errorf("listen for ARP on %s: %w", iface.Name, err)
	}
	return &Conn{conn, iface.HardwareAddr}, nil
}

// Request asks a station, in the name of self, who has an address. One that cannot be sent just goes unanswered.
func (c *Conn) Request(self, who netip.Addr, to net.HardwareAddr) {
	header := []byte{0, unix.ARPHRD_ETHER, unix.ETH_P_IP >> 8, 0, 6, 4, 0, request}
	_ = c.SetWriteDeadline(time.Now().Add(time.Second))
	_, _ = c.WriteTo(slices.Concat(header, c.station, self.AsSlice(), make([]byte, 6), who.AsSlice()), &packet.Addr{HardwareAddr: to})
}

// Sender reads who has sent a reply. The address is zero if the packet is too short.
func Sender(p []byte) (netip.Addr, net.HardwareAddr) {
	if len(p) < size {
		return netip.Addr{}, nil
	}
	return netip.AddrFrom4([4]byte(p[senderAt:])), slices.Clone(p[senderStationAt:senderAt])
}

// Broadcasts get no retries from a radio, so Present repeats them.
const (
	rounds     = 4
	roundPause = 400 * time.Millisecond
)

// Present returns those of the addresses that answer on an interface. It takes up to 1.6 s.
func Present(index int, self netip.Addr, addrs []netip.Addr) (present []netip.Addr, err error) {
	if len(addrs) == 0 {
		return nil, nil
	}
	conn, err := Listen(index)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	silent, buffer := slices.Clone(addrs), make([]byte, size)
	for range rounds {
		for _, addr := range silent {
			conn.Request(self, addr, Everyone)
		}
		err := conn.SetReadDeadline(time.Now().Add(roundPause))
		for err == nil && len(silent) > 0 {
			var n int
			n, _, err = conn.ReadFrom(buffer)
			if sender, _ := Sender(buffer[:max(n, 0)]); slices.Contains(silent, sender) {
				silent, present = slices.DeleteFunc(silent, func(a netip.Addr) bool { return a == sender }), append(present, sender)
			}
		}
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return present, fmt.Errorf("read ARP replies: %w", err)
		}
	}
	return present, nil
}
