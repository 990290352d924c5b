package directory

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/roster/identity"
)

// The limits of a message. The longest answer has 883 bytes before its options.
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
	// topicTrace is not flooded, but follows a route.
	topicTrace
)

// query floods the mesh, and leaves a trail for its answers.
type query struct {
	topic topic
	id    uint64
	// sender is the node that this copy came from.
	sender identity.ID
	// epoch goes with a census, name with a name, and the addresses with a name server.
	// A trace has an epoch, its destination as server, and its last node as gateway.
	epoch           uint32
	name            string
	gateway, server netip.Addr
	// strict asks that the copy count only at the nodes in heard, which the sender is known to hear.
	strict bool
	heard  []identity.ID
	// receipts stand for the answers that a census already has.
	receipts []uint16
	// twice asks each node to send the query, and every answer to it, twice.
	twice bool
	// from says more of the sender. It comes with a trace and with the rounds that go twice, so that a node learns its neighbours' names.
	from identity.Node
}

func (q *query) encode() []byte {
	b := binary.BigEndian.AppendUint64([]byte{byte(wire.TypeQuery), byte(q.topic)}, q.id)
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(b, uint64(q.sender)), q.epoch)
	b = identity.AppendText(identity.AppendAddr(identity.AppendAddr(b, q.gateway), q.server), q.name)
	b = append(identity.AppendFlag(b, q.strict), byte(len(q.heard)))
	for _, id := range q.heard {
		b = binary.BigEndian.AppendUint64(b, uint64(id))
	}
	for receipts := range slices.Chunk(q.receipts, 255/2) {
		var data []byte
		for _, receipt := range receipts {
			data = binary.BigEndian.AppendUint16(data, receipt)
		}
		b = appendOption(b, optionReceipts, data)
	}
	if q.twice {
		b = appendOption(b, optionTwice, nil)
	}
	if q.from.ID != 0 {
		b = appendOption(b, optionSender, q.from.Append(nil))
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
	for option, data := range r.Options() {
		switch option {
		case optionTwice:
			q.twice = true
		case optionSender:
			q.from = data.Node()
			r.Require(data.OK() && q.from.ID == q.sender)
		}
		for option == optionReceipts && data.Left() >= 2 && len(q.receipts) < maxReceipts {
			q.receipts = append(q.receipts, data.Uint16())
		}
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
	// Details come with a census or a trace, unless the node runs one of the first releases.
	Details *Details
}

// Neighbor is a node that another hears.
type Neighbor struct {
	ID identity.ID
	// Cost is 1 for a good link.
	Cost uint8
	LinkState
}

// answer goes back along the trail of the query with its id.
type answer struct {
	// hops counts the links that it has crossed before the last.
	hops uint8
	id   uint64
	Entry
	// hop comes with a trace.
	hop *hopReport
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
	if a.Details != nil {
		b = a.Details.append(b)
	}
	for neighbors := range slices.Chunk(a.Hears, 255/linkStateSize) {
		var data []byte
		for _, n := range neighbors {
			data = n.append(data)
		}
		b = appendOption(b, optionLinks, data)
	}
	if a.hop != nil {
		b = a.hop.append(b)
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
		a.Hears = append(a.Hears, Neighbor{ID: identity.ID(r.Uint64()), Cost: max(r.Uint8(), 1)})
	}
	links := a.Hears
	for option, data := range r.Options() {
		switch {
		case option == optionNode:
			a.Details = readDetails(data)
		case option == optionSetting && a.Details != nil:
			a.Details.readSetting(data)
		case option == optionHop:
			a.hop = readHopReport(data)
		case option == optionLinks:
			for ; len(links) > 0 && data.Left() > 0; links = links[1:] {
				links[0].LinkState = readLinkState(data)
			}
		}
		r.Require(data.OK())
	}
	return a, r.OK() && a.Version == plainVersion(a.Version)
}

func plainVersion(version string) string {
	version = plain(version, ".+~_-")
	return version[:min(len(version), maxVersion)]
}

// plain keeps only letters, digits and the given signs, which are harmless wherever they are shown.
func plain(text, signs string) string {
	return strings.Map(func(r rune) rune {
		if r >= '0' && r <= '9' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || strings.ContainsRune(signs, r) {
			return r
		}
		return -1
	}, text)
}
