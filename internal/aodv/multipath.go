package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file holds what the two multipath designs of Miller and So share. The
// designs are in multipath_source.go and multipath_router.go. Neither touches
// an entry except through learn, so neither can break the rule that keeps
// routes free of loops.

// MultipathMode names a design.
type MultipathMode string

// The modes.
const (
	MultipathOff    MultipathMode = "off"
	MultipathSource MultipathMode = "source" // AODVM
	MultipathRouter MultipathMode = "router" // AODVM-R
)

// multipath is one design. A path lists nodes from the originator on.
type multipath interface {
	// answered returns the path that our reply, as the destination, is to carry.
	answered(reverse *route, path []netip.Addr) []netip.Addr
	// sawCopy is given a later copy of a request, which has not passed through
	// us. loser is the longer of it and the reverse route before it.
	sawCopy(reverse *route, q *wire.RREQ, path []netip.Addr, loser offer, improved bool)
	// sawReply follows every reply that leaves us with a valid route.
	sawReply(forward *route, p *reply, loser offer)
	// passedReply follows a reply that went on along the reverse route.
	passedReply(reverse *route, from *neighbor, p reply)
	// renumbered says that the entry has learned a newer number.
	renumbered(r *route)
	// used says that data has passed along a route that has alternatives.
	used(r *route)
	// lost follows the end of such a route, and reports whether it is taken care of.
	lost(r *route, why cause) bool
	// shortcut may send something else in place of a discovery's request.
	shortcut(d *discovery, q *wire.RREQ) bool
}

func (e *Engine) chooseMultipath() {
	switch e.params.Multipath {
	case MultipathSource:
		e.multipath = sourceMode{e}
	case MultipathRouter:
		e.multipath = routerMode{e}
	default:
		e.multipath = nil
	}
}

// alternatives are the other ways to an entry's destination.
type alternatives struct {
	spares []spare
	// answers counts our replies to the destination's latest request.
	answers int
	// current is the path in use, and probes counts the paths tried since the last flood.
	current []netip.Addr
	probes  int
}

// spare is a path that a source keeps, or a next hop that a router keeps.
type spare struct {
	via  link
	hops uint8
	// path begins with us. A router knows it once a REFRESH has been answered.
	path []netip.Addr
	// seq is the number that answer brought, and expires ends the spare.
	seq     wire.Seq
	expires time.Duration

	nextRefresh time.Duration
	unanswered  int
}

func (r *route) alternatives() *alternatives {
	if r.alt == nil {
		r.alt = new(alternatives)
	}
	return r.alt
}

// rescue reports whether an alternative has taken over a route that just ended.
func (e *Engine) rescue(r *route, why cause) bool {
	if r.alt == nil || e.multipath == nil {
		return false
	}
	r.alt.spares = slices.DeleteFunc(r.alt.spares, func(s spare) bool { return s.suffers(why) })
	return e.multipath.lost(r, why)
}

func (s *spare) suffers(why cause) bool {
	for i, addr := range s.path {
		if addr == why.culprit && i < len(s.path)-1 ||
			i > 0 && (why.link == [2]netip.Addr{s.path[i-1], addr} || why.link == [2]netip.Addr{addr, s.path[i-1]}) {
			return true
		}
	}
	return false
}

// sound reports whether nothing that we know speaks against a spare.
func (e *Engine) sound(s *spare) bool {
	if n := e.neighbors.get(s.via); n != nil && (n.lost || e.blacklisted(n)) || !e.isUp(s.via.iface) || e.now >= s.expires {
		return false
	}
	if s.path == nil {
		return s.hops == 1 || !e.avoids(s.via.addr, true)
	}
	return !slices.ContainsFunc(s.path[:len(s.path)-1], func(a netip.Addr) bool { return e.avoids(a, true) })
}

// best returns the sound spare that the pathrater rates highest, and among
// equals the shortest. It is nil if none is sound.
func (e *Engine) best(spares []spare) *spare {
	var best *spare
	var rating float64
	for i := range spares {
		s := &spares[i]
		if !e.sound(s) {
			continue
		}
		if r := e.rate(s.path); best == nil || r > rating || r == rating && s.hops < best.hops {
			best, rating = s, r
		}
	}
	return best
}

func (e *Engine) rate(path []netip.Addr) float64 {
	if e.policies.Rater == nil || len(path) == 0 {
		return 0
	}
	return e.policies.Rater.RatePath(path[1:])
}

// pathIn returns a message's path, or nil if it has none that could be true.
func (e *Engine) pathIn(xs wire.Extensions) []netip.Addr {
	if e.multipath == nil {
		return nil
	}
	path := xs.Addrs(wire.ExtPath, wire.MaxPath+1)
	for i, addr := range path {
		if i == wire.MaxPath || !e.inMesh(addr) || slices.Contains(path[:i], addr) {
			return nil
		}
	}
	return path
}

// collected returns the path that a request has taken, unless a plain node has
// broken it off, or it has no room for us.
func (e *Engine) collected(from netip.Addr, q *wire.RREQ, xs wire.Extensions) []netip.Addr {
	path := e.pathIn(xs)
	if len(path) != int(q.Hops)+1 || len(path) >= wire.MaxPath || path[len(path)-1] != from {
		return nil
	}
	return path
}

// linkTo finds the interface for a node on a path. Nobody need have heard it lately.
func (e *Engine) linkTo(addr netip.Addr) link {
	l, heard := link{addr, 0}, longAgo
	for i := range e.ifaces {
		if n := e.neighbors.get(link{addr, i}); n != nil && n.heard > heard {
			l, heard = n.link, n.heard
		}
	}
	return l
}

// sendAlong sends a PROBE or a REFRESH.
func (e *Engine) sendAlong(kind Kind, to link, q *wire.RREQ, path []netip.Addr) {
	t := wire.TypeProbe
	if kind == KindRefresh {
		t = wire.TypeRefresh
	}
	e.unicast(kind, to, 1, e.encoded(wire.AppendAddrs(q.AppendAs(t, e.payloads), wire.ExtPath, path)))
}
