package wire

import (
	"encoding/binary"
	"net/netip"
)

// The extensions of routing by link quality. docs/wire.md describes them.
const (
	// ExtBeacon numbers a hello, and says how well its sender hears its neighbours.
	ExtBeacon ExtensionType = 72
	// ExtPadding brings a hello to the size of the data, and means nothing.
	ExtPadding ExtensionType = 73
	// ExtRouteCosts, on a hello, gives the excess cost of the sender's routes in use.
	ExtRouteCosts ExtensionType = 74
	// ExtCost gives the excess cost of the path that a RREQ or RREP has come.
	ExtCost ExtensionType = 75
	// ExtCostBound marks a RREQ that wants only a path which costs less than this.
	ExtCostBound ExtensionType = 76
)

const (
	// FullShare is the Share of a neighbour of which no hello was missed.
	FullShare = 127
	// MaxReceptions and MaxRouteCosts are the most that one extension holds.
	MaxReceptions = (255 - beaconSize) / receptionSize
	MaxRouteCosts = 255 / routeCostSize

	beaconSize    = 4
	receptionSize = 5
	routeCostSize = 6
	flagNextHop   = 0x80
)

// Beacon is the body of ExtBeacon.
type Beacon struct {
	// Number counts the sender's hellos, and Padded those of them that had the data's size.
	Number uint16
	Padded uint8
	// Left is how many hellos of a survey are still to come.
	Left       uint8
	Receptions []Reception
}

// Reception is how well the sender of a beacon hears one neighbour.
type Reception struct {
	Neighbor netip.Addr
	// Share is how many of FullShare hellos arrive.
	Share uint8
	// NextHop says that the sender hands data to this neighbour.
	NextHop bool
}

// Append adds the extension to an encoded message.
func (m *Beacon) Append(b []byte) []byte {
	b = append(b, byte(ExtBeacon), byte(beaconSize+receptionSize*len(m.Receptions)))
	b = append(binary.BigEndian.AppendUint16(b, m.Number), m.Padded, m.Left)
	for _, r := range m.Receptions {
		b = append(appendAddr(b, r.Neighbor), r.Share|bit(r.NextHop, flagNextHop))
	}
	return b
}

// Beacon decodes ExtBeacon into m, whose list it reuses. It reports whether there is one.
func (xs Extensions) Beacon(m *Beacon) bool {
	data, _ := xs.Find(ExtBeacon)
	if len(data) < beaconSize {
		return false
	}
	*m = Beacon{binary.BigEndian.Uint16(data), data[2], data[3], m.Receptions[:0]}
	for data = data[beaconSize:]; len(data) >= receptionSize; data = data[receptionSize:] {
		m.Receptions = append(m.Receptions, Reception{addrAt(data), data[4] &^ flagNextHop, data[4]&flagNextHop != 0})
	}
	return true
}

// RouteCost is one entry of ExtRouteCosts.
type RouteCost struct {
	Dest   netip.Addr
	Excess int16
}

// AppendRouteCosts adds the extension, unless the list is empty.
func AppendRouteCosts(b []byte, list []RouteCost) []byte {
	if len(list) > 0 {
		b = append(b, byte(ExtRouteCosts), byte(routeCostSize*len(list)))
	}
	for _, c := range list {
		b = binary.BigEndian.AppendUint16(appendAddr(b, c.Dest), uint16(c.Excess))
	}
	return b
}

// RouteCosts decodes ExtRouteCosts.
func (xs Extensions) RouteCosts() (list []RouteCost) {
	for data, _ := xs.Find(ExtRouteCosts); len(data) >= routeCostSize; data = data[routeCostSize:] {
		list = append(list, RouteCost{addrAt(data), int16(binary.BigEndian.Uint16(data[4:]))})
	}
	return list
}

// AppendCost adds ExtCost or ExtCostBound, unless the value is 0.
func AppendCost(b []byte, t ExtensionType, value int16) []byte {
	if value == 0 {
		return b
	}
	return binary.BigEndian.AppendUint16(append(b, byte(t), 2), uint16(value))
}

// Cost decodes ExtCost or ExtCostBound. It is 0 if the extension is missing.
func (xs Extensions) Cost(t ExtensionType) int16 {
	if data, _ := xs.Find(t); len(data) >= 2 {
		return int16(binary.BigEndian.Uint16(data))
	}
	return 0
}

// AppendPadding adds size bytes, or up to two fewer, as no extension may be empty.
func AppendPadding(b []byte, size int) []byte {
	for size > 2 {
		body := min(size-2, 255)
		b = append(append(b, byte(ExtPadding), byte(body)), make([]byte, body)...)
		size -= 2 + body
	}
	return b
}
