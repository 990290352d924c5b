package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// MultipathMode names a design.
type MultipathMode string

// The modes.
const (
	MultipathOff    MultipathMode = "off"
	MultipathSource MultipathMode = "source" // AODVM
	MultipathRouter MultipathMode = "router" // AODVM-R
)

// multipath is one of the two designs of Miller and So, or none. Neither design
// touches an entry except through the update rule, so neither can make a loop.
// The methods are the points of the same names in extensions.go. A path lists
// nodes from the originator on.
type multipath interface {
	enabled() bool
	// pathIn returns a message's path, or nil if it has none that could be true.
	pathIn(xs wire.Extensions) []netip.Addr
	receive(from *neighbor, in *inbox)

	originateRequest(d *discovery, q *request) bool
	requestAccepted(reverse *route)
	requestRepeated(reverse *route, q *request, loser offer, improved bool)
	// answerPath returns the path that our reply, as the destination, is to carry.
	answerPath(reverse *route, path []netip.Addr) []netip.Addr

	takeReply(from *neighbor, p *reply) bool
	replyAccepted(forward *route, p *reply, loser offer)
	replyForwarded(from *neighbor, reverse *route, p *reply)

	routeRenumbered(r *route)
	routeUsed(r *route)
	routeExpired(r *route)
	rescueRoute(r *route, why cause) bool
	otherRouteLost(r *route, from *neighbor)
	alternates(r *route) []Alternate
}

func newMultipath(e *Engine) multipath {
	switch e.params.Multipath {
	case MultipathSource:
		return &sourceMode{pathRelay{e: e}, newSideTable[*sourcePaths](e.table.onForget, "multipath")}
	case MultipathRouter:
		return &routerMode{pathRelay{e: e}, newSideTable[*nextHops](e.table.onForget, "multipath")}
	}
	return singlePath{}
}

// singlePath is the mode "off". The designs embed it for the points that they do not need.
type singlePath struct{}

func (singlePath) enabled() bool                                 { return false }
func (singlePath) pathIn(wire.Extensions) []netip.Addr           { return nil }
func (singlePath) receive(*neighbor, *inbox)                     {}
func (singlePath) originateRequest(*discovery, *request) bool    { return false }
func (singlePath) requestAccepted(*route)                        {}
func (singlePath) requestRepeated(*route, *request, offer, bool) {}
func (singlePath) answerPath(*route, []netip.Addr) []netip.Addr  { return nil }
func (singlePath) takeReply(*neighbor, *reply) bool              { return false }
func (singlePath) replyAccepted(*route, *reply, offer)           {}
func (singlePath) replyForwarded(*neighbor, *route, *reply)      {}
func (singlePath) routeRenumbered(*route)                        {}
func (singlePath) routeUsed(*route)                              {}
func (singlePath) routeExpired(*route)                           {}
func (singlePath) rescueRoute(*route, cause) bool                { return false }
func (singlePath) otherRouteLost(*route, *neighbor)              {}
func (singlePath) alternates(*route) []Alternate                 { return nil }

// alternate is a path that a source keeps, or a next hop that a router keeps.
type alternate struct {
	via  linkID
	hops uint8
	// path begins with us. A router knows it once a REFRESH has been answered.
	path []netip.Addr
	// seq is the number that answer brought, and expires ends the alternate.
	seq     wire.Seq
	expires time.Duration

	nextRefresh time.Duration
	unanswered  int
}

// affectedBy reports whether the alternate has the link or the relay that ended a route.
func (a *alternate) affectedBy(why cause) bool {
	for i, addr := range a.path {
		if addr == why.culprit && i < len(a.path)-1 ||
			i > 0 && (why.link == [2]netip.Addr{a.path[i-1], addr} || why.link == [2]netip.Addr{addr, a.path[i-1]}) {
			return true
		}
	}
	return false
}

// sound reports whether nothing that we know speaks against the alternate.
func (a *alternate) sound(e *Engine) bool {
	if n := e.neighbors.get(a.via); n != nil && (n.lost || e.neighbors.blacklisted(n)) || !e.self.isUp(a.via.iface) || e.now >= a.expires {
		return false
	}
	avoided := func(addr netip.Addr) bool { return e.ext.avoidance.avoids(addr, true) }
	if a.path == nil {
		return a.hops == 1 || !avoided(a.via.addr)
	}
	return !slices.ContainsFunc(a.path[:len(a.path)-1], avoided)
}

func (a *alternate) view(ready bool) Alternate {
	v := Alternate{NextHop: a.via.addr, Iface: a.via.iface, Hops: a.hops, Ready: ready}
	if a.path != nil {
		v.Path = slices.Clone(a.path[1:])
	}
	return v
}

// bestAlternate returns the sound alternate that the pathrater rates highest,
// and among equals the shortest. It is nil if none is sound.
func bestAlternate(e *Engine, list []alternate) *alternate {
	var best *alternate
	var rating float64
	for i := range list {
		a := &list[i]
		if !a.sound(e) {
			continue
		}
		if r := e.ext.policies.rate(a.path); best == nil || r > rating || r == rating && a.hops < best.hops {
			best, rating = a, r
		}
	}
	return best
}
