package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file is section 7, and extends it to a default route.
//
// A network is one destination, however many nodes serve it. Each of them
// answers with just the number that was asked for. The update rule never relies
// on there being one destination, so it keeps these routes free of loops too,
// and among the equal numbers the nearest wins.

// preferredAttempts is for how many attempts a search insists on the gateway
// that it had before, so that connections through its NAT last.
const preferredAttempts = 2

// network is what an entry for a network has beyond one for a node.
type network struct {
	prefix netip.Prefix
	// gateway is the node at which the route leaves the mesh.
	gateway netip.Addr
	// caught says that the kernel hands us what has no route within prefix. That
	// lasts until heldUntil once the route has ended. Otherwise packets that a
	// neighbour still sends us could follow a shorter prefix back to it.
	caught    bool
	heldUntil time.Duration
}

// covering returns the entry that decides for an address: a node's own, or the
// longest network that is valid or held. Failing that it is the longest remembered.
func (e *Engine) covering(a netip.Addr) *route {
	if len(e.table.networks) == 0 || e.withinMesh(a) {
		return e.table.get(a)
	}
	target := e.target(a)
	var best *route
	rank := func(r *route) int {
		if r.valid || r.net.caught {
			return r.net.prefix.Bits() + 64
		}
		return r.net.prefix.Bits()
	}
	for _, r := range e.table.networks {
		if (r.covers(target) || r.net.caught && r.net.prefix.Contains(a)) && (best == nil || rank(r) > rank(best)) {
			best = r
		}
	}
	return best
}

func (r *route) covers(target netip.Addr) bool {
	return r.net.prefix.Contains(target) && (r.net.prefix.Bits() == 0) == (target == Anywhere)
}

// askForNetwork raises a request's number so that the answer is taken here,
// whichever of the networks around the address it turns out to be for.
func (e *Engine) askForNetwork(q *wire.RREQ) {
	for _, r := range e.table.networks {
		if r.covers(q.Dest) && r.hasSeq && (q.UnknownSeq || r.seq.After(q.DestSeq)) {
			q.DestSeq, q.UnknownSeq = r.seq, false
		}
	}
}

// preferred is the gateway that a search asks for, or Anywhere.
func (e *Engine) preferred(d *discovery) netip.Addr {
	if r := e.covering(d.dest); r != nil && r.net != nil && r.net.gateway.IsValid() && d.attempts < preferredAttempts {
		return r.net.gateway
	}
	return Anywhere
}

// serve answers a request for a network of ours, and reports whether it is one.
func (e *Engine) serve(reverse *route, q *wire.RREQ, preferred netip.Addr) bool {
	p := e.served(q.Dest)
	if p.IsValid() && (preferred == Anywhere || e.isOwn(preferred)) {
		answer := reply{gateway: e.ownAddr(), RREP: wire.RREP{Dest: q.Dest, PrefixSize: uint8(p.Bits() % 32), Lifetime: e.params.MyRouteTimeout}}
		if !q.UnknownSeq {
			answer.DestSeq = q.DestSeq
		}
		if p.Bits() > 0 {
			e.rememberServed(p)
		}
		e.sendReply(reverse, answer)
	}
	return p.IsValid()
}

// relayForNetwork never answers, since only the gateway knows that it still is
// one. A relay that carries data sends the request along that route alone, so
// that no other gateway's answer comes back this way.
func (e *Engine) relayForNetwork(n *neighbor, q *wire.RREQ, ttl uint8, x riders) {
	e.askForNetwork(q)
	r := e.covering(q.Dest)
	switch {
	case r == nil || !r.valid || !e.inUse(r) || r.via == n:
		e.passOn(q, ttl, x)
	case x.gateway == Anywhere || x.gateway == r.net.gateway:
		e.unicast(KindRREQ, r.via.link, ttl, e.encoded(x.append(q.Append(e.payloads), netip.Addr{})))
	case q.Dest != Anywhere:
		// The gateway that it asks for may serve a longer prefix.
		e.passOn(q, ttl, x)
	}
}

