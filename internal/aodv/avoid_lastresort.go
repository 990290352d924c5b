package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/recent"
)

const (
	// maxSearches is how many searches a node that avoids another is sure to follow.
	maxSearches = 1024
	// A search stops avoiding once it has been repeated lastResortRepeats times
	// without reaching farther, or once only if that took lastResortWait.
	lastResortRepeats = 2
	lastResortWait    = 2 * time.Second
)

// lastResort tells when a search has found no way around the nodes that we
// avoid, so that a doubtful path is better than none. It goes by the repeats of
// a request alone, and so works for originators that know no extension.
type lastResort struct {
	e        *Engine
	searches recent.Map[searchKey, search]
}

type searchKey struct{ originator, dest netip.Addr }

type search struct {
	id uint32
	// seq is the highest number asked for. A higher one follows a route that was found and lost.
	seq    wire.Seq
	hasSeq bool
	// reach is that of its widest request in hops, which was first seen at widened.
	reach, repeats int
	widened, last  time.Duration
}

func newLastResort(e *Engine) lastResort {
	return lastResort{e, recent.Map[searchKey, search]{Keep: maxSearches}}
}

// note takes each copy of a request, as it arrives or as we originate it. One
// that came through an avoided node says nothing by its number: that node may
// hear the destination's own requests, and raise it each time.
func (l *lastResort) note(q *request, throughAvoided bool) {
	s, known := l.get(q.Originator, q.Dest)
	newer := !throughAvoided && !q.UnknownSeq && (!s.hasSeq || q.DestSeq.After(s.seq))
	switch reach := int(q.ttl) + int(q.Hops); {
	case known && !newer && int32(q.ID-s.id) <= 0 && l.e.now < s.last+l.e.params.NetTraversalTime:
		// A copy, or a straggler from an earlier attempt.
	case !known || newer || reach > s.reach:
		s.id, s.reach, s.repeats, s.widened, s.last = q.ID, reach, 0, l.e.now, l.e.now
	default:
		s.id, s.repeats, s.last = q.ID, s.repeats+1, l.e.now
	}
	if newer {
		s.seq, s.hasSeq = q.DestSeq, true
	}
	l.searches.Put(searchKey{q.Originator, q.Dest}, s)
}

// reached reports whether a search may take any path.
func (l *lastResort) reached(originator, dest netip.Addr) bool {
	s, _ := l.get(originator, dest)
	return s.repeats >= lastResortRepeats || s.repeats > 0 && s.last-s.widened >= lastResortWait
}

func (l *lastResort) get(originator, dest netip.Addr) (search, bool) {
	// This outlasts the wait before a discovery's third flood under the RFC's timers.
	if s, ok := l.searches.Get(searchKey{originator, dest}); ok && l.e.now < s.last+2*l.e.params.PathDiscoveryTime {
		return s, true
	}
	return search{}, false
}
