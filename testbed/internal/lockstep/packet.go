package lockstep

import (
	"encoding/binary"
	"hash/fnv"
	"net/netip"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/lab"
)

const (
	ipHeaderSize  = 20
	udpHeaderSize = 8
	ethernetSize  = 14
	firstTTL      = 64

	protocolTCP = 6
	protocolUDP = 17
	protocolDSR = 48

	// ns-3's DSR has a fixed header of 8 bytes. Its source route lists both ends.
	dsrHeaderSize  = 8
	dsrSourceRoute = 96
	dsrPad1        = 224
)

// packet is an IPv4 packet of ns-3, which has no options. It may be cut short after its header.
type packet []byte

func asPacket(b []byte) (packet, bool) { return b, len(b) >= ipHeaderSize && b[0] == 0x45 }

func (p packet) size() int       { return int(binary.BigEndian.Uint16(p[2:])) }
func (p packet) ttl() uint8      { return p[8] }
func (p packet) src() netip.Addr { return netip.AddrFrom4([4]byte(p[12:])) }
func (p packet) dst() netip.Addr { return netip.AddrFrom4([4]byte(p[16:])) }

// transport returns what follows the headers of IP and DSR, and DSR's options.
// A fragment other than the first has nothing.
func (p packet) transport() (protocol uint8, segment, options []byte) {
	if binary.BigEndian.Uint16(p[6:])&0x1fff != 0 {
		return 0, nil, nil
	}
	protocol, segment = p[9], p[ipHeaderSize:]
	if protocol != protocolDSR || len(segment) < dsrHeaderSize {
		return protocol, segment, nil
	}
	end := min(dsrHeaderSize+int(binary.LittleEndian.Uint16(segment[6:])), len(segment))
	return segment[0], segment[end:], segment[dsrHeaderSize:end]
}

// port is the destination port, or 0. number is that of a flow's UDP packet, or -1.
func (p packet) port() (port uint16, number int) {
	protocol, segment, _ := p.transport()
	if protocol != protocolUDP && protocol != protocolTCP || len(segment) < udpHeaderSize {
		return 0, -1
	}
	if number = -1; protocol == protocolUDP && len(segment) >= udpHeaderSize+8 {
		number = int(binary.BigEndian.Uint32(segment[udpHeaderSize+4:]))
	}
	return binary.BigEndian.Uint16(segment[2:]), number
}

// hops is how many links a packet has crossed when it arrives, or 0 if that is not known.
func (p packet) hops() int {
	if p[9] != protocolDSR {
		return max(firstTTL+1-int(p.ttl()), 0)
	}
	// DSR makes a new IP packet for each hop.
	for _, _, options := p.transport(); len(options) >= 2; {
		length := 2 + int(options[1])
		switch options[0] {
		case dsrSourceRoute:
			return max((length-4)/4-1, 0)
		case dsrPad1:
			length = 1
		}
		options = options[min(length, len(options)):]
	}
	return 0
}

func (p packet) isAODV() bool {
	port, _ := p.port()
	return port == wire.Port
}

// message is the payload of a routing message.
func (p packet) message() []byte { return p[min(len(p), lab.HeaderSize):] }

// key is the watchdog's digest of what forwarding leaves unchanged. Like the daemon's,
// it is 0 for a fragment other than the first, and for a routing message.
func (p packet) key() uint64 {
	if port, _ := p.port(); port == 0 || port == wire.Port {
		return 0
	}
	hash := fnv.New64a()
	hash.Write(p[4:6])
	hash.Write(p[12:min(len(p), ipHeaderSize+16)])
	return hash.Sum64() | 1
}
