package aodv

import (
	"slices"
	"time"
)

// rebroadcasts passes other nodes' requests on. Each waits a random moment, so
// that the neighbours who heard it together do not all transmit at once.
type rebroadcasts struct {
	e *Engine
	// waiting has the next to leave at its end.
	waiting []rebroadcast
}

type rebroadcast struct {
	request
	due time.Duration
	// copies counts how often the request was heard.
	copies int
}

func (b *rebroadcasts) schedule(q *request) {
	e := b.e
	if e.params.Jitter == 0 || len(b.waiting) >= maxDelayedRequests {
		e.out.flood(q)
		return
	}
	b.add(q, e.metric.copies(q), e.now)
}

// repeat follows a request of our own, which has left at once, with any further copies.
func (b *rebroadcasts) repeat(q *request) {
	if e := b.e; e.params.Jitter > 0 {
		b.add(q, e.metric.copies(q)-1, e.now+minHopTime)
	}
}

// add has a request broadcast so many times from due on, with a random wait before each.
func (b *rebroadcasts) add(q *request, times int, due time.Duration) {
	e := b.e
	for range min(times, maxDelayedRequests-len(b.waiting)) {
		due += e.jitter(e.strategy.maxJitter())
		at := 0
		for at < len(b.waiting) && b.waiting[at].due > due {
			at++
		}
		b.waiting = slices.Insert(b.waiting, at, rebroadcast{*q, due, 1})
	}
}

// noteCopy counts a copy of a request that has not left yet, and takes it if it came a shorter way.
func (b *rebroadcasts) noteCopy(q *request) {
	for i := range b.waiting {
		w := &b.waiting[i]
		if w.ID != q.ID || w.Originator != q.Originator || w.OriginatorSeq != q.OriginatorSeq {
			continue
		}
		if w.copies++; q.Hops < w.Hops {
			w.Hops, w.ttl, w.path, w.excess = q.Hops, max(w.ttl+1, q.ttl)-1, q.path, q.excess
		}
	}
}

func (b *rebroadcasts) deadline() time.Duration {
	if len(b.waiting) == 0 {
		return Never
	}
	return b.waiting[len(b.waiting)-1].due
}

func (b *rebroadcasts) tick() {
	e := b.e
	for b.deadline() <= e.now {
		last := len(b.waiting) - 1
		if w := &b.waiting[last]; w.copies > 1 && e.strategy.suppresses(w) {
			e.drop(DropDuplicate)
		} else {
			e.out.flood(&w.request)
		}
		b.waiting = b.waiting[:last]
	}
}
