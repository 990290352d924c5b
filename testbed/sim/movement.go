package sim

import (
	"math"
	"time"

	"aodvd/testbed/internal/vicinity"
)

// Point is a position in metres.
type Point struct{ X, Y float64 }

// places is what Place keeps between calls, to spare itself work.
type places struct {
	index vicinity.Index
	at    []vicinity.Point
	near  []int
}

// Place joins the nodes that are within reach of each other, and parts the rest.
func (w *Network) Place(at []Point, reach float64) {
	p := &w.places
	p.at = p.at[:0]
	for _, point := range at[:len(w.Nodes)] {
		p.at = append(p.at, vicinity.Point{X: point.X, Y: point.Y})
	}
	p.index.Move(p.at, reach)
	for a, n := range w.Nodes {
		n.hearers, p.near = n.hearers[:0], p.index.AppendNear(p.near[:0], a)
		for _, b := range p.near {
			n.hearers = append(n.hearers, hearer{node: w.Nodes[b]})
		}
	}
}

// wander moves the nodes between random waypoints in a square, until the given time.
func (w *Network) wander(side, reach, speed float64, until time.Duration) {
	const step = 200 * time.Millisecond
	anywhere := func() Point { return Point{w.Rand.Float64() * side, w.Rand.Float64() * side} }
	at, goal := make([]Point, len(w.Nodes)), make([]Point, len(w.Nodes))
	for i := range at {
		at[i], goal[i] = anywhere(), anywhere()
	}
	var move func()
	move = func() {
		for i := range at {
			dx, dy := goal[i].X-at[i].X, goal[i].Y-at[i].Y
			if share := speed * step.Seconds() / math.Hypot(dx, dy); share < 1 {
				at[i] = Point{at[i].X + dx*share, at[i].Y + dy*share}
			} else {
				at[i], goal[i] = goal[i], anywhere()
			}
		}
		w.Place(at, reach)
		if w.now+step < until {
			w.After(step, move)
		}
	}
	move()
}
