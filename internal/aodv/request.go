package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// receiveRequest is section 6.5.
func (e *Engine) receiveRequest(n *neighbor, d Datagram, q *wire.RREQ, avoid []netip.Addr) {
	if e.blacklisted(n) {
		e.holdForCheck(n, d)
		return
	}
	e.learnNeighbor(n, e.params.ActiveRouteTimeout)
	if e.isOwn(q.Originator) {
		e.drop(DropDuplicate)
		return
	}
	if e.shunsRequest(n.addr, q, avoid) {
		e.drop(DropPolicy)
		return
	}
	q.Hops++
	if !e.seen.add(requestKey(q), e.now, e.params.PathDiscoveryTime) {
		e.receiveCopy(n, d, q)
		return
	}
	reverse, _ := e.learn(e.reverseOffer(n, q))
	switch {
	case reverse == nil:
		e.drop(DropTableFull)
		return
	case !reverse.valid:
		e.drop(DropStale)
		e.remind(reverse, q)
		return
	}
	reverse.passed, reverse.avoid = passedReply{}, avoid

	if e.isOwn(q.Dest) {
		e.replyAsDestination(reverse, q)
		return
	}
	if e.misbehaves(reverse, q) {
		return
	}
	forward := e.table.get(q.Dest)
	if forward != nil && forward.hasSeq && (q.UnknownSeq || !supersedes(q.DestSeq, forward.seq)) {
		q.DestSeq, q.UnknownSeq = forward.seq, false
	}
	avoid = e.steer(q, avoid, false)
	if e.canAnswer(forward, n, reverse, q) {
		e.replyAsIntermediate(forward, reverse, q)
		return
	}
	if d.TTL <= 1 {
		return
	}
	if g := e.policies.Guard; g != nil && !g.MayForward(e.now) {
		e.drop(DropPolicy)
		return
	}
	e.passOn(q, d.TTL-1, avoid)
}

// receiveCopy handles a request that was seen before. Jitter lets a longer
// path win the race, so a copy over a shorter one still improves the reverse
// route, and the destination answers it again.
func (e *Engine) receiveCopy(n *neighbor, d Datagram, q *wire.RREQ) {
	reverse := e.table.active(q.Originator)
	if reverse == nil || reverse.seq != q.OriginatorSeq || q.Hops >= reverse.hops {
		e.drop(DropDuplicate)
		return
	}
	e.learn(e.reverseOffer(n, q))
	if e.isOwn(q.Dest) {
		e.replyAsDestination(reverse, q)
	}
	for i := range e.delayed {
		if w := &e.delayed[i]; requestKey(&w.request) == requestKey(q) && w.request.OriginatorSeq == q.OriginatorSeq {
			w.request.Hops, w.ttl = q.Hops, max(w.ttl+1, d.TTL)-1
		}
	}
}

func (e *Engine) reverseOffer(n *neighbor, q *wire.RREQ) offer {
	p := &e.params
	lifetime := 2*p.NetTraversalTime - 2*time.Duration(q.Hops)*p.NodeTraversalTime
	return offer{dest: q.Originator, via: n, seq: q.OriginatorSeq, hops: q.Hops, lifetime: max(lifetime, p.NetTraversalTime)}
}

// delayedRequest waits out its jitter, so that neighbours who heard the same
// broadcast do not all transmit at once.
type delayedRequest struct {
	due     time.Duration
	request wire.RREQ
	ttl     uint8
	avoid   []netip.Addr
}

func (e *Engine) passOn(q *wire.RREQ, ttl uint8, avoid []netip.Addr) {
	if e.params.Jitter == 0 || len(e.delayed) >= maxDelayedRequests {
		e.flood(q, ttl, avoid)
		return
	}
	due := e.now + e.jitter(e.params.Jitter)
	at := len(e.delayed)
	for at > 0 && e.delayed[at-1].due > due {
		at--
	}
	e.delayed = slices.Insert(e.delayed, at, delayedRequest{due, *q, ttl, avoid})
}

func (e *Engine) sendDelayed() {
	sent := 0
	for ; sent < len(e.delayed) && e.delayed[sent].due <= e.now; sent++ {
		w := &e.delayed[sent]
		e.flood(&w.request, w.ttl, w.avoid)
	}
	e.delayed = slices.Delete(e.delayed, 0, sent)
}

// requestKey identifies a flood by its originator and ID together.
func requestKey(q *wire.RREQ) uint64 { return uint64(key(q.Originator))<<32 | uint64(q.ID) }
