package mcast

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// bufferSize holds about 2,000 small messages, or the backlogs of several streams.
const bufferSize = 1 << 20

var allOnes = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// Datagram is a message as it arrived.
type Datagram struct {
	From, To  netip.Addr
	TTL       uint8
	Broadcast bool
	Payload   []byte
}

// Listener is a UDP port on one interface.
type Listener struct {
	*file
	buffer, control []byte
}

// Listen takes messages of up to maxSize bytes. A longer one is cut.
func Listen(link Link, port, maxSize int) (*Listener, error) {
	f, err := openSocket(unix.AF_INET, unix.SOCK_DGRAM, func(fd int) error {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize) // A smaller one works too.
		return errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, link.Index),
			unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1),
			unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVTTL, 1),
			unix.Bind(fd, &unix.SockaddrInet4{Port: port}))
	})
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("UDP port %d is already in use: stop the program that `ss -ulpn sport = %[1]d` shows", port)
	} else if err != nil {
		return nil, fmt.Errorf("listen on UDP port %d: %w", port, err)
	}
	return &Listener{f, make([]byte, maxSize), ipv4.NewControlMessage(ipv4.FlagTTL | ipv4.FlagDst)}, nil
}

// Read hands over the datagrams that wait. Each payload is valid during its call.
func (l *Listener) Read(take func(Datagram)) error {
	return l.drain(func(fd int) error {
		n, controlSize, _, from, err := unix.Recvmsg(fd, l.buffer, l.control, 0)
		if err != nil {
			return err
		}
		var control ipv4.ControlMessage
		if sender, ok := from.(*unix.SockaddrInet4); ok && control.Parse(l.control[:controlSize]) == nil {
			if to, ok := netip.AddrFromSlice(control.Dst.To4()); ok {
				take(Datagram{netip.AddrFrom4(sender.Addr), to, uint8(control.TTL), to == allOnes, l.buffer[:n]})
			}
		}
		return nil
	})
}

// Sender sends to one UDP port on other nodes. It is bound to no interface, so that it can follow any route.
type Sender struct {
	*file
	port int
}

// OpenSender makes a socket that takes nothing in.
func OpenSender(port int) (*Sender, error) {
	f, err := openSocket(unix.AF_INET, unix.SOCK_DGRAM, func(fd int) error {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, bufferSize) // A smaller one works too.
		return errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 0),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BROADCAST, 1),
			unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT))
	})
	if err != nil {
		return nil, fmt.Errorf("open a UDP socket: %w", err)
	}
	return &Sender{f, port}, nil
}

// Send follows the routes if link is 0. Otherwise it goes straight out of the
// interface with that index, with a TTL of 1, and as a broadcast if to is zero.
func (s *Sender) Send(link int, from, to netip.Addr, payload []byte) error {
	control, flags := unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(link), Spec_dst: from.As4()}), 0
	if link != 0 {
		control, flags = append(control, oneHop...), unix.MSG_DONTROUTE
	}
	if !to.IsValid() {
		to = allOnes
	}
	return s.use(func(fd int) error {
		return unix.Sendmsg(fd, payload, control, &unix.SockaddrInet4{Addr: to.As4(), Port: s.port}, flags)
	})
}

// oneHop is the control message for a TTL of 1.
var oneHop = func() []byte {
	b := make([]byte, unix.CmsgSpace(4))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&b[0]))
	header.Level, header.Type = unix.IPPROTO_IP, unix.IP_TTL
	header.SetLen(unix.CmsgLen(4))
	binary.NativeEndian.PutUint32(b[unix.CmsgLen(0):], 1)
	return b
}()
