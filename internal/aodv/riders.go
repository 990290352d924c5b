package aodv

import (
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
}

func (e *Engine) ridersOf(from netip.Addr, q *wire.RREQ, xs wire.Extensions) riders {
	if len(xs) == 0 {
		return riders{}
	}
	return riders{avoid: e.listed(xs), path: e.collected(from, q, xs)}
}

func (x *riders) append(b []byte, self netip.Addr) []byte {
	b = wire.AppendAddrs(b, wire.ExtAvoid, x.avoid)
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
	spare bool
}

func (e *Engine) replyOf(p *wire.RREP, xs wire.Extensions) *reply {
	_, spare := xs.Find(wire.ExtSpare)
	return &reply{RREP: *p, path: e.pathIn(xs), spare: spare && e.multipath != nil}
}

func (p *reply) append(b []byte) []byte {
	b = wire.AppendAddrs(p.Append(b), wire.ExtPath, p.path)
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
	if c.culprit.IsValid() {
		b = wire.AppendAddrs(b, wire.ExtAvoid, []netip.Addr{c.culprit})
	}
	if c.link[0].IsValid() {
		b = wire.AppendAddrs(b, wire.ExtBrokenLink, c.link[:])
	}
	return b
}

func (e *Engine) listed(xs wire.Extensions) []netip.Addr {
	if !e.params.Extensions {
		return nil
	}
	return xs.Addrs(wire.ExtAvoid, wire.MaxAvoid)
}
