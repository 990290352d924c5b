package multicast

import (
	"encoding/binary"
	"net/netip"
)

// Kind is the type of a message. docs/multicast.md has the formats.
type Kind uint8

const (
	// kindFlood is a sparse packet, for every node.
	kindFlood Kind = iota
	// kindQuery tells every node of a stream.
	kindQuery
	// kindData is a stream's packet, from a parent to a child.
	kindData
	// kindJoin goes from a child to its parent, and from a listener to the origin.
	kindJoin
	// Kinds is the number of kinds.
	Kinds
)

// String names the kind as aodvctl prints it.
func (k Kind) String() string { return [...]string{"flood", "query", "data", "join"}[k] }

func (k Kind) floods() bool { return k == kindFlood || k == kindQuery }

const (
	// version is the upper half of the first byte. The handshakes of package auth have 0 there.
	version    = 1
	headerSize = 10
	maxHops    = 35
	remoteBit  = 0x80
)

// The flags of a join.
const (
	// joinFeed asks for the stream. A join without it ends that.
	joinFeed = 1 << iota
	// joinListener says that the sender listens itself.
	joinListener
	// joinResume says that the join's window is set.
	joinResume
)

// messageID tells a copy from a repeat, which no field of the packet itself can.
type messageID struct {
	origin [4]byte
	id     uint32
}

// message has the fields of every kind.
type message struct {
	kind Kind
	// hops is how many more links it may cross. A join has flags in its place, and no id.
	hops, flags uint8
	// remote says that the sender of a flood is on the mesh's edge, where it hears few copies. It shares the byte of hops.
	remote bool
	messageID
	group netip.Addr
	// number is a packet's place in its stream. In a query it is that of the latest packet.
	number uint32
	// window.first is where a new listener should begin, in a query.
	window window
	packet packet
}

func (m *message) source() netip.Addr { return netip.AddrFrom4(m.origin) }

func (m *message) append(b []byte) []byte {
	order := binary.BigEndian
	b = append(b, version<<4|byte(m.kind), m.hops)
	if m.kind == kindJoin {
		b[len(b)-1] = m.flags
	} else if m.remote {
		b[len(b)-1] |= remoteBit
	}
	b = order.AppendUint32(append(b, m.origin[:]...), m.id)
	switch m.kind {
	case kindFlood:
		return append(b, m.packet...)
	case kindData:
		return append(order.AppendUint32(b, m.number), m.packet...)
	}
	group := m.group.As4()
	b = order.AppendUint32(append(b, group[:]...), m.window.first)
	if m.kind == kindQuery {
		return order.AppendUint32(b, m.number)
	}
	return append(append(b, m.window.size), m.window.lacking[:]...)
}

// decode leaves the message's packet within b. It ignores what follows the
// fields that it knows, so that a later release can add some.
func decode(b []byte) (m message, ok bool) {
	if len(b) < headerSize || b[0]>>4 != version || Kind(b[0]&0x0f) >= Kinds {
		return m, false
	}
	order := binary.BigEndian
	m = message{kind: Kind(b[0] & 0x0f), hops: b[1] &^ remoteBit, remote: b[1]&remoteBit != 0, messageID: messageID{[4]byte(b[2:]), order.Uint32(b[6:])}}
	body := b[headerSize:]
	switch {
	case m.kind == kindQuery && len(body) >= 12:
		m.group, m.window.first, m.number = netip.AddrFrom4([4]byte(body)), order.Uint32(body[4:]), order.Uint32(body[8:])
		return m, true
	case m.kind == kindJoin && len(body) >= 9+len(m.window.lacking):
		m.hops, m.remote, m.flags, m.group = 0, false, b[1], netip.AddrFrom4([4]byte(body))
		m.window.first, m.window.size = order.Uint32(body[4:]), body[8]
		copy(m.window.lacking[:], body[9:])
		return m, m.window.size <= backlogSize
	case m.kind == kindData && len(body) >= 4:
		m.number, body = order.Uint32(body), body[4:]
	case m.kind != kindFlood:
		return m, false
	}
	if m.packet, ok = parsePacket(body); !ok || len(m.packet) > MaxPacket {
		return m, false
	}
	m.group = m.packet.group()
	return m, true
}
