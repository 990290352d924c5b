package aodv

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// Policies are the pieces that steer an engine from outside. Each may be nil,
// and each is as pure as the engine.
type Policies struct {
	Guard   Guard
	Conduct Conduct
	Rater   Rater
	Judge   Judge
}

// Rater is the pathrater. A path lists the nodes after us.
type Rater interface {
	RatePath(path []netip.Addr) float64
	Used(now time.Duration, path []netip.Addr)
}

// Judge has a say in which routes are learned.
type Judge interface {
	// AcceptReply sees every RREP but hellos, before the engine learns anything from it.
	AcceptReply(p Reply) bool
	// LinkCost may change the cost of a link.
	LinkCost(iface int, addr netip.Addr, cost Cost) Cost
}

// Reply is what a Judge is told of a RREP.
type Reply struct {
	From netip.Addr
	wire.RREP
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
	From, Originator, Dest netip.Addr
	// Hops is the hop count as it was sent.
	Hops uint8
	// ID is the RREQ ID.
	ID uint32
	// Station is the sender's link address, or zero where that is not known.
	Station [6]byte
	// Duplicate says that the flood has been here before, or is our own.
	Duplicate bool
	// Spreads says that the request has hops left and seeks another node, so that we may pass it on.
	Spreads bool
	// Age is as in Datagram.
	Age time.Duration
	// Radio says that the request came over a shared radio channel, and Load is
	// the share of the time, from 0 to 1, for which that channel is busy.
	Radio bool
	Load  float64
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
	// AdmitHere lets the node learn from the request and answer it, but not pass it on.
	AdmitHere
)

// Conduct is how a node treats requests for others. An honest node has none.
type Conduct interface {
	// Treat is asked about a new RREQ, whose hop count includes us, when it
	// arrives and again when it is handled.
	Treat(now time.Duration, from netip.Addr, q *wire.RREQ) Treatment
	// Helps reports whether the node passes on a request of another kind.
	Helps(from netip.Addr, q *wire.RREQ) bool
}

// Treatment is a Conduct's answer. The zero value is the honest one.
type Treatment struct {
	// Ignore drops the request, and Rush passes it on at once.
	Ignore, Rush bool
	// Forged is sent as the answer. Seek then has the node look for a true route.
	Forged *wire.RREP
	Seek   bool
}

// policies puts requests to the Policies.
type policies struct {
	e *Engine
	Policies
}

// admit puts every kind of request to the guard, and replies to the judge.
func (p *policies) admit(in *inbox) bool {
	if in.kind == KindRREP && p.Judge != nil && !p.Judge.AcceptReply(Reply{in.datagram.From, in.RREP}) {
		// The link has done its part, and the sender must not take it for one-way.
		if in.RREP.AckRequired {
			p.e.out.ack(linkID{in.datagram.From, in.datagram.Iface})
		}
		return false
	}
	if p.Guard == nil || in.kind != KindRREQ && in.kind != KindPathProbe && in.kind != KindRefresh {
		return true
	}
	e, q := p.e, &in.RREQ
	verdict := p.Guard.Admit(e.now, Request{
		From: in.datagram.From, Originator: q.Originator, Dest: q.Dest, Hops: q.Hops, ID: q.ID, Station: in.datagram.Station, Age: in.datagram.Age,
		Duplicate: e.self.owns(q.Originator) || e.seen.has(requestKey(q), e.now),
		Spreads:   in.kind == KindRREQ && in.datagram.TTL > 1 && !e.self.owns(q.Dest),
		Radio:     e.self.ifaces[in.datagram.Iface].Radio,
		Load:      e.channels[in.datagram.Iface].Load(e.now),
	})
	switch verdict {
	case RefuseFlood:
		e.firstSight(q)
	case AdmitHere:
		in.datagram.TTL = 1
	}
	return verdict == Admit || verdict == AdmitHere
}

// linkCost lets the judge price a link, at no less than a perfect one costs.
func (p *policies) linkCost(n *neighbor, perfect, cost Cost) Cost {
	if p.Judge == nil {
		return cost
	}
	return max(perfect, p.Judge.LinkCost(n.iface, n.addr, cost))
}

// stopForwarding reports whether the guard keeps a request from being passed on.
func (p *policies) stopForwarding() bool {
	stop := p.Guard != nil && !p.Guard.MayForward(p.e.now)
	if stop {
		p.e.drop(DropPolicy)
	}
	return stop
}

