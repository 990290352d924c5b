package aodv

import (
	"time"

	"aodvd/internal/aodv/wire"
)

// This file holds every change to an entry's number, hop count and next hop.
// Together they keep one invariant, and that rules out loops: an entry never
// again accepts a route worse than one that it has passed on.

// offer is a route that a message holds out.
type offer struct {
	via  *neighbor
	seq  wire.Seq
	hops uint8
	// excess is what the path costs beyond its hops, from via on.
	excess   Cost
	lifetime time.Duration
}

// beats is the update rule of sections 6.2, 6.5 and 6.7. A higher number wins;
// an equal one wins with fewer hops or over an invalid entry; a lower one never wins.
// Among equal numbers the cost has the last word, but more hops never win.
func (t *table) beats(o offer, r *route) bool {
	return o.newer(r) || o.seq == r.seq && (!r.valid || o.hops <= r.hops && t.e.costs.cheaper(o, r))
}

func (o offer) newer(r *route) bool { return !r.hasSeq || o.seq.After(r.seq) }

// update applies an offer to an entry, and reports whether the offer won.
func (t *table) update(r *route, o offer) bool {
	e := t.e
	newer, won := o.newer(r), t.beats(o, r)
	if !newer && o.seq != r.seq {
		return false
	}
	if newer {
		e.ext.routeRenumbered(r)
	}
	risen := newer || r.raised
	r.seq, r.hasSeq, r.seqKnown, r.raised = o.seq, true, true, false
	// After a restart we wait DELETE_PERIOD for such lifetimes to run out.
	until := e.now + min(o.lifetime, e.params.DeletePeriod)
	switch {
	case won:
		e.costs.routeTaken(r, o)
		t.setNextHop(r, o.via, o.hops, until)
	case r.via == o.via:
		r.extend(until)
	}
	if risen {
		t.remember(r)
	}
	return won
}

// contest is update, and returns the loser between the offer and the route
// before it. The loser has no next hop unless both had the same number.
func (t *table) contest(r *route, o offer) (loser offer) {
	before, rivals := offer{via: r.via, seq: r.seq, hops: r.hops}, r.valid && r.seq == o.seq
	switch won := t.update(r, o); {
	case !rivals:
		return offer{}
	case won:
		return before
	}
	return o
}

// updateNeighbor makes a route from a neighbour's mere presence (section 6.2).
// The stored number stays, but the route cannot answer requests with it.
func (t *table) updateNeighbor(n *neighbor, lifetime time.Duration) {
	r := t.get(n.addr)
	if !t.e.neighbors.mayTakeOver(n, r) {
		return
	}
	if r == nil {
		r = t.entry(n.addr)
	}
	switch {
	case r == nil:
	case r.valid && r.hops == 1 && r.via.addr == n.addr:
		// The neighbour may be in range on two interfaces. The route keeps to one.
		if r.via == n {
			r.extend(t.e.now + lifetime)
		}
	default:
		r.seqKnown = false
		t.e.costs.routeTaken(r, offer{via: n, hops: 1})
		t.setNextHop(r, n, 1, t.e.now+lifetime)
	}
}

// setNextHop makes r a valid route through via.
func (t *table) setNextHop(r *route, via *neighbor, hops uint8, until time.Duration) {
	e := t.e
	wasValid, moved := r.valid, !r.valid || r.via != via
	if wasValid {
		r.via.routes--
		r.extend(until)
	} else {
		t.markValid(r, until)
		e.traffic.reportBy(min(until, e.now+e.params.HelloInterval))
	}
	r.via, r.hops = via, hops
	via.routes++
	if moved {
		e.out.emit(r.action(Install))
	}
	if !wasValid {
		e.discoveries.routeFound(r)
	}
}

// invalidate ends a valid route, and raises its number once (section 6.11).
// Without the raise we could take the route back from a node that has it from us.
func (t *table) invalidate(r *route) {
	t.e.ext.routeEnding(r)
	r.via.routes--
	if r.hasSeq {
		r.seq, r.raised = r.floor(), true
	}
	r.repairUntil, r.lapsed = 0, false
	t.markInvalid(r, t.e.now)
	t.e.out.emit(r.action(Remove))
}

// expire ends a route that nobody seems to use. A neighbour's copy may last a
// moment longer, so a packet that still comes is worth a repair.
func (t *table) expire(r *route) {
	t.invalidate(r)
	r.repairUntil, r.lapsed = t.e.now+t.e.params.DeletePeriod, true
	t.e.ext.routeExpired(r)
}

// raise lifts an invalid entry's number to what a RERR says.
func (t *table) raise(r *route, to wire.Seq) {
	if r.hasSeq && supersedes(to, r.seq) {
		r.seq = to
		t.remember(r)
	}
}

// restore gives a new entry the number that an earlier run saved (section 6.13).
func (r *route) restore(n Number) {
	r.seq, r.hops, r.hasSeq, r.seqKnown, r.raised = n.Floor, n.Hops, true, true, true
}

// startAtZero gives an entry that has no number the lowest, so that it is saved like any other.
func (t *table) startAtZero(r *route) {
	if !r.hasSeq {
		r.hasSeq, r.raised = true, true
		t.remember(r)
	}
}

func (t *table) remember(r *route) {
	t.e.out.emit(Action{Op: Remember, Dest: r.dest, HostBits: r.hostBits, Seq: r.floor(), Hops: r.hops})
}

// supersedes reports whether a number that a RREQ asks for, or that a RERR
// reports, is fresher than ours. Some senders write 0 for a number that they
// do not know, so 0 counts only where ours is about to wrap.
func supersedes(theirs, ours wire.Seq) bool {
	const nearWrap = 1 << 16
	return theirs.After(ours) && (theirs != 0 || -ours <= nearWrap)
}
