package mdns

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const port = 5353

var group = netip.AddrPortFrom(netip.AddrFrom4([4]byte{224, 0, 0, 251}), port)

// Socket shares the mDNS port of one interface with the host's own responder.
// One goroutine may sit in Next while another uses the rest.
type Socket struct {
	file *os.File
	raw  syscall.RawConn
	self netip.Addr
}

// Listen opens the socket of the interface with the given index and address.
//
// It is bound to the group's address, so it takes no unicast from avahi. It does
// not join the group, which would send IGMP: the kernel hands it the group's
// messages for as long as avahi, or any other program, has joined.
func Listen(name string, index int, self netip.Addr) (*Socket, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &Socket{file: os.NewFile(uintptr(fd), "mdns"), self: self}
	s.raw, err = s.file.SyscallConn()
	err = errors.Join(err,
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1),
		unix.BindToDevice(fd, name),
		unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &unix.IPMreqn{Address: self.As4(), Ifindex: int32(index)}),
		// With a TTL of 0 an answer is looped back to this host, and never goes on the air.
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, 0),
		unix.Bind(fd, sockaddr(group)))
	if err != nil {
		return nil, errors.Join(fmt.Errorf("share UDP port %d on %s: %w", port, name, err), s.Close())
	}
	return s, nil
}

func sockaddr(a netip.AddrPort) unix.Sockaddr {
	return &unix.SockaddrInet4{Addr: a.Addr().As4(), Port: int(a.Port())}
}

// Next waits for questions, and fails once the socket is closed. A neighbour's
// are left to its own daemon. It cannot pass for this host, since the kernel
// drops what arrives from the host's own address.
func (s *Socket) Next() (questions []Question, err error) {
	buffer := make([]byte, 1500)
	err = s.raw.Read(func(fd uintptr) bool {
		for len(questions) == 0 {
			n, sender, err := unix.Recvfrom(int(fd), buffer, 0)
			if err != nil {
				return false
			}
			if from, ok := sender.(*unix.SockaddrInet4); ok && from.Addr == s.self.As4() {
				questions = parse(buffer[:n], netip.AddrPortFrom(s.self, uint16(from.Port)))
			}
		}
		return true
	})
	return questions, err
}

// Answer gives the asker an address, to keep for lifetime.
func (s *Socket) Answer(q Question, addr netip.Addr, lifetime time.Duration) error {
	data, err := q.answer(addr, lifetime)
	if err != nil {
		return err
	}
	to := group
	if q.oneShot() {
		to = q.From
	}
	closed := s.raw.Control(func(fd uintptr) { err = unix.Sendto(int(fd), data, 0, sockaddr(to)) })
	return errors.Join(closed, err)
}

// Close ends Next.
func (s *Socket) Close() error { return s.file.Close() }
