package rawsock

import (
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	hostUnreachable = 1
	// maxQuote keeps an error within 576 bytes (RFC 1812 section 4.3.2.3).
	maxQuote = 576 - ipv4.HeaderLen - 8

	// Errors a second, and in one burst. Those for our own programs cost no
	// airtime, and each ends a wait.
	localErrors  = 1000
	remoteErrors = 20
)

// Rejecter tells senders that their destination cannot be reached.
type Rejecter struct {
	fd            int
	own           func(netip.Addr) bool
	local, remote pace
}

// OpenRejecter makes a Rejecter for the node whose addresses own recognises.
func OpenRejecter(own func(netip.Addr) bool) (*Rejecter, error) {
	// Such a socket sends whole IP packets, and receives nothing.
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_RAW)
	if err != nil {
		return nil, fmt.Errorf("open a raw socket: %w", explain(err, "CAP_NET_RAW"))
	}
	growBuffers(fd)
	return &Rejecter{fd: fd, own: own}, nil
}

// Reject answers a packet with ICMP host unreachable, unless it deserves no
// answer or too many have been sent.
func (r *Rejecter) Reject(now time.Duration, data []byte) error {
	p, ok := ParsePacket(data)
	if !ok || !deservesError(p) {
		return nil
	}
	limit, rate := &r.remote, remoteErrors
	if r.own(p.Src) {
		limit, rate = &r.local, localErrors
	}
	if !limit.allow(now, rate) {
		return nil
	}
	message, err := unreachable(p)
	if err == nil {
		err = unix.Sendto(r.fd, message, 0, &unix.SockaddrInet4{Addr: p.Src.As4()})
	}
	if err != nil {
		return fmt.Errorf("tell %v that %v is unreachable: %w", p.Src, p.Dst, err)
	}
	return nil
}

// deservesError follows RFC 1122 section 3.2.2.
func deservesError(p Packet) bool {
	if p.fragment()&fragmentOffset != 0 {
		return false
	}
	if p.protocol() != unix.IPPROTO_ICMP {
		return true
	}
	body := p.Data[p.headerLen():]
	if len(body) == 0 {
		return false
	}
	const sourceQuench = 4
	switch ipv4.ICMPType(body[0]) {
	case ipv4.ICMPTypeDestinationUnreachable, sourceQuench, ipv4.ICMPTypeRedirect,
		ipv4.ICMPTypeTimeExceeded, ipv4.ICMPTypeParameterProblem:
		return false
	default:
		return true
	}
}

// unreachable leaves the source, the ID and the header checksum to the kernel.
func unreachable(p Packet) ([]byte, error) {
	body, err := (&icmp.Message{
		Type: ipv4.ICMPTypeDestinationUnreachable,
		Code: hostUnreachable,
		Body: &icmp.DstUnreach{Data: p.Data[:min(len(p.Data), maxQuote)]},
	}).Marshal(nil)
	if err != nil {
		return nil, err
	}
	header, err := (&ipv4.Header{
		Version: ipv4.Version, Len: ipv4.HeaderLen, TOS: tosCS6, TotalLen: ipv4.HeaderLen + len(body),
		TTL: 64, Protocol: unix.IPPROTO_ICMP, Dst: p.Src.AsSlice(),
	}).Marshal()
	return append(header, body...), err
}

// Close frees the socket.
func (r *Rejecter) Close() error {
	return unix.Close(r.fd)
}

// pace is a token bucket that holds one second's worth.
type pace struct {
	full time.Duration // when the bucket is full again
}

func (p *pace) allow(now time.Duration, perSecond int) bool {
	full := max(p.full, now) + time.Second/time.Duration(perSecond)
	if full > now+time.Second {
		return false
	}
	p.full = full
	return true
}
