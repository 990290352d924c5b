package aodv

import (
	"cmp"
	"slices"
	"time"

	"aodvd/internal/aodv/link"
)

const (
	// enoughCopies is from how many neighbours a request must be heard for few to have missed it.
	enoughCopies = 3
	// maxCopies bounds those that are kept of one request.
	maxCopies = 16
	// maxRepeats is how often a request is repeated to make up for the retries that a broadcast lacks.
	maxRepeats = 2
	// A request waits two hop times for each hop's worth of cost that its last link
	// has above the cheapest. Packets wait too, so no more than maxHandicap counts.
	maxHandicap = 16 * HopCost
	// improveDelay is the wait of a request for a better path, for each hop's worth of
	// the link's whole cost. The old route carries the data meanwhile, so it can
	// be long enough to outweigh all jitter.
	improveDelay = 25 * time.Millisecond
)

// floods decide when a request is handled, and how it goes on.
//
// A new request waits a random moment, so that the neighbours who heard it together
// do not all transmit at once, and longer if it came over a poor link. Nothing has
// been learned from it yet, so the cheapest copy that comes meanwhile wins, however
// many hops it has. The copies also show how much the flood needs this node.
type floods struct {
	e       *Engine
	waiting []*flood
	// heard is how many neighbours the request in hand has come from.
	heard int
}

// flood is one request that waits, to be handled or to be repeated.
type flood struct {
	key         uint64
	copies      []requestCopy
	jitter, due time.Duration
	// repeats is how often sent may still be broadcast. It is 0 until the request has been handled.
	repeats int
	sent    request
}

type requestCopy struct {
	request
	from *neighbor
	at   time.Duration
}

// attempt is what a request of ours says of itself, after so many floods have failed.
func (fs *floods) attempt(failed int) uint8 {
	if e := fs.e; !e.params.Extensions || !e.strategy.thrifty() {
		return 0
	}
	return uint8(min(failed+1, 255))
}

// collect reports whether a copy of a request waits. first says that the request is new.
func (fs *floods) collect(from *neighbor, q *request, first bool) bool {
	e := fs.e
	if e.costs.enabled() && from.SignalIsOld(e.now) {
		e.channels[from.iface].wantsSignal = true
	}
	f := fs.find(requestKey(&q.RREQ))
	switch {
	case f == nil && first && len(fs.waiting) < maxDelayedRequests:
		jitter := fs.jitter(from, q)
		if jitter+fs.handicap(from, q) == 0 {
			return false
		}
		f = &flood{key: requestKey(&q.RREQ), jitter: jitter}
		fs.waiting = append(fs.waiting, f)
	case f == nil:
		return false
	case len(f.copies) == maxCopies || slices.ContainsFunc(f.copies, func(c requestCopy) bool { return c.from == from }):
		return false
	}
	if f.copies = append(f.copies, requestCopy{*q, from, e.now}); f.repeats == 0 {
		// A copy shows that others are at work, and it may take a moment to see that they are enough.
		if len(f.copies) == 2 && from.Radio && q.attempt == 1 && !e.self.owns(q.Dest) {
			f.jitter = max(f.jitter, e.now-f.copies[0].at+e.jitter(e.strategy.maxJitter()))
		}
		f.due = fs.dueOf(f)
	}
	return f.repeats == 0
}

func (fs *floods) find(key uint64) *flood {
	for _, f := range fs.waiting {
		if f.key == key {
			return f
		}
	}
	return nil
}

func (fs *floods) jitter(from *neighbor, q *request) time.Duration {
	e := fs.e
	switch {
	case q.unicast:
		return 0
	case e.self.owns(q.Dest) && q.Hops > 1 && from.Radio && from.Crowd > sparseCrowd && e.strategy.thrifty():
		// One answer to the best copy costs less airtime than one to each copy that is better than the last.
		return e.strategy.maxJitter()
	case e.self.owns(q.Dest) && len(q.others) == 0 || q.ttl <= 1:
		return 0
	}
	return e.jitter(e.strategy.maxJitter())
}

// handicap delays a request by the cost of the link that it has just crossed,
// so that the copy over the cheapest path tends to be handled first.
func (fs *floods) handicap(from *neighbor, q *request) time.Duration {
	e := fs.e
	cost := e.costs.link(from)
	if q.bound > 0 {
		return improveDelay * time.Duration(cost) / time.Duration(HopCost)
	}
	over := cost - e.costs.cheapest()
	if over < hysteresis || q.unicast {
		return 0
	}
	return min(2*e.strategy.hopTime(), improveDelay) * time.Duration(min(over, maxHandicap)) / time.Duration(HopCost)
}

