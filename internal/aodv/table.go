package aodv

import (
	"container/heap"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// route is a route table entry (section 6.2).
type route struct {
	dest netip.Addr
	// net is nil unless the entry is for a network, of which dest is the first address.
	net *network
	// via is the next hop, or the last one that the entry had.
	via  *neighbor
	seq  wire.Seq
	hops uint8

	valid bool
	// hasSeq is set once a number was learned. seqKnown is cleared again when
	// the route rests on a neighbour's mere presence.
	hasSeq, seqKnown bool
	// raised says that seq is our own guess, one above what we last passed on.
	raised bool

	// expires ends a valid route. For an invalid one it is the last sign that a
	// neighbour may still depend on the entry.
	expires time.Duration
	// used is when data last went this way, and source is whose it was.
	used   time.Duration
	source netip.Addr
	// seen is when data last refreshed the route, either way, and advertised when a reply last made data likely.
	seen, advertised time.Duration
	// presumed is until when data may have gone this way unseen.
	presumed time.Duration
	// repairUntil is how long a transit packet may start a local repair.
	repairUntil time.Duration
	// reported is when a packet for dest last drew a RERR.
	reported   time.Duration
	precursors []link
	// passed is the latest reply that we passed on towards dest.
	passed passedReply
	// avoid lists the nodes that the latest request from dest would have none of.
	avoid []netip.Addr
	// alt is nil unless a multipath mode knows other ways.
	alt *alternatives

	// A valid route is in the table's heap, under a due that lags behind
	// expires. An invalid one is in its list.
	due          time.Duration
	index        int
	older, newer *route
}

func newRoute(dest netip.Addr, net *network) *route {
	return &route{dest: dest, net: net, used: longAgo, seen: longAgo, advertised: longAgo, presumed: longAgo, reported: longAgo}
}

// floor is the lowest number that is safe to accept once the route is gone.
func (r *route) floor() wire.Seq {
	if r.raised {
		return r.seq
	}
	return r.seq + 1
}

func (r *route) extend(until time.Duration) { r.expires = max(r.expires, until) }

func (r *route) addPrecursor(l link) {
	if len(r.precursors) < maxPrecursors && !slices.Contains(r.precursors, l) {
		r.precursors = append(r.precursors, l)
	}
}

// table stores the entries, valid ones by expiry and invalid ones by age.
type table struct {
	// byDest has the entries for nodes, and networks the few others.
	byDest         map[uint32]*route
	networks       []*route
	valid          expiryHeap
	oldest, newest *route
}

func (t *table) get(dest netip.Addr) *route {
	if !dest.Is4() {
		return nil
	}
	return t.byDest[key(dest)]
}

// active returns the valid route to dest, or nil.
func (t *table) active(dest netip.Addr) *route {
	if r := t.get(dest); r != nil && r.valid {
		return r
	}
	return nil
}

// add makes an invalid entry. A full table gives up an entry that has been
// invalid since before evictBefore, or else returns nil.
func (t *table) add(dest netip.Addr, now, evictBefore time.Duration) *route {
	if len(t.byDest) >= MaxRoutes {
		old := t.oldest
		for old != nil && old.net != nil {
			old = old.newer
		}
		if old == nil || old.expires >= evictBefore {
			return nil
		}
		t.forget(old)
	}
	if t.byDest == nil {
		t.byDest = map[uint32]*route{}
	}
	r := newRoute(dest, nil)
	t.byDest[key(dest)] = r
	t.enlist(r, now)
	return r
}

// network finds or makes the entry for a network. It is nil if there is no room.
func (t *table) network(p netip.Prefix, now time.Duration) *route {
	if i := slices.IndexFunc(t.networks, func(r *route) bool { return r.net.prefix == p }); i >= 0 {
		return t.networks[i]
	}
	if len(t.networks) >= MaxNetworks {
		return nil
	}
	r := newRoute(p.Addr(), &network{prefix: p})
	t.networks = append(t.networks, r)
	t.enlist(r, now)
	return r
}

func (t *table) markValid(r *route, expires time.Duration) {
	t.unlist(r)
	r.valid, r.expires, r.due = true, expires, expires
	heap.Push(&t.valid, r)
}

func (t *table) markInvalid(r *route, now time.Duration) {
	heap.Remove(&t.valid, r.index)
	r.valid = false
	t.enlist(r, now)
}

// keep restarts the time for which an invalid entry is kept.
func (t *table) keep(r *route, now time.Duration) {
	t.unlist(r)
	t.enlist(r, now)
}

// expired returns a valid route whose lifetime has ended, or nil.
func (t *table) expired(now time.Duration) *route {
	for len(t.valid) > 0 && t.valid[0].due <= now {
		r := t.valid[0]
		if r.expires <= now {
			return r
		}
		r.due = r.expires
		heap.Fix(&t.valid, 0)
	}
	return nil
}

func (t *table) validWhere(match func(*route) bool) []*route {
	var found []*route
	for _, r := range t.valid {
		if match(r) {
			found = append(found, r)
		}
	}
	return found
}

func (t *table) forgetBefore(when time.Duration) {
	for t.oldest != nil && t.oldest.expires < when {
		t.forget(t.oldest)
	}
}

func (t *table) forget(r *route) {
	t.unlist(r)
	if r.net != nil {
		t.networks = slices.DeleteFunc(t.networks, func(o *route) bool { return o == r })
	} else {
		delete(t.byDest, key(r.dest))
	}
}

func (t *table) enlist(r *route, now time.Duration) {
	r.expires, r.older, r.newer = now, t.newest, nil
	if t.newest != nil {
		t.newest.newer = r
	} else {
		t.oldest = r
	}
	t.newest = r
}

func (t *table) unlist(r *route) {
	if r.older != nil {
		r.older.newer = r.newer
	} else {
		t.oldest = r.newer
	}
	if r.newer != nil {
		r.newer.older = r.older
	} else {
		t.newest = r.older
	}
	r.older, r.newer = nil, nil
}

type expiryHeap []*route

func (h expiryHeap) Len() int           { return len(h) }
func (h expiryHeap) Less(i, j int) bool { return h[i].due < h[j].due }

func (h expiryHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *expiryHeap) Push(x any) {
	r := x.(*route)
	r.index = len(*h)
	*h = append(*h, r)
}

func (h *expiryHeap) Pop() any {
	last := len(*h) - 1
	r := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return r
}
