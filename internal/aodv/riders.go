package aodv

import (
	"cmp"
	"net/netip"
	"slices"

	"aodvd/internal/aodv/wire"
)

// This file reads and writes the extensions that ride on requests, replies and
// errors. An extension that we do not use is not passed on.

// riders are a request's extensions.
type riders struct {
	avoid []netip.Addr
	// path is what the request has collected. It is nil if it collects none.
	path []netip.Addr
	// gateway is set on a request for a network.
	gateway netip.Addr
}

func (e *Engine) ridersOf(from netip.Addr, q *wire.RREQ, xs wire.Extensions) riders {
	if !e.withinMesh(q.Dest) {
		return riders{avoid: e.listed(xs), gateway: cmp.Or(gatewayIn(xs), Anywhere)}
	}
	if len(xs) == 0 {
		return riders{}
	}
	return riders{avoid: e.listed(xs), path: e.collected(from, q, xs)}
}

func (x *riders) append(b []byte, self netip.Addr) []byte {
	b = appendAddr(wire.AppendAddrs(b, wire.ExtAvoid, x.avoid), wire.ExtGateway, x.gateway)
	if x.path != nil {
		b = wire.AppendAddrs(b, wire.ExtPath, append(slices.Clip(x.path), self))
	}
	return b
}

// reply is a RREP with its extensions.
type reply struct {
	wire.RREP
	path []netip.Addr
	// spare marks a reply that travels a spare path. With a path, it answers a REFRESH.
	spare   bool
	gateway netip.Addr
}

func (e *Engine) replyOf(p *wire.RREP, xs wire.Extensions) *reply {
	_, spare := xs.Find(wire.ExtSpare)
	return &reply{RREP: *p, path: e.pathIn(xs), spare: spare && e.multipath != nil, gateway: gatewayIn(xs)}
}

func (p *reply) append(b []byte) []byte {
	b = appendAddr(wire.AppendAddrs(p.Append(b), wire.ExtPath, p.path), wire.ExtGateway, p.gateway)
	if p.spare {
		b = wire.Extensions{{Type: wire.ExtSpare}}.Append(b)
	}
	return b
}

// cause is why a route ended, as far as a RERR's extensions tell.
type cause struct {
	// culprit is a node that dropped the data.
	culprit netip.Addr
	// link holds the ends of a link that broke.
	link [2]netip.Addr
}

func (e *Engine) causeOf(xs wire.Extensions) cause {
	var c cause
	if blamed := e.listed(xs); len(blamed) > 0 && e.routable(blamed[0]) {
		c.culprit = blamed[0]
	}
	if ends := xs.Addrs(wire.ExtBrokenLink, 2); len(ends) == 2 {
		c.link = [2]netip.Addr(ends)
	}
	return c
}

// telling keeps of a cause what this node's settings let it say.
func (e *Engine) telling(c cause) cause {
	if !e.params.Extensions {
		c.culprit = netip.Addr{}
	}
	if e.multipath == nil || !c.link[0].IsValid() {
		c.link = [2]netip.Addr{}
	}
	return c
}

func (c *cause) append(b []byte) []byte {
	b = appendAddr(b, wire.ExtAvoid, c.culprit)
	if c.link[0].IsValid() {
		b = wire.AppendAddrs(b, wire.ExtBrokenLink, c.link[:])
	}
	return b
}

func appendAddr(b []byte, t wire.ExtensionType, a netip.Addr) []byte {
	if !a.IsValid() {
		return b
	}
	return wire.AppendAddrs(b, t, []netip.Addr{a})
}

func gatewayIn(xs wire.Extensions) netip.Addr {
	if list := xs.Addrs(wire.ExtGateway, 1); len(list) > 0 {
		return list[0]
	}
	return netip.Addr{}
}

func (e *Engine) listed(xs wire.Extensions) []netip.Addr {
	if !e.params.Extensions {
		return nil
	}
	return xs.Addrs(wire.ExtAvoid, wire.MaxAvoid)
}
