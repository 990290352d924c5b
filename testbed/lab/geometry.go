package lab

import (
	"slices"
	"sort"
	"time"
)

// Position is where the node is at a time, seen from above.
func (n *Node) Position(at time.Duration) (x, y float64) {
	w := n.Place(at)
	return w.X, w.Y
}

// Place is where the node is at a time, with its height.
func (n *Node) Place(at time.Duration) Waypoint {
	next := sort.Search(len(n.Track), func(i int) bool { return n.Track[i].At > at })
	if next == 0 || next == len(n.Track) {
		end := n.Track[max(next-1, 0)]
		end.At = at
		return end
	}
	a, b := n.Track[next-1], n.Track[next]
	share := float64(at-a.At) / float64(b.At-a.At)
	return Waypoint{At: at, X: a.X + (b.X-a.X)*share, Y: a.Y + (b.Y-a.Y)*share, Z: a.Z + (b.Z-a.Z)*share}
}

// HasHeights reports whether any node is ever above or below the plane.
func (p *Plan) HasHeights() bool {
	return slices.ContainsFunc(p.Nodes, func(n Node) bool {
		return slices.ContainsFunc(n.Track, func(w Waypoint) bool { return w.Z != 0 })
	})
}

// LinksAt lists the two-way links that exist at a time.
func (p *Plan) LinksAt(at time.Duration) [][2]int {
	if p.Links != nil {
		return p.Links
	}
	places := make([]Waypoint, len(p.Nodes))
	links := [][2]int{}
	for b := range p.Nodes {
		places[b] = p.Nodes[b].Place(at)
		for a := range b {
			if dx, dy, dz := places[a].X-places[b].X, places[a].Y-places[b].Y, places[a].Z-places[b].Z; dx*dx+dy*dy+dz*dz <= p.Range*p.Range {
				links = append(links, [2]int{a, b})
			}
		}
	}
	return links
}
