package rawsock

import (
	"encoding/binary"
	"fmt"

	"golang.org/x/sys/unix"
)

// Releaser sends caught packets out of one interface. They have been through the
// host's firewall and NAT already, so they leave below those, as they are.
type Releaser struct {
	name  string
	index int
	fd    int
}

// OpenReleaser makes a Releaser for the interface with the given name and index.
func OpenReleaser(name string, index int) (*Releaser, error) {
	// With no protocol, the socket receives nothing and costs other packets nothing.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", explain(err, "CAP_NET_RAW"))
	}
	growBuffers(fd)
	return &Releaser{name, index, fd}, nil
}

// Release sends an IPv4 packet to a link address, which an interface that has none ignores.
func (r *Releaser) Release(station [6]byte, packet []byte) error {
	to := unix.SockaddrLinklayer{
		Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP)),
		Ifindex:  r.index, Halen: uint8(len(station)),
	}
	copy(to.Addr[:], station[:])
	if err := unix.Sendto(r.fd, packet, 0, &to); err != nil {
		return fmt.Errorf("send a waiting packet on %s: %w", r.name, err)
	}
	return nil
}

// Close frees the socket.
func (r *Releaser) Close() error {
	return unix.Close(r.fd)
}
