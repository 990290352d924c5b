package lockstep

import (
	"cmp"
	"slices"
	"time"

	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
)

// power knows which nodes are off, and when that changes. Its times are the plan's.
type power struct {
	off     []bool
	changes []powerChange
}

type powerChange struct {
	at   time.Duration
	node int
	on   bool
}

func newPower(p *lab.Plan) *power {
	w := &power{off: make([]bool, len(p.Nodes))}
	for node := range p.Nodes {
		for _, o := range virtual.Outages(&p.Nodes[node]) {
			if o.Start <= 0 {
				o.Start = -p.Warmup
			}
			w.changes = append(w.changes, powerChange{o.Start, node, false}, powerChange{o.Stop, node, true})
		}
	}
	slices.SortStableFunc(w.changes, func(a, b powerChange) int { return cmp.Compare(a.at, b.at) })
	return w
}

// follow makes the changes that are due.
func (w *power) follow(now time.Duration, change func(node int, on bool)) {
	for ; len(w.changes) > 0 && w.changes[0].at <= now; w.changes = w.changes[1:] {
		c := w.changes[0]
		w.off[c.node] = !c.on
		change(c.node, c.on)
	}
}

// next is the time of the next change, or limit if that is sooner.
func (w *power) next(limit time.Duration) time.Duration {
	if len(w.changes) == 0 {
		return limit
	}
	return min(w.changes[0].at, limit)
}

// drain has a node stay off for good.
func (w *power) drain(node int) {
	w.off[node] = true
	w.changes = slices.DeleteFunc(w.changes, func(c powerChange) bool { return c.node == node })
}
