package rawsock

import (
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"
)

var errNotIPv4 = errors.New("not a unicast IPv4 packet")

// ReleasedPriority lets nftables know released packets. Unlike a mark it steers
// no routing rule, and to queues and wifi it means best effort.
const ReleasedPriority = 0x0654_0000

// Releaser sends caught packets out of one interface.
type Releaser struct {
	name string
	fd   int
}

// OpenReleaser makes a Releaser for the named interface.
func OpenReleaser(name string) (*Releaser, error) {
	fd, err := openRaw()
	if err != nil {
		return nil, err
	}
	if err := unix.BindToDevice(fd, name); err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("bind a raw socket to %s: %w", name, err)
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, ReleasedPriority); err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("set a raw socket's priority: %w", explain(err, "CAP_NET_ADMIN"))
	}
	return &Releaser{name, fd}, nil
}

// Release sends a packet along the route that is installed for it. It may
// change data.
func (r *Releaser) Release(data []byte) error {
	p, ok := parsePacket(data)
	if !ok {
		return errNotIPv4
	}
	// A raw socket replaces an ID of zero unless the packet may not be
	// fragmented, and a fragment with a new ID would never find its fellows.
	if p.id() == 0 && p.fragment()&(moreFragments|fragmentOffset) != 0 {
		data[6] |= dontFragment >> 8
	}
	if err := sendRaw(r.fd, p.Dst, data); err != nil {
		return fmt.Errorf("send a waiting packet to %v on %s: %w", p.Dst, r.name, err)
	}
	return nil
}

// Close frees the socket.
func (r *Releaser) Close() error {
	return unix.Close(r.fd)
}

// openRaw returns a socket that sends whole IP packets, and receives nothing.
func openRaw() (int, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_RAW)
	if err != nil {
		return 0, fmt.Errorf("open a raw socket: %w", explain(err, "CAP_NET_RAW"))
	}
	growBuffers(fd)
	return fd, nil
}

func sendRaw(fd int, to netip.Addr, data []byte) error {
	return unix.Sendto(fd, data, 0, &unix.SockaddrInet4{Addr: to.As4()})
}
