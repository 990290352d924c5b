package aodv

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// identity is who this node is: its addresses, the mesh that they lie in, and
// the numbers that it gives its messages (sections 6.1 and 6.14).
type identity struct {
	e         *Engine
	ifaces    []Interface
	aliases   []netip.Addr
	prefixes  []netip.Prefix
	seq       wire.Seq
	requestID uint32
}

// SetInterface changes an interface's address, MTU or state (section 6.14).
func (e *Engine) SetInterface(now time.Duration, index int, i Interface) {
	e.step(now, func() {
		old := e.self.ifaces[index]
		e.self.ifaces[index] = i
		e.channels.describe(index, i)
		if old.Up && (!i.Up || i.Addr != old.Addr) {
			for _, n := range e.neighbors.all {
				if n.iface == index {
					e.breakLink(n, ByCarrier)
				}
			}
		}
		if i.Up && !old.Up {
			e.discoveries.startOver()
		}
		e.endForbiddenRoutes()
	})
}

// SetPrefixes changes the mesh's addresses.
func (e *Engine) SetPrefixes(now time.Duration, prefixes []netip.Prefix) {
	e.step(now, func() {
		e.self.prefixes = slices.Clone(prefixes)
		e.endForbiddenRoutes()
	})
}

// SetAliases lists the node's further addresses within the mesh. It answers
// for them as it does for an interface's own, and under the same number.
func (e *Engine) SetAliases(now time.Duration, aliases []netip.Addr) {
	e.step(now, func() {
		former := e.self.aliases
		e.self.aliases = slices.Clone(aliases)
		for _, a := range former {
			if !e.self.owns(a) {
				e.errors.reportMisrouted(a)
			}
		}
		e.endForbiddenRoutes()
	})
}

// endForbiddenRoutes follows a change to the addresses that may have routes.
func (e *Engine) endForbiddenRoutes() {
	for _, r := range e.table.validWhere(func(r *route) bool { return !e.ext.mayKeep(r) }) {
		e.table.invalidate(r)
		e.errors.reportUnreachable(r, cause{})
	}
}

func (s *identity) setSeq(seq wire.Seq) {
	s.seq = seq
	s.e.out.emit(Action{Op: RememberOwn, Seq: seq})
}

// catchUp takes the number that a request for us asks for, if it is higher than our own.
func (s *identity) catchUp(q *wire.RREQ) {
	if !q.UnknownSeq && supersedes(q.DestSeq, s.seq) {
		s.setSeq(q.DestSeq)
	}
}

func (s *identity) nextRequestID() uint32 {
	s.requestID++
	return s.requestID
}

func (s *identity) isUp(iface int) bool {
	return iface >= 0 && iface < len(s.ifaces) && s.ifaces[iface].Up
}

func (s *identity) owns(a netip.Addr) bool {
	for i := range s.ifaces {
		if s.ifaces[i].Addr == a {
			return a.IsValid()
		}
	}
	return slices.Contains(s.aliases, a)
}

func (s *identity) ownsAny(list []netip.Addr) bool { return slices.ContainsFunc(list, s.owns) }

// addr is the address that we go by where no packet suggests one.
func (s *identity) addr() netip.Addr {
	for i := range s.ifaces {
		if s.ifaces[i].Up {
			return s.ifaces[i].Addr
		}
	}
	return netip.Addr{}
}

// withinMesh reports whether a lies in one of the mesh's prefixes.
func (s *identity) withinMesh(a netip.Addr) bool {
	for i := range s.prefixes {
		if s.prefixes[i].Contains(a) {
			return true
		}
	}
	return false
}

// isNode reports whether a node of the mesh can have the address a.
func (s *identity) isNode(a netip.Addr) bool {
	if !unicast(a) {
		return false
	}
	for i := range s.ifaces {
		if s.ifaces[i].Broadcast == a {
			return false
		}
	}
	for i := range s.prefixes {
		if p := &s.prefixes[i]; p.Contains(a) {
			v, hosts := key(a), ^uint32(0)>>p.Bits()
			return p.Bits() >= 31 || v&hosts != 0 && v&hosts != hosts
		}
	}
	return false
}

// routable reports whether a can be another node of the mesh.
func (s *identity) routable(a netip.Addr) bool { return s.isNode(a) && !s.owns(a) }

// plausible refuses a message whose addresses or hop count could harm the table.
func (s *identity) plausible(m *wire.Message, from netip.Addr) (Drop, bool) {
	e := s.e
	if !s.isNode(from) {
		e.stats.Foreigner, e.stats.ForeignerAt = from, e.now
		return DropAddress, false
	}
	ok, hops := true, uint8(0)
	switch m.Type {
	case wire.TypeRREQ, wire.TypePathProbe, wire.TypeRefresh:
		q := &m.RREQ
		ok, hops = s.isNode(q.Originator) && (s.isNode(q.Dest) || e.ext.concernsUs(m)) && q.Dest != q.Originator, q.Hops
	case wire.TypeRREP:
		// The originator of a hello means nothing, and is checked where it is used.
		ok, hops = s.isNode(m.RREP.Dest) || e.ext.concernsUs(m), m.RREP.Hops
	}
	if !ok {
		return DropAddress, false
	}
	return DropHopLimit, int(hops) < min(e.params.NetDiameter, 255)
}

func unicast(a netip.Addr) bool {
	if !a.Is4() {
		return false
	}
	first := key(a) >> 24
	return first != 0 && first != 127 && first < 224
}

// key is the form of an IPv4 address that maps hash fastest.
func key(a netip.Addr) uint32 {
	b := a.As4()
	return binary.BigEndian.Uint32(b[:])
}

// firstUp is the first interface that is up, or -1.
func (s *identity) firstUp() int {
	for i := range s.ifaces {
		if s.isUp(i) {
			return i
		}
	}
	return -1
}

func (s *identity) hasRadio() bool {
	return slices.ContainsFunc(s.ifaces, func(i Interface) bool { return i.Radio })
}
