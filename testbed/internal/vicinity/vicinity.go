// Package vicinity tells which moving points are within reach of each other,
// without comparing every pair.
package vicinity

import (
	"math"
	"slices"
)

// margin is how far beyond the reach, as a share of it, candidates are kept.
// They stay good until a point has moved half of that.
const margin = 0.25

// Point is a position in metres.
type Point struct{ X, Y, Z float64 }

func (p Point) within(q Point, reach float64) bool {
	dx, dy, dz := p.X-q.X, p.Y-q.Y, p.Z-q.Z
	return dx*dx+dy*dy+dz*dz <= reach*reach
}

// Distance is that to another point.
func (p Point) Distance(q Point) float64 { return math.Hypot(math.Hypot(p.X-q.X, p.Y-q.Y), p.Z-q.Z) }

// Index holds the positions. The zero value is ready for Move.
type Index struct {
	at    []Point
	reach float64
	// candidates lists, for each point, those that were near it when all were at anchors.
	anchors    []Point
	candidates [][]int32
}

// Move sets every position, and the reach. It is quickest when the points have moved little.
func (x *Index) Move(at []Point, reach float64) {
	stale := len(at) != len(x.anchors) || reach != x.reach
	// A little less than half leaves room for rounding.
	for i := 0; i < len(at) && !stale; i++ {
		stale = !at[i].within(x.anchors[i], 0.49*margin*reach)
	}
	x.at, x.reach = append(x.at[:0], at...), reach
	if stale {
		x.anchor()
	}
}

// AppendNear appends the other points within reach of one, in rising order.
func (x *Index) AppendNear(list []int, point int) []int {
	for _, other := range x.candidates[point] {
		if x.at[point].within(x.at[other], x.reach) {
			list = append(list, int(other))
		}
	}
	return list
}

// anchor finds the candidates. It sorts the points into columns as wide as the
// candidates' reach, and each column by height, so that a point's candidates
// lie in three short runs.
func (x *Index) anchor() {
	x.anchors = append(x.anchors[:0], x.at...)
	if len(x.candidates) != len(x.at) {
		x.candidates = make([][]int32, len(x.at))
	}
	wide := max((1+margin)*x.reach, 1)
	sorted := make([]placed, len(x.at))
	for i, p := range x.at {
		sorted[i] = placed{math.Floor(p.X / wide), p.Y, int32(i)}
	}
	slices.SortFunc(sorted, placed.compare)
	var starts [3]int
	for _, p := range sorted {
		list := x.candidates[p.index][:0]
		for side := range starts {
			first := placed{column: p.column + float64(side-1), y: p.y - wide}
			for starts[side] < len(sorted) && sorted[starts[side]].compare(first) < 0 {
				starts[side]++
			}
			for _, q := range sorted[starts[side]:] {
				if q.column != first.column || q.y > p.y+wide {
					break
				}
				if q.index != p.index && x.at[p.index].within(x.at[q.index], wide) {
					list = append(list, q.index)
				}
			}
		}
		slices.Sort(list)
		x.candidates[p.index] = slices.Compact(list)
	}
}

type placed struct {
	column, y float64
	index     int32
}

func (p placed) compare(q placed) int {
	switch {
	case p.column < q.column, p.column == q.column && p.y < q.y:
		return -1
	case p.column == q.column && p.y == q.y:
		return 0
	}
	return 1
}
