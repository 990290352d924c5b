package multicast

import (
	"encoding/binary"
	"net/netip"
)

// MaxPacket is the longest IP packet that is carried. With its header and seal it stays within
// the limit of a message. A longer datagram is carried as the fragments that its sender makes.
const MaxPacket = 1900

const (
	ipHeaderSize  = 20
	udpHeaderSize = 8
	protocolUDP   = 17
)

// packet is a whole IPv4 packet with UDP, or a fragment of one.
type packet []byte

// parsePacket cuts off the padding that a short Ethernet frame has.
func parsePacket(b []byte) (packet, bool) {
	if len(b) < ipHeaderSize || b[0]>>4 != 4 || b[9] != protocolUDP {
		return nil, false
	}
	p, size := packet(b), int(binary.BigEndian.Uint16(b[2:]))
	least := p.headerSize()
	if !p.laterFragment() {
		least += udpHeaderSize
	}
	if p.headerSize() < ipHeaderSize || size < least || size > len(b) {
		return nil, false
	}
	return p[:size], true
}

func (p packet) headerSize() int     { return int(p[0]&0x0f) * 4 }
func (p packet) sender() netip.Addr  { return netip.AddrFrom4([4]byte(p[12:])) }
func (p packet) group() netip.Addr   { return netip.AddrFrom4([4]byte(p[16:])) }
func (p packet) moreFragments() bool { return p[6]&0x20 != 0 }
func (p packet) laterFragment() bool { return binary.BigEndian.Uint16(p[6:])&0x1fff != 0 }
func (p packet) port() uint16        { return binary.BigEndian.Uint16(p[p.headerSize()+2:]) }

// datagramID is what the fragments of one datagram share.
type datagramID struct {
	addresses [8]byte
	id        [2]byte
}

func (p packet) datagram() datagramID { return datagramID{[8]byte(p[12:]), [2]byte(p[4:])} }
