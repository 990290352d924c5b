package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// replyAsDestination is section 6.6.1.
func (e *Engine) replyAsDestination(reverse *route, q *wire.RREQ, path []netip.Addr) {
	e.catchUp(q)
	p := reply{RREP: wire.RREP{Dest: q.Dest, DestSeq: e.seq, Lifetime: e.params.MyRouteTimeout}}
	if path != nil {
		p.path = e.multipath.answered(reverse, append(path, q.Dest))
	}
	e.sendReply(reverse, p)
}

// catchUp takes the number that a request for us asks for, if it is higher
// than our own (section 6.1).
func (e *Engine) catchUp(q *wire.RREQ) {
	if !q.UnknownSeq && supersedes(q.DestSeq, e.seq) {
		e.setOwnSeq(q.DestSeq)
	}
}

// canAnswer is condition (ii) of section 6.6. Beyond it, the route must not
// lead back the way the request came, nor over a link that may be one-way.
func (e *Engine) canAnswer(forward *route, from *neighbor, reverse *route, q *wire.RREQ) bool {
	return forward != nil && forward.valid && forward.seqKnown && forward.expires > e.now &&
		!q.DestinationOnly && !q.DestSeq.After(forward.seq) &&
		forward.via != from && forward.via != reverse.via && e.usable(forward.via)
}

// replyAsIntermediate is sections 6.6.2 and 6.6.3.
func (e *Engine) replyAsIntermediate(forward, reverse *route, q *wire.RREQ) {
	forward.addPrecursor(reverse.via.link)
	reverse.addPrecursor(forward.via.link)
	e.sendReply(reverse, e.advertise(forward, forward.seq))
	if q.Gratuitous {
		e.sendReply(forward, e.advertise(reverse, q.OriginatorSeq))
	}
}

// advertise describes a valid route in a reply. If the entry's own number is
// only our guess, the reply carries the one that the message at hand brought.
func (e *Engine) advertise(r *route, brought wire.Seq) reply {
	r.advertised = e.now
	p := wire.RREP{Dest: r.dest, DestSeq: brought, Hops: r.hops, Lifetime: max(r.expires-e.now, time.Millisecond)}
	if r.seqKnown {
		p.DestSeq = r.seq
	}
	return reply{RREP: p}
}

// receiveReply is section 6.7.
func (e *Engine) receiveReply(n *neighbor, d Datagram, p *reply) {
	if p.AckRequired {
		e.sendAck(n)
	}
	if e.blacklisted(n) && e.params.Probes {
		e.holdForCheck(n, d)
		return
	}
	if e.isOwn(p.Dest) || !e.inMesh(p.Originator) {
		e.drop(DropAddress)
		return
	}
	if e.shunsReply(n.addr, p) {
		e.drop(DropPolicy)
		return
	}
	o := offer{dest: p.Dest, via: n, seq: p.DestSeq, hops: p.Hops + 1, lifetime: p.Lifetime}
	if !e.withinMesh(p.Dest) {
		if p.path, p.spare = nil, false; !e.networkOffer(&o, p) {
			e.drop(DropAddress)
			return
		}
		if e.weighs(o, p) {
			return
		}
	}
	if p.spare && p.path != nil {
		e.receiveRefreshed(p, o)
		return
	}
	// The offer goes first: it brings a number, which mere presence does not.
	forward, loser := e.contest(o)
	e.learnNeighbor(n, e.params.ActiveRouteTimeout)
	switch {
	case forward == nil:
		e.drop(DropTableFull)
	case !forward.valid:
		e.drop(DropStale)
	default:
		if e.multipath != nil {
			e.multipath.sawReply(forward, p, loser)
		}
		if !e.isOwn(p.Originator) {
			e.passReply(n, forward, p)
		} else if p.Hops > 0 && e.mayRest() {
			// A gratuitous reply tells of a flow to come. A probe has no hops.
			forward.advertised = e.now
			e.expectData()
		}
	}
}

// passReply sends a reply on towards its originator. It does so even if the
// reply changed nothing here, or a second originator would starve.
func (e *Engine) passReply(from *neighbor, forward *route, p *reply) {
	reverse := e.table.active(p.Originator)
	if reverse == nil {
		e.drop(DropNoRoute)
		e.reportMisrouted(p.Originator)
		return
	}
	next := e.advertise(forward, p.DestSeq)
	next.path, next.spare = p.path, p.spare
	if forward.net != nil {
		next.Dest, next.PrefixSize, next.gateway = p.Dest, p.PrefixSize, forward.net.gateway
	}
	passed := passedReply{dest: next.Dest, seq: next.DestSeq, hops: next.Hops, to: reverse.via, branch: p.spare}
	if passed.variant = uint32(p.PrefixSize); len(p.path) > 1 {
		passed.variant = key(p.path[len(p.path)-2])
	}
	if reverse.via == from || reverse.passed.covers(passed, e.now) {
		e.drop(DropDuplicate)
		return
	}
	reverse.passed = passed
	reverse.passed.until = e.now + e.params.NetTraversalTime

	forward.addPrecursor(reverse.via.link)
	reverse.addPrecursor(forward.via.link)
	if hop := e.table.active(forward.via.addr); hop != nil {
		hop.addPrecursor(reverse.via.link)
	}
	e.sendReply(reverse, next)
	if e.multipath != nil && forward.net == nil {
		e.multipath.passedReply(reverse, from, next)
	}
}

// passedReply is remembered until the originator asks again. It keeps a
// repeated reply from travelling further, and a forged one from circling.
type passedReply struct {
	dest  netip.Addr
	to    *neighbor
	until time.Duration
	seq   wire.Seq
	// variant tells apart the paths, or the networks, that answer one request.
	variant uint32
	hops    uint8
	branch  bool
}

func (p passedReply) covers(q passedReply, now time.Duration) bool {
	return now < p.until && p.dest == q.dest && p.to == q.to && p.seq == q.seq && p.variant == q.variant && p.hops <= q.hops
}

// sendReply sends p along the route to its originator.
func (e *Engine) sendReply(along *route, p reply) {
	lossIsReported := e.params.Probes && e.ifaces[along.via.iface].FullFeedback
	p.Originator, p.AckRequired = along.dest, e.params.ReplyAck && !lossIsReported
	along.extend(e.now + e.params.ActiveRouteTimeout)
	along.advertised = e.now
	e.transmitReply(KindRREP, along.via.link, &p)
	if p.AckRequired {
		e.awaitAck(along.via, p)
	}
	e.expectData()
}

func (e *Engine) transmitReply(kind Kind, to link, p *reply) {
	e.unicast(kind, to, replyTTL, e.encoded(p.append(e.payloads)))
}