func (fs *floods) dueOf(f *flood) time.Duration {
	due := Never
	for i := range f.copies {
		c := &f.copies[i]
		due = min(due, c.at+fs.handicap(c.from, &c.request))
	}
	return due + f.jitter
}

func (fs *floods) deadline() time.Duration {
	due := Never
	for _, f := range fs.waiting {
		due = min(due, f.due)
	}
	return due
}

func (fs *floods) tick() {
	e := fs.e
	for {
		i := slices.IndexFunc(fs.waiting, func(f *flood) bool { return f.due <= e.now })
		if i < 0 {
			return
		}
		f := fs.waiting[i]
		if f.repeats == 0 {
			// The signal may have been read meanwhile.
			if f.due = fs.dueOf(f); f.due > e.now {
				continue
			}
		}
		if fs.waiting = slices.Delete(fs.waiting, i, i+1); f.repeats == 0 {
			fs.handle(f)
		} else if len(f.copies) < enoughCopies && e.channels.afford(e.now) && (!e.self.owns(f.sent.Originator) || e.discoveries.takeSpareTurn()) {
			e.out.flood(&f.sent)
			f.repeats--
			fs.repeat(f)
		}
	}
}

// handle accepts the cheapest copy, and then shows the others to the engine as later ones.
func (fs *floods) handle(f *flood) {
	e := fs.e
	usable := slices.DeleteFunc(slices.Clone(f.copies), func(c requestCopy) bool {
		return e.neighbors.get(c.from.linkID) != c.from || c.from.lost || !e.self.isUp(c.from.iface) || !e.self.routable(c.Originator)
	})
	if len(usable) == 0 {
		e.drop(DropOneWay)
		return
	}
	slices.SortStableFunc(usable, func(a, b requestCopy) int {
		return cmp.Compare(e.costs.path(a.from, a.Hops, a.excess), e.costs.path(b.from, b.Hops, b.excess))
	})
	for _, c := range usable {
		if e.costs.unbeatable(c.from) {
			fs.heard++
		}
	}
	e.acceptRequest(usable[0].from, &usable[0].request)
	fs.heard = 0
	if again := fs.find(f.key); again != nil {
		again.copies = f.copies
	}
	for i := range usable[1:] {
		e.receiveRepeatedRequest(usable[i+1].from, &usable[i+1].request)
	}
}

// passOn sends another node's request on. In a crowd a first attempt is left to
// the others. A later one never is, so a node with only one way in is still found.
func (fs *floods) passOn(from *neighbor, q *request) {
	if e := fs.e; q.attempt == 1 && fs.heard >= enoughCopies && from.Radio && len(e.self.ifaces) == 1 && q.path == nil && e.strategy.thrifty() {
		e.drop(DropDuplicate)
		return
	}
	fs.send(from, q)
}

// send lets a request follow a former route if it may, and otherwise broadcasts it. from is nil for our own.
func (fs *floods) send(from *neighbor, q *request) {
	e := fs.e
	if next := fs.formerHop(q); next != nil && next != from {
		e.out.request(next.linkID, q)
		return
	}
	if e.out.flood(q); q.attempt > 1 && e.params.Jitter > 0 && len(fs.waiting) < maxDelayedRequests {
		fs.repeat(&flood{key: requestKey(&q.RREQ), repeats: maxRepeats, sent: *q})
	}
}

// formerHop is the next hop of a route that is valid, or has only lapsed. A request
// along such a path costs a few frames, which a radio repeats if they are lost.
func (fs *floods) formerHop(q *request) *neighbor {
	e, r := fs.e, fs.e.table.get(q.Dest)
	if !q.unicast || q.attempt != 1 || q.avoid != nil || q.path != nil || len(q.others) > 0 || r == nil || !r.valid && !r.lapsed {
		return nil
	}
	if n := e.neighbors.get(r.via.linkID); n != nil && n.State() != link.Down {
		return n
	}
	return nil
}

func (fs *floods) repeat(f *flood) {
	if e := fs.e; f.repeats > 0 {
		f.due = e.now + e.strategy.hopTime() + e.strategy.maxJitter()
		fs.waiting = append(fs.waiting, f)
	}
}
