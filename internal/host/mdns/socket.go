package mdns

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const port = 5353

var group = netip.AddrPortFrom(netip.AddrFrom4([4]byte{224, 0, 0, 251}), port)

// Socket shares the mDNS port of one interface with the host's own responder.
// One goroutine may sit in Next while another uses the rest.
type Socket struct {
	file *os.File
	raw  syscall.RawConn
	// index is that of the interface.
	index int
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
	s := &Socket{file: os.NewFile(uintptr(fd), "mdns"), index: index}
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
			if from, ok := sender.(*unix.SockaddrInet4); ok {
				asker := netip.AddrPortFrom(netip.AddrFrom4(from.Addr), uint16(from.Port))
				if questions = parse(buffer[:n], asker); len(questions) > 0 && !s.isOwn(asker.Addr()) {
					questions = nil
				}
			}
		}
		return true
	})
	return questions, err
}

// isOwn knows every address of the interface. avahi keeps asking from the first
// that it saw there, which need not be the mesh's.
func (s *Socket) isOwn(addr netip.Addr) bool {
	// An interrupted list is still a list, and avahi asks again.
	addrs, _ := netlink.AddrList(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: s.index}}, netlink.FAMILY_V4)
	return slices.ContainsFunc(addrs, func(a netlink.Addr) bool { return a.IP.Equal(addr.AsSlice()) })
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
