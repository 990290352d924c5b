package aodv

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// SetInterface changes an interface's address, MTU or state (section 6.14).
func (e *Engine) SetInterface(now time.Duration, index int, i Interface) {
	e.advance(now)
	old := e.ifaces[index].Interface
	e.ifaces[index].Interface = i
	if old.Up && (!i.Up || i.Addr != old.Addr) {
		for _, n := range e.neighbors.all {
			if n.iface == index {
				e.breakLink(n, ByCarrier)
			}
		}
	}
	if i.Up && !old.Up {
		e.hurryDiscoveries()
	}
	e.dropUnroutable()
}

// SetPrefixes changes the mesh's addresses.
func (e *Engine) SetPrefixes(now time.Duration, prefixes []netip.Prefix) {
	e.advance(now)
	e.prefixes = slices.Clone(prefixes)
	e.dropUnroutable()
}

func (e *Engine) dropUnroutable() {
	barred := func(r *route) bool {
		return r.net == nil && !e.routable(r.dest) || r.net != nil && !e.accepts(r.net.prefix)
	}
	for _, r := range e.table.validWhere(barred) {
		e.invalidate(r)
		e.reportUnreachable(r, cause{})
	}
	e.flushErrors()
}

func (e *Engine) isUp(iface int) bool {
	return iface >= 0 && iface < len(e.ifaces) && e.ifaces[iface].Up
}

func (e *Engine) isOwn(a netip.Addr) bool {
	for i := range e.ifaces {
		if e.ifaces[i].Addr == a {
			return a.IsValid()
		}
	}
	return false
}

// ownAddr is the address that we go by where no packet suggests one.
func (e *Engine) ownAddr() netip.Addr {
	for i := range e.ifaces {
		if e.ifaces[i].Up {
			return e.ifaces[i].Addr
		}
	}
	return netip.Addr{}
}

// routable reports whether a may have a route.
func (e *Engine) routable(a netip.Addr) bool { return e.inMesh(a) && !e.isOwn(a) }

// inMesh reports whether a node of the mesh can have the address a.
func (e *Engine) inMesh(a netip.Addr) bool {
	if !unicast(a) {
		return false
	}
	v := key(a)
	for i := range e.ifaces {
		if e.ifaces[i].Broadcast == a {
			return false
		}
	}
	for _, p := range e.prefixes {
		if p.Contains(a) {
			hosts := ^uint32(0) >> p.Bits()
			return p.Bits() >= 31 || v&hosts != 0 && v&hosts != hosts
		}
	}
	return false
}

func unicast(a netip.Addr) bool {
	if !a.Is4() {
		return false
	}
	first := a.As4()[0]
	return first != 0 && first != 127 && first < 224
}

// sought reports whether a request's destination is any of our business. A
// plain relay strips the extension that a request for a network needs.
func (e *Engine) sought(m *wire.Message) bool {
	q := &m.RREQ
	if e.inMesh(q.Dest) {
		return true
	}
	gateway, _ := m.Extensions.Find(wire.ExtGateway)
	return m.Type == wire.TypeRREQ && (len(gateway) == 4 || q.Hops == 0 && q.Dest != Anywhere) &&
		(e.served(q.Dest).IsValid() || e.target(q.Dest) == q.Dest)
}

// plausible refuses a message whose addresses or hop count could harm the table.
func (e *Engine) plausible(m *wire.Message, from netip.Addr) (Drop, bool) {
	ok, hops := e.inMesh(from), uint8(0)
	if !ok {
		e.stats.Foreigner, e.stats.ForeignerAt = from, e.now
	}
	switch m.Type {
	case wire.TypeRREQ, wire.TypeProbe, wire.TypeRefresh:
		q := &m.RREQ
		ok, hops = ok && e.inMesh(q.Originator) && e.sought(m) && q.Dest != q.Originator, q.Hops
	case wire.TypeRREP:
		// The originator of a hello means nothing, and is checked where it is used.
		ok, hops = ok && (e.inMesh(m.RREP.Dest) || e.target(m.RREP.Dest) == m.RREP.Dest), m.RREP.Hops
	}
	if !ok {
		return DropAddress, false
	}
	return DropHopLimit, int(hops) < min(e.params.NetDiameter, 255)
}

// key is the form of an IPv4 address that maps hash fastest.
func key(a netip.Addr) uint32 {
	b := a.As4()
	return binary.BigEndian.Uint32(b[:])
}
