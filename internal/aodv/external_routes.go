package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file finds routes to networks (section 7), and extends that to a default route.
//
// A network is one destination, however many nodes serve it. Each of them
// answers with just the number that was asked for. The update rule never relies
// on there being one destination, so it keeps these routes free of loops too,
// and among the equal numbers the nearest wins.

// preferredAttempts is for how many attempts a search insists on the gateway
// that it had before, so that connections through its NAT last.
const preferredAttempts = 2

// networkOffer is an offer of a route to a network.
type networkOffer struct {
	offer
	prefix  netip.Prefix
	gateway netip.Addr
}

// candidate is an offer that a discovery takes when its attempt is over.
type candidate struct {
	discovery *discovery
	networkOffer
}

// appendGateway adds the extensions of a message for a network, if gateway is set.
func appendGateway(b []byte, gateway netip.Addr, hops uint8) []byte {
	if !gateway.IsValid() {
		return b
	}
	return wire.AppendHops(appendAddr(b, wire.ExtGateway, gateway), hops)
}

// originateRequest completes a request of our own, and reports whether it is for a network.
func (x *external) originateRequest(d *discovery, q *request) bool {
	if x.e.self.withinMesh(d.dest) {
		return false
	}
	x.raiseNumber(q)
	q.gateway = Anywhere
	// On slow links a discovery can end within its preferred attempts, so they count across discoveries too.
	switch n := x.longestMatch(d.dest); {
	case n == nil || !n.gateway.IsValid():
	case max(d.attempts, n.insisted) < preferredAttempts:
		q.gateway = n.gateway
		n.insisted++
	default:
		n.insisted = 0
	}
	return true
}

// originateSearch keeps a search for a better path to a network to the gateway in use.
func (x *external) originateSearch(r *route, q *request) {
	if n := x.networkOf(r); n != nil {
		q.gateway = n.gateway
	}
}

// raiseNumber makes a request ask for a number that is taken here, whichever
// of the networks around the address the answer turns out to be for.
func (x *external) raiseNumber(q *request) {
	for _, n := range x.networks {
		if n.covers(q.Dest) && n.hasSeq && (q.UnknownSeq || n.seq.After(q.DestSeq)) {
			q.DestSeq, q.UnknownSeq = n.seq, false
		}
	}
}

// answer replies to a request for a network of ours, and reports whether it is one.
func (x *external) answer(reverse *route, q *request) bool {
	e, p := x.e, x.served(q.Dest)
	if p.IsValid() && (q.gateway == Anywhere || e.self.owns(q.gateway)) {
		answer := reply{gateway: e.self.addr(), RREP: wire.RREP{Dest: q.Dest, PrefixSize: uint8(p.Bits() % 32), Lifetime: e.params.MyRouteTimeout}}
		if !q.UnknownSeq {
			answer.DestSeq = q.DestSeq
		}
		// Should we lose the network, a route with this number may be one that leads back to us.
		if n := x.rememberServed(p); n != nil {
			e.table.raise(n.route, answer.DestSeq+1)
		}
		e.sendReply(reverse, answer)
	}
	return p.IsValid()
}

// forwardRequest reports whether a request for a network needs no rebroadcast.
// A relay never answers, since only the gateway knows that it still is one. A
// relay that carries data sends the request along that route alone, so that no
// other gateway's answer comes back this way.
func (x *external) forwardRequest(from *neighbor, q *request) bool {
	x.raiseNumber(q)
	x.former.steer(x.e.now, q)
	switch n := x.longestMatch(q.Dest); {
	case n == nil || !n.valid || !x.e.traffic.inUse(n.route) || n.via == from:
		return false
	case q.gateway == n.gateway && q.bound > 0:
		return false
	case q.gateway == Anywhere || q.gateway == n.gateway:
		x.e.out.request(n.via.linkID, q)
		return true
	}
	// The gateway that it asks for may serve a longer prefix.
	return q.Dest == Anywhere
}

// takeReply handles a reply for an address beyond the mesh, and reports whether it is one.
func (x *external) takeReply(from *neighbor, p *reply) bool {
	e := x.e
	if e.self.withinMesh(p.Dest) {
		return false
	}
	o := offerIn(from, p)
	if !e.self.routable(o.gateway) || !x.accepts(o.prefix) {
		e.drop(DropAddress)
		return true
	}
	if x.awaitNearer(o, p) {
		return true
	}
	var forward *route
	if n := x.update(o); n != nil {
		forward, p.gateway = n.route, n.gateway
	}
	// While a longer prefix is held down we would refuse the very packets that the reply invites.
	if longer := x.longestMatch(p.Dest); longer != nil && longer.route != forward && longer.heldDown() && !e.self.owns(p.Originator) {
		e.drop(DropNoRoute)
		return true
	}
	e.acceptReply(from, p, forward, offer{})
	return true
}

// offerIn leaves the gateway zero if a plain relay has stripped it. Such a relay
// holds a route to the one address only, so none may lie on the path.
func offerIn(from *neighbor, p *reply) networkOffer {
	bits := int(p.PrefixSize)
	if bits == 0 && p.Dest != Anywhere {
		bits = 32
	}
	o := networkOffer{p.offer(from), netip.PrefixFrom(p.Dest, bits).Masked(), p.gateway}
	if !o.gateway.IsValid() && p.Hops == 0 && bits > 0 {
		o.gateway = from.addr
	}
	return o
}

// update applies an offer, unless it would move traffic to another gateway. If the
// next hop names another, the traffic has moved already. It returns the entry, or nil if there is no room.
func (x *external) update(o networkOffer) *network {
	n := x.entry(o.prefix)
	if n == nil || n.valid && o.gateway != n.gateway && o.via != n.via && x.e.traffic.inUse(n.route) {
		return n
	}
	if x.e.table.beats(o.offer, n.route) {
		n.gateway, n.insisted = o.gateway, 0
		x.catch(n)
		if n.isDefault() {
			x.former = formerGateway{}
		}
	}
	x.e.table.update(n.route, o.offer)
	return n
}

// awaitNearer sets aside the first answer to our own search for a gateway, for
// as long as jitter may delay that of a nearer one. It reports whether it did.
func (x *external) awaitNearer(o networkOffer, p *reply) bool {
	e := x.e
	d := e.discoveries.get(Anywhere)
	if d == nil || p.Dest != Anywhere || !e.self.owns(p.Originator) || !d.underWay {
		return false
	}
	if n := x.longestMatch(Anywhere); n != nil && n.hasSeq && n.seq.After(o.seq) {
		return false
	}
	first := x.candidate.discovery != d
	if first {
		d.due = e.now + e.strategy.hopTime()*time.Duration(o.hops-1)
	}
	if first || o.hops < x.candidate.hops {
		x.candidate = candidate{d, o}
	}
	return true
}

// takeCandidate takes the nearest gateway that answered, if its link is still there.
func (x *external) takeCandidate(d *discovery) {
	c := x.candidate
	if c.discovery != d {
		return
	}
	x.candidate = candidate{}
	if x.accepts(c.prefix) && !c.via.lost && x.e.neighbors.get(c.via.linkID) == c.via {
		x.update(c.networkOffer)
	}
}
