package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file decides when another node's request is passed on. It waits a random
// moment, so that the neighbours who heard it together do not all transmit at once.

const (
	// sparseCrowd is how many neighbours Jitter is meant for. With more, an
	// adaptive node waits longer in proportion, up to maxSpread times.
	sparseCrowd = 4
	maxSpread   = 4
	// enoughCopies is after how many copies a ring's request is not passed on,
	// since few can have missed it. A request to the whole network always is,
	// so that a node with only one way in is still found.
	enoughCopies = 3
)

type delayedRequest struct {
	due     time.Duration
	request wire.RREQ
	ttl     uint8
	// copies counts how often it was heard.
	copies int
	riders
}

// spread is the longest wait.
func (e *Engine) spread() time.Duration {
	if !e.params.AdaptiveDiscovery {
		return e.params.Jitter
	}
	return e.params.Jitter * time.Duration(min(max(e.neighbors.crowd, sparseCrowd), maxSpread*sparseCrowd)) / sparseCrowd
}

func (e *Engine) passOn(q *wire.RREQ, ttl uint8, x riders) {
	if e.params.Jitter == 0 || len(e.delayed) >= maxDelayedRequests {
		e.flood(q, ttl, x)
		return
	}
	due := e.now + e.jitter(e.spread())
	at := len(e.delayed)
	for at > 0 && e.delayed[at-1].due > due {
		at--
	}
	e.delayed = slices.Insert(e.delayed, at, delayedRequest{due, *q, ttl, 1, x})
}

// noteCopy counts a copy of a request that has not left yet, and takes it if it is the better.
func (e *Engine) noteCopy(q *wire.RREQ, ttl uint8, path []netip.Addr) {
	for i := range e.delayed {
		w := &e.delayed[i]
		if w.request.ID != q.ID || w.request.Originator != q.Originator || w.request.OriginatorSeq != q.OriginatorSeq {
			continue
		}
		if w.copies++; q.Hops < w.request.Hops {
			w.request.Hops, w.ttl, w.path = q.Hops, max(w.ttl+1, ttl)-1, path
		}
	}
}

func (e *Engine) sendDelayed() {
	sent := 0
	for ; sent < len(e.delayed) && e.delayed[sent].due <= e.now; sent++ {
		if w := &e.delayed[sent]; e.redundant(w) {
			e.drop(DropDuplicate)
		} else {
			e.flood(&w.request, w.ttl, w.riders)
		}
	}
	e.delayed = slices.Delete(e.delayed, 0, sent)
}

func (e *Engine) redundant(w *delayedRequest) bool {
	return w.copies >= enoughCopies && e.params.AdaptiveDiscovery && e.params.TTLValue == 0 && len(e.ifaces) == 1 &&
		int(w.ttl)+int(w.request.Hops) < e.params.NetDiameter
}