// networkOffer completes an offer that a reply makes for an address beyond the
// mesh, and reports whether it may be taken. A plain relay strips the gateway,
// and holds a route to the one address only, so none may lie on the path.
func (e *Engine) networkOffer(o *offer, p *reply) bool {
	bits := int(p.PrefixSize)
	if bits == 0 && p.Dest != Anywhere {
		bits = 32
	}
	o.network, o.gateway = netip.PrefixFrom(p.Dest, bits).Masked(), p.gateway
	if !o.gateway.IsValid() && p.Hops == 0 && bits > 0 {
		o.gateway = o.via.addr
	}
	return e.routable(o.gateway) && e.accepts(o.network)
}

// sticks reports whether an offer is refused because it would move traffic to another gateway.
func (e *Engine) sticks(r *route, o *offer) bool {
	return r.net != nil && r.valid && o.gateway != r.net.gateway && e.inUse(r)
}

// weighs holds back the first answer to our own search for a gateway, for as
// long as jitter may delay that of a nearer one. It reports whether it did.
func (e *Engine) weighs(o offer, p *reply) bool {
	d := e.discoveries.byDest[key(Anywhere)]
	if d == nil || p.Dest != Anywhere || !e.isOwn(p.Originator) || !d.underWay {
		return false
	}
	if r := e.covering(Anywhere); r != nil && r.hasSeq && r.seq.After(o.seq) {
		return false
	}
	if d.best.via == nil {
		d.due = e.now + e.hopTime()*time.Duration(o.hops-1)
	}
	if d.best.via == nil || o.hops < d.best.hops {
		d.best = o
	}
	return true
}

// hold has the kernel catch a network's packets, from now until DELETE_PERIOD
// after its route has ended. A default route has nothing shorter to fall back on.
func (e *Engine) hold(r *route) {
	r.net.heldUntil = e.now + e.params.DeletePeriod
	if !r.net.caught && r.net.prefix.Bits() > 0 {
		r.net.caught = true
		e.emit(Action{Op: Catch, Dest: r.dest, HostBits: r.hostBits()})
	}
	if r.net.caught {
		e.pollBy(r.net.heldUntil)
	}
}

// holdWithdrawn holds a network that was ours, for the neighbours that still route it here.
func (e *Engine) holdWithdrawn(p netip.Prefix) {
	if r := e.rememberServed(p); r != nil {
		e.hold(r)
	}
}

// rememberServed gives a network of ours an entry. A run that follows a crash
// can then hold the network, should it have gone meanwhile.
func (e *Engine) rememberServed(p netip.Prefix) *route {
	r := e.table.network(p, e.now)
	if r == nil || r.valid {
		return nil
	}
	e.table.keep(r, e.now)
	if !r.hasSeq {
		r.hasSeq, r.raised = true, true
		e.remember(r)
	}
	return r
}

// held reports whether a network is still caught after its route has ended.
func (r *route) held() bool { return !r.valid && r.net.caught }

// endHolds returns when to look again.
func (e *Engine) endHolds() time.Duration {
	next := Never
	for _, r := range e.table.networks {
		switch {
		case !r.held():
		case e.now < r.net.heldUntil:
			next = min(next, r.net.heldUntil)
		default:
			r.net.caught = false
			e.emit(Action{Op: Uncatch, Dest: r.dest, HostBits: r.hostBits()})
		}
	}
	return next
}

// named lists the valid routes that a RERR's address can mean. It does not give a network's length.
func (e *Engine) named(a netip.Addr) []*route {
	if r := e.table.active(a); r != nil {
		return []*route{r}
	}
	return slices.DeleteFunc(slices.Clone(e.table.networks), func(r *route) bool { return !r.valid || r.dest != a })
}

func (r *route) hostBits() uint8 {
	if r.net == nil {
		return 0
	}
	return uint8(32 - r.net.prefix.Bits())
}
