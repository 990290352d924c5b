package sim

import (
	"math"
	"slices"
)

// PlaceAtHeights is Place for nodes that are not in one plane.
func (w *Network) PlaceAtHeights(at []Point, heights []float64, reach float64) {
	w.Place(at, reach)
	for a, n := range w.Nodes {
		n.hearers = slices.DeleteFunc(n.hearers, func(h hearer) bool {
			b := h.node.Index
			return heights[a] != heights[b] && math.Hypot(math.Hypot(at[a].X-at[b].X, at[a].Y-at[b].Y), heights[a]-heights[b]) > reach
		})
	}
}
