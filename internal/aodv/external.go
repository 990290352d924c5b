package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file says which addresses beyond the mesh a node serves or can reach
// (sections 7 and 8). How routes to them are found is in external_routes.go,
// and what follows their end in external_holddown.go.

// Anywhere is the destination of a search for a gateway.
var Anywhere = netip.IPv4Unspecified()

// External is a node's part in routing beyond the mesh. The zero value takes none.
type External struct {
	// Announce lists the networks behind this node.
	Announce []netip.Prefix
	// Accept lists the prefixes within which others' networks are believed.
	Accept []netip.Prefix
	// Gateway offers a default route. It must be set only while that works.
	Gateway bool
	// UseGateway takes, and relays, a default route. The kernel must send what is
	// relayed along that route, even if the node has one of its own.
	UseGateway bool
	// FormerGateway is the gateway that an earlier run used last. It counts only at the start.
	FormerGateway netip.Addr
}

// external is the piece that keeps routes to networks and gateways.
type external struct {
	e *Engine
	External
	networks []*network
	// candidate is the nearest gateway so far, while a nearer one may still answer.
	candidate candidate
	former    formerGateway
	// withdrawn lists networks that we served, and a neighbour may count on until withdrawnUntil.
	withdrawn      []netip.Prefix
	withdrawnUntil time.Duration
}

// network is a subnet's entry, with what it has beyond the entry for a node.
type network struct {
	*route
	// gateway is the node at which the route leaves the mesh.
	gateway netip.Addr
	// insisted counts our latest requests in a row that would have no other gateway.
	insisted int
	// caught says that the kernel hands us what has no route within the network.
	caught        bool
	holdDownUntil time.Duration
}

func newExternal(e *Engine, part External) *external {
	x := &external{e: e, External: part}
	e.table.onForget["external"] = func(r *route) {
		if r.subnet {
			x.networks = slices.DeleteFunc(x.networks, func(n *network) bool { return n.route == r })
		}
	}
	return x
}

// SetExternal changes the node's part, and takes back what it no longer offers.
func (e *Engine) SetExternal(now time.Duration, part External) {
	e.step(now, func() {
		e.ext.external.configure(part)
		e.endForbiddenRoutes()
	})
}

func (x *external) configure(part External) {
	old := x.External
	x.External = part
	if old.Gateway && !part.Gateway {
		x.withdraw(netip.PrefixFrom(Anywhere, 0))
	}
	for _, p := range old.Announce {
		if slices.Contains(part.Announce, p) {
			continue
		}
		if n := x.rememberServed(p); n != nil {
			x.holdDown(n)
		}
		x.withdraw(p)
	}
}

// entry finds or makes the entry for a network. It is nil if there is no room.
func (x *external) entry(p netip.Prefix) *network {
	if i := slices.IndexFunc(x.networks, func(n *network) bool { return n.prefix() == p }); i >= 0 {
		return x.networks[i]
	}
	if len(x.networks) >= MaxNetworks {
		return nil
	}
	n := &network{route: x.e.table.addSubnet(p)}
	x.networks = append(x.networks, n)
	return n
}

// networkOf returns nil if r is the entry for a node.
func (x *external) networkOf(r *route) *network {
	if !r.subnet {
		return nil
	}
	return x.networks[slices.IndexFunc(x.networks, func(n *network) bool { return n.route == r })]
}

// longestMatch returns the longest network around an address that is valid or
// held down. Failing that it is the longest that is remembered, or nil.
func (x *external) longestMatch(a netip.Addr) *network {
	target := x.target(a)
	var best *network
	rank := func(n *network) int {
		if n.valid || n.caught {
			return 64 - int(n.hostBits)
		}
		return -int(n.hostBits)
	}
	for _, n := range x.networks {
		if (n.covers(target) || n.caught && n.prefix().Contains(a)) && (best == nil || rank(n) > rank(best)) {
			best = n
		}
	}
	return best
}

func (n *network) isDefault() bool { return n.hostBits == 32 }

func (n *network) covers(target netip.Addr) bool {
	return n.prefix().Contains(target) && n.isDefault() == (target == Anywhere)
}

