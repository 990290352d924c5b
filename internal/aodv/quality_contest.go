package aodv

import (
	"slices"
	"time"
)

const (
	// A request waits two hop times for each hop's worth of cost that its last link
	// has above the cheapest. Packets wait too, so no more than maxHandicap counts.
	maxHandicap = 6 * HopCost
	// searchDelay is the wait in a search for a better path, for each hop's worth of
	// the link's whole cost. The old route carries the data meanwhile, so it can
	// be long enough to outweigh all jitter.
	searchDelay = 25 * time.Millisecond
	// maxContests bounds the requests that wait. Further ones are handled at once.
	maxContests = 64
)

// contests are the new requests that wait for a cheaper copy. Nothing has been
// learned from them or passed on, so any copy may still win, however many hops it has.
type contests struct {
	e       *Engine
	waiting []*contest
}

// contest holds the cheapest copy of one request so far.
type contest struct {
	request
	from *neighbor
	cost Cost
	due  time.Duration
}

// open reports whether there is room.
func (cs *contests) open(from *neighbor, q *request, cost Cost, wait time.Duration) bool {
	room := len(cs.waiting) < maxContests
	if room {
		cs.waiting = append(cs.waiting, &contest{*q, from, cost, cs.e.now + wait})
	}
	return room
}

func (cs *contests) find(q *request) *contest {
	for _, c := range cs.waiting {
		if c.ID == q.ID && c.Originator == q.Originator {
			return c
		}
	}
	return nil
}

// enter takes a copy that is cheaper. Its own wait may end the contest sooner.
func (c *contest) enter(from *neighbor, q *request, cost Cost, due time.Duration) {
	if cost < c.cost {
		*c = contest{*q, from, cost, min(c.due, due)}
	}
}

func (cs *contests) deadline() time.Duration {
	due := Never
	for _, c := range cs.waiting {
		due = min(due, c.due)
	}
	return due
}

func (cs *contests) tick() {
	e := cs.e
	for {
		i := slices.IndexFunc(cs.waiting, func(c *contest) bool { return c.due <= e.now })
		if i < 0 {
			return
		}
		c := cs.waiting[i]
		cs.waiting = slices.Delete(cs.waiting, i, i+1)
		if from := c.from; e.neighbors.get(from.linkID) == from && !from.lost && e.self.isUp(from.iface) && e.self.routable(c.Originator) {
			e.acceptRequest(from, &c.request)
		} else {
			e.drop(DropOneWay)
		}
	}
}
