package lab

import (
	"slices"
	"time"

	"aodvd/testbed/internal/vicinity"
)

// GeometryStep is how often measurements look where the nodes are. A node at
// 20 m/s moves 2 m in it.
const GeometryStep = 100 * time.Millisecond

// neighborhood tells who is in range of whom. It keeps one step's answers, so
// it is quick when asked in the order of time.
type neighborhood struct {
	plan   *Plan
	still  bool
	step   time.Duration
	places []vicinity.Point
	index  vicinity.Index
	lists  [][]int
	known  []bool
}

func newNeighborhood(p *Plan) *neighborhood {
	count := len(p.Nodes)
	h := &neighborhood{
		plan: p, step: -1, still: p.Links != nil || !p.Moves(),
		places: make([]vicinity.Point, count),
		lists:  make([][]int, count), known: make([]bool, count),
	}
	for _, l := range p.Links {
		if a, b := l[0], l[1]; a != b && !slices.Contains(h.lists[a], b) {
			h.lists[a], h.lists[b] = append(h.lists[a], b), append(h.lists[b], a)
		}
	}
	return h
}

// Moves reports whether links can come and go.
func (p *Plan) Moves() bool {
	return p.Links == nil && slices.ContainsFunc(p.Nodes, func(n Node) bool { return len(n.Track) > 1 })
}

// moveTo reports whether the links may have changed.
func (h *neighborhood) moveTo(at time.Duration) bool {
	step := max(at, 0).Truncate(GeometryStep)
	if h.plan.Links != nil || step == h.step || h.still && h.step >= 0 {
		return false
	}
	h.step = step
	clear(h.known)
	for i := range h.places {
		w := h.plan.Nodes[i].Place(step)
		h.places[i] = vicinity.Point{X: w.X, Y: w.Y, Z: w.Z}
	}
	h.index.Move(h.places, h.plan.Range)
	return true
}

func (h *neighborhood) of(node int) []int {
	if h.plan.Links == nil && !h.known[node] {
		h.lists[node], h.known[node] = h.index.AppendNear(h.lists[node][:0], node), true
	}
	return h.lists[node]
}

// hops is the length of the shortest path over usable nodes, or 0 if there is none.
func (h *neighborhood) hops(from, to int, usable func(node int) bool) int {
	if !usable(from) || !usable(to) {
		return 0
	}
	distance := slices.Repeat([]int{-1}, len(h.lists))
	distance[from] = 0
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range h.of(queue[0]) {
			if next == to {
				return distance[queue[0]] + 1
			}
			if distance[next] < 0 && usable(next) {
				distance[next] = distance[queue[0]] + 1
				queue = append(queue, next)
			}
		}
	}
	return 0
}
