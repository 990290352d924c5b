package aodv

import (
	"cmp"
	"slices"

	"aodvd/internal/aodv/wire"
)

// batching lets one request seek many destinations, so that a backlog of
// discoveries is served far sooner than RREQ_RATELIMIT alone would allow. The
// further destinations are listed in an extension. Each of them answers with an
// ordinary reply, and the request goes on through the whole network.
//
// A plain node strips the list. So being listed can only speed a discovery up:
// it does not fail before it has sent a request of its own.
type batching struct{ e *Engine }

// fill lists the destinations that wait for a request in the one that own is
// about to flood. Those that were sought least often go first.
func (b batching) fill(own *discovery, q *request) {
	e, ds := b.e, &b.e.discoveries
	if !e.params.Extensions || !e.self.withinMesh(own.dest) {
		return
	}
	waiting := slices.DeleteFunc(slices.Clone(ds.all), func(d *discovery) bool { return d == own || !b.mayList(d, q) })
	slices.SortStableFunc(waiting, func(a, b *discovery) int {
		return cmp.Or(cmp.Compare(b.urgency, a.urgency), cmp.Compare(a.floods+a.listings, b.floods+b.listings), ds.compareClaims(a, b))
	})
	for _, d := range waiting[:min(len(waiting), wire.MaxSought)] {
		seq, _ := ds.numberToAsk(d.dest)
		q.others = append(q.others, wire.Sought{Dest: d.dest, Seq: seq})
		if d.underWay {
			d.due = max(d.due, e.now+backoff(e.strategy.floodWait(), d.floods+1))
		} else {
			d.listings++
			// The wait does not grow, or it would keep the discovery from its own turn.
			ds.beginAttempt(d, e.strategy.floodWait())
		}
	}
	// A relay that answered for the first destination would end the flood.
	q.DestinationOnly = q.DestinationOnly || len(q.others) > 0
}

// mayList reports whether a request may seek a discovery's destination too.
// Listings back off and end as a discovery's own requests do. On a radio, relays
// pass on only so many floods of one node, so each stands in for the retries of all whose answer is overdue.
func (b batching) mayList(d *discovery, q *request) bool {
	e, wait := b.e, b.e.strategy.floodWait()
	waits := !d.underWay && d.listings <= e.params.RREQRetries && (d.listings == 0 || e.now >= d.sent+backoff(wait, d.listings))
	overdue := d.floods > 0 && e.now >= d.firstSent+wait && e.self.hasRadio()
	return (waits || overdue) && d.purpose == needed && e.self.withinMesh(d.dest) &&
		// The destination learns the way back to the request's originator alone.
		e.discoveries.originator(d.originator) == q.Originator
}

// read takes the list from a request that has arrived.
func (b batching) read(q *request, xs wire.Extensions) {
	if b.e.params.Extensions && q.DestinationOnly {
		q.others = xs.Sought()
	}
}

// answer replies if we are on a request's list.
func (b batching) answer(reverse *route, q *request) {
	e := b.e
	i := slices.IndexFunc(q.others, func(s wire.Sought) bool { return e.self.owns(s.Dest) })
	if i < 0 {
		return
	}
	e.self.catchUp(&wire.RREQ{DestSeq: q.others[i].Seq})
	e.sendReply(reverse, e.self.advertise(q.others[i].Dest))
}

// raiseNumbers does for each listed destination what section 6.5 does for the
// first, so that its reply is not stale here. A route through a node that the
// request avoids must be beaten.
func (b batching) raiseNumbers(q *request) {
	for i := range q.others {
		s := &q.others[i]
		r := b.e.table.get(s.Dest)
		if r == nil || !r.hasSeq {
			continue
		}
		ours := r.seq
		if r.valid && slices.Contains(q.avoid, r.via.addr) {
			ours = r.floor()
		}
		if !supersedes(s.Seq, ours) {
			s.Seq = ours
		}
	}
}
