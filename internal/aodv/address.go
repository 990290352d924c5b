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
	for _, r := range e.table.validWhere(func(r *route) bool { return !e.routable(r.dest) }) {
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
	if !a.Is4() {
		return false
	}
	v := key(a)
	if first := v >> 24; first == 0 || first == 127 || first >= 224 {
		return false
	}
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

// plausible refuses a message whose addresses or hop count could harm the table.
func (e *Engine) plausible(m *wire.Message, from netip.Addr) (Drop, bool) {
	ok, hops := e.inMesh(from), uint8(0)
	if !ok {
		e.stats.Foreigner, e.stats.ForeignerAt = from, e.now
	}
	switch m.Type {
	case wire.TypeRREQ, wire.TypeProbe, wire.TypeRefresh:
		q := &m.RREQ
		ok, hops = ok && e.inMesh(q.Originator) && e.inMesh(q.Dest) && q.Dest != q.Originator, q.Hops
	case wire.TypeRREP:
		// The originator of a hello means nothing, and is checked where it is used.
		ok, hops = ok && e.inMesh(m.RREP.Dest), m.RREP.Hops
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
