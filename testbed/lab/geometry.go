package lab

import (
	"sort"
	"time"
)

// Position is where the node is at a time.
func (n *Node) Position(at time.Duration) (x, y float64) {
	next := sort.Search(len(n.Track), func(i int) bool { return n.Track[i].At > at })
	if next == 0 || next == len(n.Track) {
		end := n.Track[max(next-1, 0)]
		return end.X, end.Y
	}
	a, b := n.Track[next-1], n.Track[next]
	share := float64(at-a.At) / float64(b.At-a.At)
	return a.X + (b.X-a.X)*share, a.Y + (b.Y-a.Y)*share
}

// LinksAt lists the two-way links that exist at a time.
func (p *Plan) LinksAt(at time.Duration) [][2]int {
	if p.Links != nil {
		return p.Links
	}
	xs, ys := make([]float64, len(p.Nodes)), make([]float64, len(p.Nodes))
	links := [][2]int{}
	for b := range p.Nodes {
		xs[b], ys[b] = p.Nodes[b].Position(at)
		for a := range b {
			if dx, dy := xs[a]-xs[b], ys[a]-ys[b]; dx*dx+dy*dy <= p.Range*p.Range {
				links = append(links, [2]int{a, b})
			}
		}
	}
	return links
}
