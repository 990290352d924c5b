package sim

import "time"

// agenda is a binary heap of events. Those due together run in the order in
// which they were added. It is written out because container/heap allocates
// for every event.
type agenda struct {
	events []event
	added  uint64
}

type event struct {
	at    time.Duration
	order uint64
	run   func()
}

func (e *event) before(f *event) bool { return e.at < f.at || e.at == f.at && e.order < f.order }

func (a *agenda) add(at time.Duration, run func()) {
	a.added++
	a.events = append(a.events, event{at, a.added, run})
	h := a.events
	for i := len(h) - 1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (a *agenda) next() event {
	first, last := a.events[0], len(a.events)-1
	a.events[0], a.events[last] = a.events[last], event{}
	a.events = a.events[:last]
	h := a.events
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return first
}
