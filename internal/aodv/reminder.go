package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// reminderPause limits the requests that other nodes can make us send.
	reminderPause = time.Second
	// lateIDs is how far below its originator's last a late request's ID may be.
	lateIDs = 16
)

// reminders tell a node the number that we hold for it, when its own is lower
// and nothing else would raise it. A reminder is a request for that node.
type reminders struct {
	e    *Engine
	next time.Duration
	// refused has the latest stale reply for each destination.
	refused sideTable[*route, refusedReply]
}

type refusedReply struct {
	originator netip.Addr
	// attempt is the originator's number in the request that was answered.
	seq, attempt wire.Seq
}

func newReminders(e *Engine) reminders {
	return reminders{e: e, refused: newSideTable[refusedReply](e.table.onForget, "stale replies")}
}

// staleRequest helps an originator that has lost its own number. Its requests look stale to everyone who knew it.
func (rs *reminders) staleRequest(reverse *route, q *request) {
	// Such an ID is from the same run, and the request has only sat in a jammed radio's queue.
	late := reverse.requestID != 0 && reverse.requestID-q.ID <= lateIDs
	if reverse.seq.After(q.OriginatorSeq+1) && !late {
		rs.send(reverse, q.Hops)
	}
}

// staleReply helps a discovery whose replies keep ending here. That happens when the
// destination gets a copy of the request that has not passed us, and so lacks our number.
func (rs *reminders) staleReply(forward *route, p *reply) {
	reverse := rs.e.table.active(p.Originator)
	if reverse == nil || forward.subnet {
		return
	}
	if last := rs.refused[forward]; last.originator == p.Originator && last.seq == p.DestSeq && last.attempt != reverse.seq {
		rs.send(forward, p.Hops+1)
	}
	rs.refused[forward] = refusedReply{p.Originator, p.DestSeq, reverse.seq}
}

func (rs *reminders) send(r *route, hops uint8) {
	if e := rs.e; e.now >= rs.next && e.discoveries.get(r.dest) == nil {
		rs.next = e.now + reminderPause
		e.discoveries.start(&discovery{dest: r.dest, purpose: reminding, ttl: int(hops)})
	}
}
