package rawsock

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"golang.org/x/net/ipv4"
)

// Bits of the IP header's fragment field.
const (
	moreFragments  = 0x2000
	fragmentOffset = 0x1fff
)

// Packet is a whole IPv4 packet between two unicast addresses.
type Packet struct {
	Src, Dst netip.Addr
	Data     []byte
}

// ParsePacket reads a unicast IPv4 packet.
func ParsePacket(b []byte) (Packet, bool) {
	if len(b) < ipv4.HeaderLen || b[0]>>4 != ipv4.Version {
		return Packet{}, false
	}
	p := Packet{netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:])), b}
	if p.headerLen() < ipv4.HeaderLen || p.headerLen() > len(b) || int(binary.BigEndian.Uint16(b[2:])) != len(b) {
		return Packet{}, false
	}
	return p, unicast(p.Src) && unicast(p.Dst)
}

// ParseData reads a unicast IPv4 packet, unless it is a control message.
func ParseData(b []byte) (Packet, bool) {
	p, ok := ParsePacket(b)
	if !ok || p.protocol() != unix.IPPROTO_UDP || p.fragment()&fragmentOffset != 0 {
		return p, ok
	}
	udp := p.Data[p.headerLen():]
	return p, len(udp) >= 4 && binary.BigEndian.Uint16(udp[2:]) != Port
}

func unicast(a netip.Addr) bool {
	return a.IsGlobalUnicast() || a.IsLinkLocalUnicast()
}

func (p Packet) headerLen() int   { return int(p.Data[0]&0x0f) * 4 }
func (p Packet) fragment() uint16 { return binary.BigEndian.Uint16(p.Data[6:]) }
func (p Packet) protocol() byte   { return p.Data[9] }