// routesAt lists the valid routes whose network begins at a. A RERR does not give a network's length.
func (x *external) routesAt(a netip.Addr) (routes []*route) {
	for _, n := range x.networks {
		if n.valid && n.dest == a {
			routes = append(routes, n.route)
		}
	}
	return routes
}

func (x *external) usesGateway() bool { return x.UseGateway && !x.Gateway }

func (x *external) isBorder() bool { return len(x.Announce) > 0 || x.Gateway }

// beyond reports whether a host outside the mesh can have the address a.
func (x *external) beyond(a netip.Addr) bool { return unicast(a) && !x.e.self.withinMesh(a) }

// target returns what is sought to reach an address beyond the mesh: the address
// itself, or Anywhere. It is zero if no search may be made.
func (x *external) target(a netip.Addr) netip.Addr {
	switch {
	case x.beyond(a) && longest(x.Accept, a).IsValid():
		return a
	case (x.beyond(a) || a == Anywhere) && x.usesGateway():
		return Anywhere
	}
	return netip.Addr{}
}

// served returns the network by which we ourselves answer for a target.
func (x *external) served(target netip.Addr) netip.Prefix {
	switch {
	case target == Anywhere && x.Gateway:
		return netip.PrefixFrom(Anywhere, 0)
	case x.beyond(target):
		return longest(x.Announce, target)
	}
	return netip.Prefix{}
}

// accepts reports whether a network may have a route.
func (x *external) accepts(p netip.Prefix) bool {
	if p.Bits() == 0 {
		return x.usesGateway()
	}
	return unicast(p.Addr()) && !slices.ContainsFunc(x.e.self.prefixes, p.Overlaps) && !slices.Contains(x.Announce, p) &&
		slices.ContainsFunc(x.Accept, func(a netip.Prefix) bool { return a.Bits() <= p.Bits() && a.Contains(p.Addr()) })
}

// concernsUs refuses a message from a plain relay, which would hold a route to
// the one address only. Such a relay strips the extensions, or passes them on unread.
func (x *external) concernsUs(m *wire.Message) bool {
	if m.PassedOn() {
		return false
	}
	if m.Type == wire.TypeRREP {
		return x.target(m.RREP.Dest) == m.RREP.Dest
	}
	q := &m.RREQ
	gateway, _ := m.Extensions.Find(wire.ExtGateway)
	return m.Type == wire.TypeRREQ && (len(gateway) == 4 || q.Hops == 0 && q.Dest != Anywhere) &&
		(x.served(q.Dest).IsValid() || x.target(q.Dest) == q.Dest)
}

// isNetwork reports whether a saved number is that of a network.
func (x *external) isNetwork(n Number) bool {
	return n.HostBits > 0 || x.beyond(n.Dest) && x.target(n.Dest).IsValid()
}

// restoreEntry holds a saved network down, as neighbours may still route it here.
func (x *external) restoreEntry(saved Number) *route {
	p := netip.PrefixFrom(saved.Dest, 32-int(min(saved.HostBits, 32))).Masked()
	n := x.entry(p)
	if n == nil {
		return nil
	}
	if !slices.Contains(x.Announce, p) {
		x.holdDown(n)
	}
	if n.isDefault() && x.e.self.routable(x.FormerGateway) {
		n.gateway = x.FormerGateway
		x.former = formerGateway{addr: n.gateway, until: x.e.now + x.e.params.DeletePeriod}
	}
	return n.route
}

// saveState adds our own networks. Data alone can keep a neighbour's route to
// one for longer than we keep its entry.
func (x *external) saveState(s *SavedState) {
	for _, p := range x.Announce {
		if !slices.ContainsFunc(x.networks, func(n *network) bool { return n.prefix() == p && n.hasSeq }) {
			s.Numbers = append(s.Numbers, Number{Dest: p.Addr(), HostBits: uint8(32 - p.Bits())})
		}
	}
}

func longest(prefixes []netip.Prefix, a netip.Addr) netip.Prefix {
	var best netip.Prefix
	for _, p := range prefixes {
		if p.Contains(a) && p.Bits() > best.Bits() {
			best = p
		}
	}
	return best
}
