package aodv

import (
	"time"

	"aodvd/internal/aodv/wire"
)

// receiveRequest is section 6.5.
func (e *Engine) receiveRequest(from *neighbor, q *request) {
	// A request from a blacklisted neighbour is ignored, unless the link proves to work (section 6.8).
	if e.neighbors.blacklisted(from) {
		e.rechecks.deferMessage(from)
		return
	}

	// Create or update the route to the previous hop.
	e.table.updateNeighbor(from, e.params.ActiveRouteTimeout)

	// Discard a request that was seen within PATH_DISCOVERY_TIME.
	if e.self.owns(q.Originator) {
		e.drop(DropDuplicate)
		return
	}
	if !e.ext.admitRequest(from, q) {
		e.drop(DropPolicy)
		return
	}
	if !e.improver.admitRequest(from, q) {
		e.drop(DropDuplicate)
		return
	}
	q.Hops++
	switch first := e.firstSight(&q.RREQ); {
	case first && e.ext.hurriesRequest(from, q):
		e.acceptRequest(from, q)
	case e.floods.collect(from, q, first):
	case first:
		e.acceptRequest(from, q)
	default:
		e.receiveRepeatedRequest(from, q)
	}
}

// acceptRequest is the rest of section 6.5, for the one copy of a request that is handled in full.
func (e *Engine) acceptRequest(from *neighbor, q *request) {
	// Create or update the reverse route.
	reverse := e.updateReverseRoute(from, q)
	if reverse == nil {
		return
	}

	// Reply as the destination (section 6.6, case i).
	if e.replyAsDestination(reverse, q) || e.ext.interceptRequest(reverse, q) {
		return
	}

	// Ask for the larger of the request's destination number and ours.
	forward := e.table.get(q.Dest)
	if forward != nil && forward.hasSeq && (q.UnknownSeq || !supersedes(q.DestSeq, forward.seq)) {
		q.DestSeq, q.UnknownSeq = forward.seq, false
	}
	e.ext.steerRequest(q)

	// Reply from a fresh enough route (section 6.6, case ii), or else rebroadcast.
	if e.freshEnough(forward, from, reverse, q) {
		e.replyAsIntermediate(forward, reverse, q)
	} else if q.ttl > 1 {
		e.costs.passOn(reverse, q)
		if q.ttl--; !e.ext.divertRequest(from, q) {
			e.floods.passOn(from, q)
		}
	}
}

// firstSight remembers a request, and reports whether it is new.
func (e *Engine) firstSight(q *wire.RREQ) bool {
	return e.seen.add(requestKey(q), e.now, e.params.PathDiscoveryTime)
}

// updateReverseRoute returns the route to a new request's originator, or nil if there is none.
func (e *Engine) updateReverseRoute(from *neighbor, q *request) *route {
	reverse := e.table.entry(q.Originator)
	if reverse == nil {
		e.drop(DropTableFull)
		return nil
	}
	if e.table.update(reverse, q.offer(from, &e.params)); !reverse.valid {
		e.drop(DropStale)
		e.reminders.staleRequest(reverse, q)
		return nil
	}
	reverse.requestID = q.ID
	e.forwarded.forget(reverse)
	e.ext.requestAccepted(reverse, q)
	return reverse
}

// receiveRepeatedRequest departs from the RFC, which discards every later copy.
// Jitter lets a longer path win the race, so a copy over a shorter one still
// improves the reverse route, and the destination answers it again.
func (e *Engine) receiveRepeatedRequest(from *neighbor, q *request) {
	reverse := e.table.active(q.Originator)
	if reverse == nil || reverse.seq != q.OriginatorSeq {
		e.drop(DropDuplicate)
		return
	}
	loser := q.offer(from, &e.params)
	improved := e.table.beats(loser, reverse)
	if improved {
		loser = e.table.contest(reverse, loser)
		e.replyAsDestination(reverse, q)
	} else {
		e.drop(DropDuplicate)
	}
	e.costs.passOn(reverse, q)
	e.ext.requestRepeated(reverse, q, loser, improved)
}

// offer is the reverse route that a request holds out, once its hop count includes us.
func (q *request) offer(from *neighbor, p *Params) offer {
	lifetime := 2*p.NetTraversalTime - 2*time.Duration(q.Hops)*p.NodeTraversalTime
	return offer{via: from, seq: q.OriginatorSeq, hops: q.Hops, excess: q.excess, lifetime: max(lifetime, p.NetTraversalTime)}
}

// requestKey identifies a flood by its originator and ID together.
func requestKey(q *wire.RREQ) uint64 { return uint64(key(q.Originator))<<32 | uint64(q.ID) }
