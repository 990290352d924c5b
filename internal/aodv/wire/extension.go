package wire

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// ExtensionType names an extension. A receiver skips unknown types below 128.
type ExtensionType uint8

// The extension types.
const (
	// ExtHelloIntervalRFC is the type that section 9.1 gives the hello interval.
	ExtHelloIntervalRFC ExtensionType = 1
	// ExtHelloInterval is the type that other implementations and Wireshark use.
	ExtHelloInterval ExtensionType = 2

	// The rest are of aodvd's own design. docs/wire.md describes them.

	// ExtAvoid lists nodes that drop data: on a RREQ, to keep the route away
	// from them, and on a RERR, as the cause.
	ExtAvoid ExtensionType = 64
	// ExtMultihomed, which is empty, says that the sender has several
	// interfaces, so that its forwarding cannot always be overheard.
	ExtMultihomed ExtensionType = 65
	// ExtPath lists the nodes of a path, from the originator on.
	ExtPath ExtensionType = 66
	// ExtBrokenLink names the two ends of the link that caused a RERR.
	ExtBrokenLink ExtensionType = 67
	// ExtAlternate, which is empty, marks a RREP that travels an alternate path.
	ExtAlternate ExtensionType = 68
	// ExtGateway names the node at which a route to a network leaves the mesh:
	// on a RREQ the one that is wanted, or 0.0.0.0 for any.
	ExtGateway ExtensionType = 69
	// ExtSought lists further destinations that a RREQ seeks.
	ExtSought ExtensionType = 70
	// ExtBorder, which is empty, says that packets for addresses beyond the mesh may leave it at the sender.
	ExtBorder ExtensionType = 71
	// ExtAuth ends every message of a node that has a key.
	ExtAuth ExtensionType = 80
	// ExtChallenge and ExtResponse prove that a sender's counter is fresh.
	ExtChallenge ExtensionType = 81
	ExtResponse  ExtensionType = 82
	// ExtHolder has a key of the node that holds a RREQ's originator address or
	// a RREP's destination address, to show when two nodes have one address.
	ExtHolder ExtensionType = 90

	firstUnskippable ExtensionType = 128
)

// The most nodes that ExtAvoid, ExtPath and ExtSought list.
const (
	MaxAvoid  = 16
	MaxPath   = 40
	MaxSought = 255 / soughtSize
)

// Extension is one type-length-value item after a message (section 9).
type Extension struct {
	Type ExtensionType
	// Data holds at most 255 bytes. After Decode it points into the datagram.
	Data []byte
}

// Extensions are a message's extensions, in order.
type Extensions []Extension

// Find returns the data of the first extension of a type.
func (xs Extensions) Find(t ExtensionType) ([]byte, bool) {
	for _, x := range xs {
		if x.Type == t {
			return x.Data, true
		}
	}
	return nil, false
}

// Addrs returns at most limit addresses from an extension that is a list of them.
func (xs Extensions) Addrs(t ExtensionType, limit int) []netip.Addr {
	var list []netip.Addr
	for data, _ := xs.Find(t); len(data) >= 4 && len(list) < limit; data = data[4:] {
		list = append(list, addrAt(data))
	}
	return list
}

// AppendAddrs adds an extension that lists up to 63 addresses, unless there are none.
func AppendAddrs(b []byte, t ExtensionType, list []netip.Addr) []byte {
	if len(list) > 0 {
		b = append(b, byte(t), byte(4*len(list)))
	}
	for _, a := range list {
		b = appendAddr(b, a)
	}
	return b
}

// Sought is one destination in ExtSought. A Seq of 0 stands for an unknown number.
type Sought struct {
	Dest netip.Addr
	Seq  Seq
}

const soughtSize = 8

// Sought returns the destinations in ExtSought.
func (xs Extensions) Sought() []Sought {
	data, _ := xs.Find(ExtSought)
	list := make([]Sought, 0, len(data)/soughtSize)
	for ; len(data) >= soughtSize; data = data[soughtSize:] {
		list = append(list, Sought{addrAt(data), seqAt(data[4:])})
	}
	return list
}

// AppendSought adds ExtSought with up to MaxSought destinations, unless there are none.
func AppendSought(b []byte, list []Sought) []byte {
	if len(list) > 0 {
		b = append(b, byte(ExtSought), byte(soughtSize*len(list)))
	}
	for _, s := range list {
		b = appendSeq(appendAddr(b, s.Dest), s.Seq)
	}
	return b
}

// HelloInterval returns the interval that the sender announces, or 0.
func (xs Extensions) HelloInterval() time.Duration {
	for _, x := range xs {
		if (x.Type == ExtHelloInterval || x.Type == ExtHelloIntervalRFC) && len(x.Data) == 4 {
			return time.Duration(binary.BigEndian.Uint32(x.Data)) * time.Millisecond
		}
	}
	return 0
}

// HelloIntervalExtension announces the time between a node's hellos.
func HelloIntervalExtension(interval time.Duration) Extension {
	return Extension{Type: ExtHelloInterval, Data: appendMillis(nil, interval)}
}
