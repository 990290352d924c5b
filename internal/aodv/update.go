package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file holds every change to an entry's number, hop count and next hop.
// Together they keep one invariant, and that rules out loops: an entry never
// again accepts a route worse than one that it has passed on.

// offer is a route that a message holds out.
type offer struct {
	dest     netip.Addr
	via      *neighbor
	seq      wire.Seq
	hops     uint8
	lifetime time.Duration
	// network takes the place of dest in an offer for one.
	network netip.Prefix
	gateway netip.Addr
}

// learn applies the update rule of sections 6.2, 6.5 and 6.7. A higher number
// wins; an equal one wins with fewer hops or over an invalid entry; a lower
// one never wins. It returns the entry, nil if the table is full, and whether
// the offer won.
func (e *Engine) learn(o offer) (*route, bool) {
	r := e.entry(o.dest, o.network)
	if r == nil || e.sticks(r, &o) {
		return r, false
	}
	newer := !r.hasSeq || o.seq.After(r.seq)
	if !newer && o.seq != r.seq {
		return r, false
	}
	won := newer || !r.valid || o.hops < r.hops
	risen := newer || r.raised
	if newer && r.alt != nil {
		e.multipath.renumbered(r)
	}
	r.seq, r.hasSeq, r.seqKnown, r.raised = o.seq, true, true, false
	// After a restart we wait DELETE_PERIOD for such lifetimes to run out.
	until := e.now + min(o.lifetime, e.params.DeletePeriod)
	switch {
	case won:
		if r.net != nil {
			r.net.gateway = o.gateway
			e.hold(r)
		}
		e.point(r, o.via, o.hops, until)
	case r.via == o.via:
		r.extend(until)
	}
	if risen {
		e.remember(r)
	}
	return r, won
}

// contest is learn, and returns the loser between the offer and the route
// before it. The loser has no next hop unless both had the same number.
func (e *Engine) contest(o offer) (*route, offer) {
	var before offer
	if r := e.table.active(o.dest); r != nil {
		before = offer{via: r.via, seq: r.seq, hops: r.hops}
	}
	r, won := e.learn(o)
	switch {
	case before.via == nil || before.seq != o.seq:
		return r, offer{}
	case won:
		return r, before
	}
	return r, o
}

// learnNeighbor makes a route from a neighbour's mere presence (section 6.2).
// The stored number stays, but the route cannot answer requests with it.
func (e *Engine) learnNeighbor(n *neighbor, lifetime time.Duration) {
	if !e.displaces(n, e.table.get(n.addr)) {
		return
	}
	r := e.entry(n.addr, netip.Prefix{})
	switch {
	case r == nil:
	case r.valid && r.hops == 1 && r.via.addr == n.addr:
		// The neighbour may be in range on two interfaces. The route keeps to one.
		if r.via == n {
			r.extend(e.now + lifetime)
		}
	default:
		r.seqKnown = false
		e.point(r, n, 1, e.now+lifetime)
	}
}

// invalidate ends a valid route, and raises its number once (section 6.11).
// Without the raise we could take the route back from a node that has it from us.
func (e *Engine) invalidate(r *route) {
	r.via.routes--
	if r.hasSeq {
		r.seq, r.raised = r.floor(), true
	}
	r.repairUntil = 0
	if r.net != nil {
		e.hold(r)
	}
	e.table.markInvalid(r, e.now)
	e.emit(r.action(Remove))
}

// raise lifts an invalid entry's number to what a RERR says.
func (e *Engine) raise(r *route, to wire.Seq) {
	if r.hasSeq && supersedes(to, r.seq) {
		r.seq = to
		e.remember(r)
	}
}

// supersedes reports whether a number that a RREQ asks for, or that a RERR
// reports, is fresher than ours. Some senders write 0 for a number that they
// do not know, so 0 counts only where ours is about to wrap.
func supersedes(theirs, ours wire.Seq) bool {
	const nearWrap = 1 << 16
	return theirs.After(ours) && (theirs != 0 || -ours <= nearWrap)
}

func (e *Engine) entry(dest netip.Addr, network netip.Prefix) *route {
	if network.IsValid() {
		return e.table.network(network, e.now)
	}
	if r := e.table.get(dest); r != nil {
		return r
	}
	return e.table.add(dest, e.now, e.now-e.params.DeletePeriod)
}

// point makes r a valid route through via.
func (e *Engine) point(r *route, via *neighbor, hops uint8, until time.Duration) {
	wasValid, moved := r.valid, !r.valid || r.via != via
	if wasValid {
		r.via.routes--
		r.extend(until)
	} else {
		e.table.markValid(r, until)
		e.pollBy(min(until, e.now+e.params.HelloInterval))
	}
	r.via, r.hops = via, hops
	via.routes++
	if moved {
		e.emit(r.action(Install))
	}
	if !wasValid {
		e.routeFound(r)
	}
}

func (e *Engine) remember(r *route) {
	e.emit(Action{Op: Remember, Dest: r.dest, HostBits: r.hostBits(), Seq: r.floor(), Hops: r.hops})
}

func (e *Engine) setOwnSeq(seq wire.Seq) {
	e.seq = seq
	e.emit(Action{Op: RememberOwn, Seq: seq})
}

func (r *route) action(op Op) Action {
	return Action{Op: op, Dest: r.dest, HostBits: r.hostBits(), Via: r.via.addr, Iface: r.via.iface, Hops: r.hops, Seq: r.seq}
}
