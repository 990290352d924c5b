package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// Policies are the pieces that steer an engine from outside. Each may be nil,
// and each is as pure as the engine.
type Policies struct {
	Guard   Guard
	Conduct Conduct
	Rater   Rater
}

// Rater is the pathrater. A path lists the nodes after us.
type Rater interface {
	RatePath(path []netip.Addr) float64
	Used(now time.Duration, path []netip.Addr)
}

// Guard decides which requests are handled at all.
type Guard interface {
	// Admit sees every RREQ before the engine learns anything from it.
	Admit(now time.Duration, r Request) Verdict
	// MayForward is asked before another node's RREQ is passed on.
	MayForward(now time.Duration) bool
}

// Request is what a guard is told of a RREQ.
type Request struct {
	From, Originator netip.Addr
	// Station is the sender's link address, or zero where that is not known.
	Station [6]byte
	// Duplicate says that the flood has been here before, or is our own.
	Duplicate bool
}

// Verdict is a guard's answer.
type Verdict uint8

// The verdicts.
const (
	Admit Verdict = iota
	// RefuseCopy leaves the flood free to arrive through another neighbour.
	RefuseCopy
	// RefuseFlood makes duplicates of all later copies.
	RefuseFlood
)

// Conduct is how a node treats requests for others. An honest node has none.
type Conduct interface {
	// Forge may invent an answer. It takes the place of all other handling.
	Forge(now time.Duration, q *wire.RREQ) (wire.RREP, bool)
	// Helps reports whether the node answers or passes on the request.
	Helps(now time.Duration) bool
}

// admits puts a request to the guard.
func (e *Engine) admits(d Datagram, q *wire.RREQ) bool {
	if e.policies.Guard == nil {
		return true
	}
	verdict := e.policies.Guard.Admit(e.now, Request{
		From: d.From, Originator: q.Originator, Station: d.Station,
		Duplicate: e.isOwn(q.Originator) || e.seen.has(requestKey(q), e.now),
	})
	if verdict == RefuseFlood {
		e.seen.add(requestKey(q), e.now, e.params.PathDiscoveryTime)
	}
	return verdict == Admit
}

// misbehaves reports whether the node's conduct has dealt with a request for another.
func (e *Engine) misbehaves(reverse *route, q *wire.RREQ) bool {
	c := e.policies.Conduct
	if c == nil {
		return false
	}
	if p, ok := c.Forge(e.now, q); ok {
		e.sendReply(reverse, reply{RREP: p})
		return true
	}
	if !c.Helps(e.now) {
		e.drop(DropPolicy)
		return true
	}
	return false
}

// Inject sends a request that no discovery asked for, past RREQ_RATELIMIT. It
// is there for experiments. The engine gives it an ID and, if it has no
// originator, our own address and number.
func (e *Engine) Inject(now time.Duration, q wire.RREQ) {
	e.advance(now)
	if e.waiting() || !e.ownAddr().IsValid() {
		return
	}
	if !q.Originator.IsValid() {
		e.setOwnSeq(e.seq + 1)
		q.Originator, q.OriginatorSeq = e.ownAddr(), e.seq
	}
	e.requestID++
	q.ID = e.requestID
	e.seen.add(requestKey(&q), now, e.params.PathDiscoveryTime)
	e.flood(&q, uint8(e.params.NetDiameter), riders{})
}