// departs reports whether the node's conduct does anything dishonest with a new
// request. Such a request does not wait for other copies, since an attacker wants to be first.
func (p *policies) departs(from *neighbor, q *request) bool {
	return p.Conduct != nil && !p.e.self.owns(q.Dest) && p.Conduct.Treat(p.e.now, from.addr, &q.RREQ) != Treatment{}
}

// misbehave reports whether the node's conduct has dealt with a request for another.
func (p *policies) misbehave(reverse *route, q *request) bool {
	if p.Conduct == nil {
		return false
	}
	e := p.e
	switch t := p.Conduct.Treat(e.now, reverse.via.addr, &q.RREQ); {
	case t.Ignore:
		e.drop(DropPolicy)
	case t.Forged != nil:
		if p.standBy(t.Forged) {
			e.sendReply(reverse, reply{RREP: *t.Forged})
		}
		if t.Seek && e.self.routable(q.Dest) && e.table.active(q.Dest) == nil {
			e.discoveries.need(q.Dest, claimant{})
		}
	case t.Rush && q.ttl > 1 && !q.gateway.IsValid():
		q.ttl--
		e.out.flood(q)
	default:
		return false
	}
	return true
}

// standBy holds a forged reply to the rule against loops: an entry never again
// accepts a route worse than one that it has passed on. So unless our route is as
// good as the claim, it ends, and only a number above the claim can bring it back.
// It reports false if there is no room for the entry.
func (p *policies) standBy(claim *wire.RREP) bool {
	t := &p.e.table
	if !p.e.self.routable(claim.Dest) {
		// Without a gateway's extension the reply makes no route beyond the mesh.
		return true
	}
	r := t.entry(claim.Dest)
	if r == nil {
		return false
	}
	if r.hasSeq && (r.seq.After(claim.DestSeq) || r.valid && !r.raised && r.seq == claim.DestSeq && r.hops <= claim.Hops) {
		return true
	}
	if r.valid {
		t.invalidate(r)
	}
	r.restore(Number{Floor: claim.DestSeq + 1, Hops: r.hops})
	t.remember(r)
	return true
}

// refuseHelp reports whether the node's conduct drops a request for another.
func (p *policies) refuseHelp() bool {
	refuse := p.Conduct != nil && !p.Conduct.Helps(p.e.in.datagram.From, &p.e.in.RREQ)
	if refuse {
		p.e.drop(DropPolicy)
	}
	return refuse
}

// rate is the pathrater's rating of a path that begins with us.
func (p *policies) rate(path []netip.Addr) float64 {
	if p.Rater == nil || len(path) == 0 {
		return 0
	}
	return p.Rater.RatePath(path[1:])
}

// pathUsed tells the pathrater of data along a path that begins with us.
func (p *policies) pathUsed(path []netip.Addr) {
	if p.Rater != nil && len(path) > 0 {
		p.Rater.Used(p.e.now, path[1:])
	}
}

// Inject sends a request that no discovery asked for, past RREQ_RATELIMIT. It
// is there for experiments. The engine gives it an ID and, if it has no
// originator, our own address and number.
func (e *Engine) Inject(now time.Duration, q wire.RREQ) {
	e.step(now, func() {
		if e.reboot.waiting() || !e.self.addr().IsValid() {
			return
		}
		if !q.Originator.IsValid() {
			e.self.setSeq(e.self.seq + 1)
			q.Originator, q.OriginatorSeq = e.self.addr(), e.self.seq
		}
		q.ID = e.self.nextRequestID()
		e.firstSight(&q)
		e.out.flood(&request{RREQ: q, ttl: uint8(e.params.NetDiameter)})
	})
}

// WorkingLinks lists, by address, the neighbours that are not known to be lost.
// It changes nothing, so a policy may call it in the middle of an input.
func (e *Engine) WorkingLinks() (list []Neighbor) {
	for _, n := range e.neighbors.all {
		if v := e.neighbors.view(n); !v.Lost && e.now-v.Heard < neighborRetention {
			list = append(list, v)
		}
	}
	slices.SortFunc(list, func(a, b Neighbor) int { return cmp.Or(a.Addr.Compare(b.Addr), cmp.Compare(a.Iface, b.Iface)) })
	return list
}
