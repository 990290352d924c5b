package netns

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// AODVPort is the UDP port of RFC 3561.
const AODVPort = 654

const ethernetHeader = 14

// Frame is an Ethernet frame that a radio transmitted.
type Frame struct {
	Time time.Time
	From *Radio
	Data []byte
}

// Packet is the IPv4 packet in a frame.
type Packet struct {
	Src, Dst      netip.Addr
	Protocol, TTL uint8
	// Offset is the fragment's place in bytes. Only at 0 does Payload begin
	// with a transport header.
	Offset  int
	Payload []byte
}

// Broadcast reports whether the frame went to a group address.
func (f Frame) Broadcast() bool { return len(f.Data) > 0 && f.Data[0]&1 != 0 }

// IPv4 returns the frame's packet, if it holds one.
func (f Frame) IPv4() (Packet, bool) {
	if len(f.Data) < ethernetHeader || binary.BigEndian.Uint16(f.Data[12:]) != unix.ETH_P_IP {
		return Packet{}, false
	}
	return parseIPv4(f.Data[ethernetHeader:])
}

// parseIPv4 accepts a packet that is cut short, as an ICMP error quotes one.
func parseIPv4(b []byte) (Packet, bool) {
	if len(b) < 20 || b[0]>>4 != 4 {
		return Packet{}, false
	}
	header, end := int(b[0]&15)*4, min(len(b), int(binary.BigEndian.Uint16(b[2:])))
	if header < 20 || header > end {
		return Packet{}, false
	}
	return Packet{
		Src: netip.AddrFrom4([4]byte(b[12:])), Dst: netip.AddrFrom4([4]byte(b[16:])),
		Protocol: b[9], TTL: b[8],
		Offset:  int(binary.BigEndian.Uint16(b[6:])&0x1fff) * 8,
		Payload: b[header:end],
	}, true
}

func (p Packet) begins(protocol uint8, size int) bool {
	return p.Protocol == protocol && p.Offset == 0 && len(p.Payload) >= size
}

// UDP returns the destination port and data of a UDP packet.
func (p Packet) UDP() (port uint16, data []byte, ok bool) {
	if !p.begins(unix.IPPROTO_UDP, 8) {
		return 0, nil, false
	}
	return binary.BigEndian.Uint16(p.Payload[2:]), p.Payload[8:], true
}

// AODV returns the control message in the frame, or nil.
func (f Frame) AODV() []byte {
	p, _ := f.IPv4()
	if port, data, ok := p.UDP(); ok && port == AODVPort && len(data) > 0 {
		return data
	}
	return nil
}

// EchoRequest reports whether the frame begins a ping.
func (f Frame) EchoRequest() bool {
	p, _ := f.IPv4()
	return p.begins(unix.IPPROTO_ICMP, 8) && p.Payload[0] == 8
}

// SYN reports whether the frame opens a TCP connection.
func (f Frame) SYN() bool {
	const syn, ack = 0x02, 0x10
	p, _ := f.IPv4()
	return p.begins(unix.IPPROTO_TCP, 20) && p.Payload[13]&(syn|ack) == syn
}

// String describes the frame in one line.
func (f Frame) String() string {
	head := f.Time.Format("15:04:05.000")
	if f.From != nil {
		head += fmt.Sprintf(" node %d %s", f.From.Node.Index, f.From.Iface)
	}
	p, ok := f.IPv4()
	switch {
	case !ok:
		return fmt.Sprintf("%s not IPv4: %x", head, f.Data[:min(len(f.Data), 42)])
	case f.AODV() != nil:
		return fmt.Sprintf("%s > %v ttl %d AODV %x", head, p.Dst, p.TTL, f.AODV())
	default:
		return fmt.Sprintf("%s %v > %v ttl %d protocol %d, %d bytes", head, p.Src, p.Dst, p.TTL, p.Protocol, len(p.Payload))
	}
}
