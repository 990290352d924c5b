package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// replyAsDestination is section 6.6.1. It reports whether the request ends at this node.
func (e *Engine) replyAsDestination(reverse *route, q *request) bool {
	ours := e.self.owns(q.Dest)
	if ours {
		e.self.catchUp(&q.RREQ)
		p := e.self.advertise(q.Dest)
		e.ext.completeAnswer(reverse, q, &p)
		e.sendReply(reverse, p)
	}
	return e.ext.answerRequest(reverse, q, ours)
}

// freshEnough is condition (ii) of section 6.6. Beyond it, the route must not
// lead back the way the request came, nor over a link that may be one-way.
func (e *Engine) freshEnough(forward *route, from *neighbor, reverse *route, q *request) bool {
	return forward != nil && forward.valid && forward.seqKnown && forward.expires > e.now &&
		!q.DestinationOnly && !q.DestSeq.After(forward.seq) &&
		forward.via != from && forward.via != reverse.via && e.liveness.trusts(forward.via)
}

// replyAsIntermediate is sections 6.6.2 and 6.6.3.
func (e *Engine) replyAsIntermediate(forward, reverse *route, q *request) {
	forward.addPrecursor(reverse.via.linkID)
	reverse.addPrecursor(forward.via.linkID)
	e.sendReply(reverse, forward.advertise(e.now, forward.seq))
	if q.Gratuitous {
		e.sendReply(forward, reverse.advertise(e.now, q.OriginatorSeq))
	}
}

// advertise describes one of our own addresses in a reply.
func (s *identity) advertise(own netip.Addr) reply {
	return reply{RREP: wire.RREP{Dest: own, DestSeq: s.seq, Lifetime: s.e.params.MyRouteTimeout}}
}

// advertise describes a valid route in a reply. If the entry's own number is
// only our guess, the reply carries the one that the message at hand brought.
func (r *route) advertise(now time.Duration, brought wire.Seq) reply {
	p := wire.RREP{Dest: r.dest, DestSeq: brought, Hops: r.hops, Lifetime: max(r.expires-now, time.Millisecond)}
	if r.seqKnown {
		p.DestSeq = r.seq
	}
	return reply{RREP: p}
}

// receiveReply is section 6.7.
func (e *Engine) receiveReply(from *neighbor, p *reply) {
	// Acknowledge the reply if it asks for that (section 6.8).
	if p.AckRequired {
		e.out.ack(from.linkID)
	}
	if e.neighbors.blacklisted(from) {
		e.rechecks.deferMessage(from)
		return
	}
	if e.self.owns(p.Dest) || !e.self.isNode(p.Originator) {
		e.drop(DropAddress)
		return
	}
	if p.Dest == from.addr && e.self.owns(p.Originator) {
		e.liveness.heartbeats.ask(from, e.in.Extensions.Heartbeat())
		if r := e.table.active(p.Dest); r != nil && !e.costs.heeds(from, r) {
			e.table.updateNeighbor(from, e.params.ActiveRouteTimeout)
			return
		}
	}
	if e.ext.takeReply(from, p) {
		return
	}

	// Create or update the forward route.
	var loser offer
	forward := e.table.entry(p.Dest)
	if forward != nil {
		loser = e.table.contest(forward, p.offer(from))
	}
	e.acceptReply(from, p, forward, loser)
}

// acceptReply is the rest of section 6.7, once the forward route has had its update.
func (e *Engine) acceptReply(from *neighbor, p *reply, forward *route, loser offer) {
	// Create or update the route to the previous hop. The RFC does that first,
	// but a reply about that hop brings a number, which mere presence does not.
	e.table.updateNeighbor(from, e.params.ActiveRouteTimeout)
	if forward == nil {
		e.drop(DropTableFull)
		return
	}
	if !forward.valid {
		e.drop(DropStale)
		e.reminders.staleReply(forward, p)
		return
	}
	e.ext.replyAccepted(forward, p, loser)

	// Forward the reply, unless we are its originator.
	if !e.self.owns(p.Originator) {
		e.forwardReply(from, forward, p)
	} else if p.Hops > 0 {
		// A gratuitous reply tells of a flow to come. A probe has no hops.
		e.traffic.expect(p.Originator, p.Dest)
	}
}

// forwardReply sends a reply on towards its originator. It does so even if the
// reply changed nothing here, or a second originator would starve.
func (e *Engine) forwardReply(from *neighbor, forward *route, p *reply) {
	reverse := e.table.active(p.Originator)
	if reverse == nil {
		e.drop(DropNoRoute)
		e.errors.reportMisrouted(p.Originator)
		return
	}
	ours := forward.advertise(e.now, p.DestSeq)
	p.DestSeq, p.Hops, p.Lifetime, p.Repair, p.AckRequired = ours.DestSeq, ours.Hops, ours.Lifetime, false, false
	if reverse.via == from || !e.forwarded.add(reverse, p) {
		e.drop(DropDuplicate)
		return
	}

	// Update the precursor lists.
	forward.addPrecursor(reverse.via.linkID)
	reverse.addPrecursor(forward.via.linkID)
	if hop := e.table.active(forward.via.addr); hop != nil {
		hop.addPrecursor(reverse.via.linkID)
	}
	e.sendReply(reverse, *p)
	e.ext.replyForwarded(from, forward, reverse, p)
}

// sendReply sends p along the route to its originator, and extends that route.
func (e *Engine) sendReply(along *route, p reply) {
	p.Originator, p.AckRequired = along.dest, e.params.ReplyAck && e.liveness.needsAck(along.via)
	if r := e.ext.lookup(p.Dest); r != nil && r.valid {
		p.excess = e.costs.excess(r)
	}
	along.extend(e.now + e.params.ActiveRouteTimeout)
	e.out.reply(KindRREP, along.via.linkID, &p)
	if p.AckRequired {
		e.acks.await(along.via, p)
	}
	e.traffic.expect(p.Originator, p.Dest)
}

// forwardedReplies remembers the latest reply that went along each reverse
// route, until the originator asks again. That keeps a repeated reply from
// travelling further, and a forged one from circling.
type forwardedReplies struct {
	e      *Engine
	latest sideTable[*route, forwardedReply]
}

type forwardedReply struct {
	dest      netip.Addr
	to        *neighbor
	until     time.Duration
	seq       wire.Seq
	variant   uint32
	hops      uint8
	alternate bool
}

func newForwardedReplies(e *Engine) forwardedReplies {
	return forwardedReplies{e, newSideTable[forwardedReply](e.table.onForget, "forwarded replies")}
}

// add remembers a reply, and reports whether it says anything new.
func (f *forwardedReplies) add(reverse *route, p *reply) bool {
	last := f.latest[reverse]
	if f.e.now < last.until && last.dest == p.Dest && last.to == reverse.via && last.seq == p.DestSeq &&
		last.variant == p.variant() && last.hops <= p.Hops {
		return false
	}
	f.latest[reverse] = forwardedReply{
		dest: p.Dest, to: reverse.via, until: f.e.now + f.e.params.NetTraversalTime,
		seq: p.DestSeq, variant: p.variant(), hops: p.Hops, alternate: p.alternate,
	}
	return true
}

func (f *forwardedReplies) forget(reverse *route) { delete(f.latest, reverse) }
