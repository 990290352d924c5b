package aodv

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file holds the messages as the handlers see them: the RFC's fields, and
// the extensions that travel with them. docs/wire.md has the formats.

// inbox holds the message being handled. Its parts are reused, so that
// receiving allocates nothing.
type inbox struct {
	wire.Message
	datagram Datagram
	kind     Kind
	request  request
	reply    reply
}

func (in *inbox) decode(d *Datagram) error {
	if err := wire.Decode(d.Payload, &in.Message); err != nil {
		return err
	}
	in.datagram, in.kind = *d, kindOf(&in.Message, d.Broadcast)
	return nil
}

func (in *inbox) asRequest() *request {
	q := &in.request
	q.RREQ, q.ttl, q.unicast, q.requestExtensions = in.RREQ, in.datagram.TTL, !in.datagram.Broadcast, requestExtensions{}
	return q
}

func (in *inbox) asReply() *reply {
	in.reply = reply{RREP: in.RREP}
	return &in.reply
}

// kindOf tells a hello from a reply by its addresses, never by its TTL, which
// can be 1 on the last hop of a true reply.
func kindOf(m *wire.Message, broadcast bool) Kind {
	switch m.Type {
	case wire.TypeRREQ:
		return KindRREQ
	case wire.TypeRERR:
		return KindRERR
	case wire.TypeAck:
		return KindAck
	case wire.TypePathProbe:
		return KindPathProbe
	case wire.TypeRefresh:
		return KindRefresh
	}
	if m.RREP.Dest == m.RREP.Originator || broadcast {
		return KindHello
	}
	return KindRREP
}

func dropFor(err error) Drop {
	switch {
	case errors.Is(err, wire.ErrTruncated):
		return DropTruncated
	case errors.Is(err, wire.ErrOversized):
		return DropOversized
	case errors.Is(err, wire.ErrUnknown):
		return DropUnknown
	}
	return DropMalformed
}

// request is a RREQ with its IP TTL and its extensions.
type request struct {
	wire.RREQ
	ttl uint8
	// unicast says that it was sent to us alone, along a former route.
	unicast bool
	requestExtensions
}

type requestExtensions struct {
	// avoid lists the nodes that the route must not pass through.
	avoid []netip.Addr
	// path is what the request has collected. It is nil if it collects none.
	path []netip.Addr
	// gateway is set on a request for an address beyond the mesh.
	gateway netip.Addr
	// others are further destinations that the request seeks.
	others []wire.Sought
	// excess is what its path has cost beyond its hops. bound is set on a request
	// for a better path, and is the most that the whole path may cost.
	excess, bound Cost
	// attempt is 1 until a flood of the originator's has failed, and 0 if it does not say.
	attempt uint8
}

// append encodes the request as it leaves by the interface with the address self.
func (q *request) append(b []byte, self netip.Addr) []byte {
	b = appendGateway(wire.AppendAddrs(q.Append(b), wire.ExtAvoid, q.avoid), q.gateway, q.Hops)
	if q.path != nil {
		b = wire.AppendAddrs(b, wire.ExtPath, append(slices.Clip(q.path), self))
	}
	b = wire.AppendCost(wire.AppendCost(b, wire.ExtCost, onWire(q.excess)), wire.ExtCostBound, onWire(q.bound))
	return wire.AppendAttempt(wire.AppendSought(b, q.others), q.attempt)
}

// reply is a RREP with its extensions.
type reply struct {
	wire.RREP
	path []netip.Addr
	// alternate marks a reply that travels an alternate path. With a path, it answers a REFRESH.
	alternate bool
	gateway   netip.Addr
	excess    Cost
	// heartbeat is how often the sender of a probe wants to hear from us, or 0.
	heartbeat time.Duration
}

func (p *reply) append(b []byte) []byte {
	b = appendGateway(wire.AppendAddrs(p.Append(b), wire.ExtPath, p.path), p.gateway, p.Hops)
	b = wire.AppendHeartbeat(wire.AppendCost(b, wire.ExtCost, onWire(p.excess)), p.heartbeat)
	if p.alternate {
		b = wire.Extensions{{Type: wire.ExtAlternate}}.Append(b)
	}
	return b
}

// offer is the forward route that the reply holds out.
func (p *reply) offer(from *neighbor) offer {
	return offer{via: from, seq: p.DestSeq, hops: p.Hops + 1, excess: p.excess, lifetime: p.Lifetime}
}

// variant tells apart the paths, or the networks, that answer one request.
func (p *reply) variant() uint32 {
	if len(p.path) > 1 {
		return key(p.path[len(p.path)-2])
	}
	return uint32(p.PrefixSize)
}

// cause is why a route ended. It travels in a RERR's extensions.
type cause struct {
	// culprit is a node that dropped the data.
	culprit netip.Addr
	// link holds the ends of a link that broke.
	link [2]netip.Addr
	// hearsay says that another node told us.
	hearsay bool
}

func (c *cause) append(b []byte) []byte {
	b = appendAddr(b, wire.ExtAvoid, c.culprit)
	if c.link[0].IsValid() {
		b = wire.AppendAddrs(b, wire.ExtBrokenLink, c.link[:])
	}
	return b
}

// appendAddr adds an extension that holds one address, unless that is zero.
func appendAddr(b []byte, t wire.ExtensionType, a netip.Addr) []byte {
	if !a.IsValid() {
		return b
	}
	return wire.AppendAddrs(b, t, []netip.Addr{a})
}

// addrIn returns the first address in an extension, or zero.
func addrIn(xs wire.Extensions, t wire.ExtensionType) netip.Addr {
	if list := xs.Addrs(t, 1); len(list) > 0 {
		return list[0]
	}
	return netip.Addr{}
}
