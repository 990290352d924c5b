package aodv

import (
	"slices"
	"time"
)

// A blacklisted neighbour that keeps failing is checked less and less often.
const (
	minRecheckPause = 50 * time.Millisecond
	maxRecheckPause = 2 * time.Second
)

// rechecks gives a blacklisted neighbour a way back (section 6.8). Its requests
// and replies wait while it is asked for an acknowledgment. So a few lost frames
// cost one round trip rather than BLACKLIST_TIMEOUT, and a neighbour whose
// frames reach us cannot win a route back while ours do not reach it.
type rechecks struct {
	e     *Engine
	links sideTable[*neighbor, recheck]
}

type recheck struct {
	// deferred are the messages to be handled if the neighbour answers.
	deferred []Datagram
	// next is when it may be asked again, pause after its last failure.
	pause, next time.Duration
}

func newRechecks(e *Engine) rechecks {
	return rechecks{e, newSideTable[recheck](e.neighbors.onForget, "rechecks")}
}

// deferMessage takes the message in the inbox, which came from a blacklisted neighbour.
func (rs *rechecks) deferMessage(from *neighbor) {
	e, r := rs.e, rs.links[from]
	if e.now >= r.next {
		e.acks.probe(from)
	}
	if !from.Checking() || len(r.deferred) >= maxUnacked {
		e.drop(DropOneWay)
		return
	}
	d := e.in.datagram
	d.Payload = slices.Clone(d.Payload)
	r.deferred = append(r.deferred, d)
	rs.links[from] = r
}

func (rs *rechecks) answered(n *neighbor) {
	deferred := rs.links[n].deferred
	delete(rs.links, n)
	for i := range deferred {
		if rs.e.in.decode(&deferred[i]) == nil {
			rs.e.dispatch(n)
		}
	}
}

// unanswered comes before the neighbour is blacklisted, or stays so.
func (rs *rechecks) unanswered(n *neighbor) {
	if r := rs.links[n]; rs.e.neighbors.blacklisted(n) {
		r.pause = min(max(2*r.pause, minRecheckPause), maxRecheckPause)
		r.next = rs.e.now + r.pause
		rs.links[n] = r
	}
}

// discard drops the messages that waited for a check which has come to nothing.
func (rs *rechecks) discard(n *neighbor) {
	if r := rs.links[n]; len(r.deferred) > 0 {
		rs.e.stats.Dropped[DropOneWay] += uint64(len(r.deferred))
		r.deferred = nil
		rs.links[n] = r
	}
}
