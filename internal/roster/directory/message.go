package directory

import (
	"encoding/binary"
	"net/netip"
	"strings"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/roster/identity"
)

// The limits of a message. The longest answer has 883 bytes.
const (
	// MaxLinks is the most neighbours that a node lists.
	MaxLinks     = 64
	maxAddresses = 32
	maxVersion   = 64
)

// topic is what a query asks. A node passes on a query whose topic it does not know.
type topic uint8

const (
	topicCensus topic = iota + 1
	topicName
	topicNameServer
	// topicOffer asks nothing: a gateway tells its name server.
	topicOffer
)

// query floods the mesh, and leaves a trail for its answers.
type query struct {
	topic topic
	id    uint64
	// sender is the node that this copy came from.
	sender identity.ID
	// epoch goes with a census, name with a name, and the addresses with a name server.
	epoch           uint32
	name            string
	gateway, server netip.Addr
	// strict asks that the copy count only at the nodes in heard, which the sender is known to hear.
	strict bool
	heard  []identity.ID
}

func (q *query) encode() []byte {
	b := binary.BigEndian.AppendUint64([]byte{byte(wire.TypeQuery), byte(q.topic)}, q.id)
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(b, uint64(q.sender)), q.epoch)
	b = identity.AppendText(identity.AppendAddr(identity.AppendAddr(b, q.gateway), q.server), q.name)
	b = append(identity.AppendFlag(b, q.strict), byte(len(q.heard)))
	for _, id := range q.heard {
		b = binary.BigEndian.AppendUint64(b, uint64(id))
	}
	return b
}

func decodeQuery(b []byte) (query, bool) {
	r := identity.NewReader(b)
	r.Require(wire.Type(r.Uint8()) == wire.TypeQuery)
	q := query{
		topic: topic(r.Uint8()), id: r.Uint64(), sender: identity.ID(r.Uint64()), epoch: r.Uint32(),
		gateway: r.Addr(), server: r.Addr(), name: r.Text(), strict: r.Flag(),
	}
	for range r.Count(MaxLinks) {
		q.heard = append(q.heard, identity.ID(r.Uint64()))
	}
	return q, r.OK() && (q.name == "" || identity.ValidName(q.name))
}

// Entry is a node's account of itself.
type Entry struct {
	identity.Node
	// Addrs has at least one address.
	Addrs   []netip.Addr
	Version string
	// Gateway says that it offers an uplink, and NameServer is the one that it tells its users.
	Gateway    bool
	NameServer netip.Addr
	// Hears lists its neighbours, in a census.
	Hears []Neighbor
}

// Neighbor is a node that another hears.
type Neighbor struct {
	ID identity.ID
	// Cost is 1 for a good link.
	Cost uint8
}

// answer goes back along the trail of the query with its id.
type answer struct {
	// hops counts the links that it has crossed before the last.
	hops uint8
	id   uint64
	Entry
}

// hopsAt is the place of the hop count, which a relay raises without touching what it may not understand.
const hopsAt = 1

func (a *answer) encode() []byte {
	b := a.Append(binary.BigEndian.AppendUint64([]byte{byte(wire.TypeAnswer), a.hops}, a.id))
	b = identity.AppendAddr(identity.AppendFlag(identity.AppendText(b, a.Version), a.Gateway), a.NameServer)
	b = append(b, byte(len(a.Addrs)))
	for _, addr := range a.Addrs {
		b = identity.AppendAddr(b, addr)
	}
	b = append(b, byte(len(a.Hears)))
	for _, n := range a.Hears {
		b = append(binary.BigEndian.AppendUint64(b, uint64(n.ID)), n.Cost)
	}
	return b
}

func decodeAnswer(b []byte) (answer, bool) {
	r := identity.NewReader(b)
	r.Require(wire.Type(r.Uint8()) == wire.TypeAnswer)
	a := answer{hops: r.Uint8(), id: r.Uint64(), Entry: Entry{Node: r.Node(), Version: r.Text(), Gateway: r.Flag(), NameServer: r.Addr()}}
	for range r.Count(maxAddresses) {
		a.Addrs = append(a.Addrs, r.Addr())
	}
	for range r.Count(MaxLinks) {
		a.Hears = append(a.Hears, Neighbor{identity.ID(r.Uint64()), max(r.Uint8(), 1)})
	}
	return a, r.OK() && a.Version == plainVersion(a.Version)
}

// plainVersion keeps only what is harmless wherever it is shown.
func plainVersion(version string) string {
	version = strings.Map(func(r rune) rune {
		if r >= '0' && r <= '9' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || strings.ContainsRune(".+~_-", r) {
			return r
		}
		return -1
	}, version)
	return version[:min(len(version), maxVersion)]
}
