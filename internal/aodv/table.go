package aodv

import (
	"container/heap"
	"iter"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// route is a route table entry (section 6.2).
type route struct {
	dest netip.Addr
	// subnet marks the entry for a network (section 7), of which dest is the first address.
	subnet   bool
	hostBits uint8

	seq wire.Seq
	// hasSeq is set once a number was learned. seqKnown is the RFC's "valid
	// sequence number" flag, and is cleared again when the route rests on a
	// neighbour's mere presence. raised says that seq was incremented when the
	// route ended (section 6.11).
	hasSeq, seqKnown, raised bool

	// requestID is that of the latest RREQ of dest's that we took, or 0.
	requestID uint32

	valid bool
	hops  uint8
	// via is the next hop with its interface, or the last one that the entry had.
	via        *neighbor
	precursors []linkID
	// expires ends a valid route. For an invalid one it is the last sign that a
	// neighbour may still depend on the entry.
	expires time.Duration
	// repairUntil is how long the route counts as locally repairable (section 6.12).
	repairUntil time.Duration
	// lapsed says that the route ended only for want of use, so its path is likely to be whole.
	lapsed bool

	position
}

// position is an entry's place in the table. A valid route is in the heap,
// under a due that lags behind expires. An invalid one is in the list.
type position struct {
	due          time.Duration
	index        int
	older, newer *route
}

func (r *route) prefix() netip.Prefix { return netip.PrefixFrom(r.dest, 32-int(r.hostBits)) }

// floor is the lowest number that is safe to accept once the route is gone.
func (r *route) floor() wire.Seq {
	if r.raised {
		return r.seq
	}
	return r.seq + 1
}

func (r *route) extend(until time.Duration) { r.expires = max(r.expires, until) }

func (r *route) addPrecursor(l linkID) {
	if len(r.precursors) < maxPrecursors && !slices.Contains(r.precursors, l) {
		r.precursors = append(r.precursors, l)
	}
}

func (r *route) action(op Op) Action {
	return Action{Op: op, Dest: r.dest, HostBits: r.hostBits, Via: r.via.addr, Iface: r.via.iface, Hops: r.hops, Seq: r.seq}
}

// table stores the entries, valid ones by expiry and invalid ones by age. The
// rules for changing an entry are in update.go.
type table struct {
	e *Engine
	// byDest has the entries for nodes. Those for subnets are only counted.
	byDest         map[uint32]*route
	subnets        int
	valid          expiryHeap
	oldest, newest *route
	onForget       forgetters[*route]
}

func newTable(e *Engine) table {
	return table{e: e, byDest: map[uint32]*route{}, onForget: forgetters[*route]{}}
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

// all yields the invalid entries from the oldest on, and then the valid ones.
func (t *table) all() iter.Seq[*route] {
	return func(yield func(*route) bool) {
		for r := t.oldest; r != nil; r = r.newer {
			if !yield(r) {
				return
			}
		}
		slices.Values(t.valid)(yield)
	}
}

// entry finds the entry for a node, or makes an invalid one. A full table gives
// up an entry that has been invalid for DELETE_PERIOD, or else returns nil.
func (t *table) entry(dest netip.Addr) *route {
	if r := t.get(dest); r != nil {
		return r
	}
	if len(t.byDest) >= MaxRoutes {
		old := t.oldest
		for old != nil && old.subnet {
			old = old.newer
		}
		if old == nil || old.expires >= t.e.now-t.e.params.DeletePeriod {
			return nil
		}
		t.forget(old)
	}
	r := &route{dest: dest}
	t.byDest[key(dest)] = r
	t.enlist(r, t.e.now)
	return r
}

// addSubnet makes an invalid entry for a network. The caller keeps track of it.
func (t *table) addSubnet(p netip.Prefix) *route {
	r := &route{dest: p.Addr(), subnet: true, hostBits: uint8(32 - p.Bits())}
	t.subnets++
	t.enlist(r, t.e.now)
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

// via lists the valid routes through a neighbour.
func (t *table) via(n *neighbor) []*route {
	return t.validWhere(func(r *route) bool { return r.via == n })
}

func (t *table) forgetBefore(when time.Duration) {
	for t.oldest != nil && t.oldest.expires < when {
		t.forget(t.oldest)
	}
}

func (t *table) forget(r *route) {
	t.unlist(r)
	if r.subnet {
		t.subnets--
	} else {
		delete(t.byDest, key(r.dest))
	}
	t.onForget.forget(r)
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
