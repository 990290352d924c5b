package aodv

import (
	"net/netip"
	"slices"
	"time"
)

// This file says which addresses beyond the mesh a node serves or can reach.
// How routes to them are found is in network.go.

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
	// UseGateway takes, and relays, a default route.
	UseGateway bool
	// OwnDefault says that the node has a default route of its own. That would
	// capture what it relays, so it takes no part in others'.
	OwnDefault bool
}

// SetExternal changes the node's part, and takes back what it no longer offers.
func (e *Engine) SetExternal(now time.Duration, reach External) {
	e.advance(now)
	withdraw := func(p netip.Prefix) {
		if now >= e.withdrawnUntil {
			e.withdrawn = nil
		}
		if !slices.Contains(e.withdrawn, p) && len(e.withdrawn) < MaxNetworks {
			e.withdrawn = append(e.withdrawn, p)
		}
		e.withdrawnUntil = now + e.params.DeletePeriod
		e.wake()
		e.reportMisrouted(p.Addr())
	}
	old := e.reach
	e.reach = reach
	if old.Gateway && !reach.Gateway {
		withdraw(netip.PrefixFrom(Anywhere, 0))
	}
	for _, p := range old.Announce {
		if !slices.Contains(reach.Announce, p) {
			e.holdWithdrawn(p)
			withdraw(p)
		}
	}
	e.dropUnroutable()
}

// withdrawAgain follows data that shows that a neighbour missed the RERR. The
// kernel may have no route that would hand us such packets.
func (e *Engine) withdrawAgain(dst netip.Addr) {
	for _, p := range e.withdrawn {
		if e.beyond(dst) && p.Contains(dst) && !e.served(dst).IsValid() && !e.served(p.Addr()).IsValid() {
			e.reportMisrouted(p.Addr())
		}
	}
}

func (e *Engine) usesGateway() bool {
	return e.reach.UseGateway && !e.reach.OwnDefault && !e.reach.Gateway
}

func (e *Engine) withinMesh(a netip.Addr) bool { return longest(e.prefixes, a).IsValid() }

// beyond reports whether a host outside the mesh can have the address a.
func (e *Engine) beyond(a netip.Addr) bool { return unicast(a) && !e.withinMesh(a) }

// target returns what is searched for to reach a: a itself, or Anywhere. It is
// zero if no search may be made.
func (e *Engine) target(a netip.Addr) netip.Addr {
	switch {
	case e.routable(a), e.beyond(a) && longest(e.reach.Accept, a).IsValid():
		return a
	case (e.beyond(a) || a == Anywhere) && e.usesGateway():
		return Anywhere
	}
	return netip.Addr{}
}

// served returns the network by which we ourselves answer for a target.
func (e *Engine) served(target netip.Addr) netip.Prefix {
	switch {
	case target == Anywhere && e.reach.Gateway:
		return netip.PrefixFrom(Anywhere, 0)
	case e.beyond(target):
		return longest(e.reach.Announce, target)
	}
	return netip.Prefix{}
}

// accepts reports whether a network may have a route.
func (e *Engine) accepts(p netip.Prefix) bool {
	if p.Bits() == 0 {
		return e.usesGateway()
	}
	return unicast(p.Addr()) && !slices.ContainsFunc(e.prefixes, p.Overlaps) && !slices.Contains(e.reach.Announce, p) &&
		slices.ContainsFunc(e.reach.Accept, func(a netip.Prefix) bool { return a.Bits() <= p.Bits() && a.Contains(p.Addr()) })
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
