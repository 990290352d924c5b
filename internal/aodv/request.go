package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// receiveRequest is section 6.5.
func (e *Engine) receiveRequest(n *neighbor, d Datagram, q *wire.RREQ, x riders) {
	if e.blacklisted(n) {
		e.holdForCheck(n, d)
		return
	}
	e.learnNeighbor(n, e.params.ActiveRouteTimeout)
	if e.isOwn(q.Originator) {
		e.drop(DropDuplicate)
		return
	}
	if e.shunsRequest(n.addr, q, x.avoid) {
		e.drop(DropPolicy)
		return
	}
	q.Hops++
	if !e.seen.add(requestKey(q), e.now, e.params.PathDiscoveryTime) {
		e.receiveCopy(n, d, q, x)
		return
	}
	reverse := e.learnReverse(n, q, x.avoid)
	if reverse == nil {
		return
	}
	if e.answer(reverse, q, x) || e.misbehaves(reverse, q) {
		return
	}
	forward := e.table.get(q.Dest)
	if forward != nil && forward.hasSeq && (q.UnknownSeq || !supersedes(q.DestSeq, forward.seq)) {
		q.DestSeq, q.UnknownSeq = forward.seq, false
	}
	x.avoid = e.steer(q, x.avoid, false)
	switch guard := e.policies.Guard; {
	case e.canAnswer(forward, n, reverse, q):
		e.replyAsIntermediate(forward, reverse, q)
	case d.TTL <= 1:
	case guard != nil && !guard.MayForward(e.now):
		e.drop(DropPolicy)
	case x.gateway.IsValid():
		e.relayForNetwork(n, q, d.TTL-1, x)
	default:
		e.passOn(q, d.TTL-1, x)
	}
}

// answer replies to a request that ends here, and reports whether it does.
func (e *Engine) answer(reverse *route, q *wire.RREQ, x riders) bool {
	if e.isOwn(q.Dest) {
		e.replyAsDestination(reverse, q, x.path)
		return true
	}
	return x.gateway.IsValid() && e.serve(reverse, q, x.gateway)
}

// learnReverse returns the route to a new request's originator, or nil if there is none.
func (e *Engine) learnReverse(n *neighbor, q *wire.RREQ, avoid []netip.Addr) *route {
	switch reverse, _ := e.learn(e.reverseOffer(n, q)); {
	case reverse == nil:
		e.drop(DropTableFull)
	case !reverse.valid:
		e.drop(DropStale)
		e.remind(reverse, q)
	default:
		reverse.passed, reverse.avoid = passedReply{}, avoid
		if reverse.alt != nil {
			reverse.alt.answers = 0
		}
		return reverse
	}
	return nil
}

// receiveCopy handles a request that was seen before. Jitter lets a longer
// path win the race, so a copy over a shorter one still improves the reverse
// route, and the destination answers it again.
func (e *Engine) receiveCopy(n *neighbor, d Datagram, q *wire.RREQ, x riders) {
	reverse := e.table.active(q.Originator)
	if reverse == nil || reverse.seq != q.OriginatorSeq {
		e.drop(DropDuplicate)
		return
	}
	loser, improved := e.reverseOffer(n, q), q.Hops < reverse.hops
	e.noteCopy(q, d.TTL, x.path)
	if improved {
		_, loser = e.contest(loser)
		e.answer(reverse, q, x)
	} else {
		e.drop(DropDuplicate)
	}
	if x.path != nil && !slices.ContainsFunc(x.path, e.isOwn) {
		e.multipath.sawCopy(reverse, q, x.path, loser, improved)
	}
}

func (e *Engine) reverseOffer(n *neighbor, q *wire.RREQ) offer {
	p := &e.params
	lifetime := 2*p.NetTraversalTime - 2*time.Duration(q.Hops)*p.NodeTraversalTime
	return offer{dest: q.Originator, via: n, seq: q.OriginatorSeq, hops: q.Hops, lifetime: max(lifetime, p.NetTraversalTime)}
}

// requestKey identifies a flood by its originator and ID together.
func requestKey(q *wire.RREQ) uint64 { return uint64(key(q.Originator))<<32 | uint64(q.ID) }
