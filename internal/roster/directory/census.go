package directory

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/roster/identity"
)

// MaxNodes is the most nodes that a census lists.
const MaxNodes = 1024

// Census is who was there.
type Census struct {
	// Members begins with this node, and is sorted by hops and address.
	Members []Member
	Links   []Link
	// Surveyed says that it asked the nodes to survey their links.
	Surveyed bool
}

// Member is a node as seen from here.
type Member struct {
	Entry
	// Hops is the fewest links to it, and Cost that of the cheapest path.
	Hops, Cost int
	// Via is the neighbour through which it first answered.
	Via netip.Addr
}

// Link joins two members that hear each other, by their places in Members. Its cost is that of the worse direction.
type Link struct {
	A, B, Cost int
	// Quality is as seen from A.
	Quality
}

// Quality is what the two ends of a link know of it, as seen from one of them.
type Quality struct {
	// If Measured, Out is the share of this end's hellos that arrive, and In that of the other's.
	Measured bool
	Out, In  float64
	// InUse says that either end is sending data over it.
	InUse bool
	// Signal is the weaker of what the two receive, in dBm, and BitRate the lower
	// of what they send at, in bits a second. Either is 0 if unknown.
	Signal  int
	BitRate int64
}

// joinEnds believes each end about what it has heard itself. What it says of the other way is only a report, and may be older.
func joinEnds(here, there LinkState) Quality {
	q := Quality{Measured: here.Measured || there.Measured, InUse: here.InUse || there.InUse, Signal: min(here.Signal, there.Signal)}
	if q.BitRate = min(here.BitRate, there.BitRate); q.BitRate == 0 {
		q.BitRate = max(here.BitRate, there.BitRate)
	}
	switch {
	case here.Measured && there.Measured:
		q.Out, q.In = float64(there.In)/100, float64(here.In)/100
	case here.Measured:
		q.Out, q.In = float64(here.Out)/100, float64(here.In)/100
	case there.Measured:
		q.Out, q.In = float64(there.In)/100, float64(there.Out)/100
	}
	return q
}

// Holders lists the nodes that have each address.
func (c *Census) Holders() map[netip.Addr][]identity.Node {
	holders := map[netip.Addr][]identity.Node{}
	for _, m := range c.Members {
		for i, addr := range m.Addrs {
			node := m.Node
			node.Automatic = node.Automatic && i == 0
			holders[addr] = append(holders[addr], node)
		}
	}
	return holders
}

func (d *Directory) endCensus(now time.Duration) {
	self := Member{Entry: d.fullEntry(now)}
	self.Hears = d.neighbors(now)
	c := &Census{Members: []Member{self}, Surveyed: d.census.taking.Survey}
	for _, m := range d.census.taking.counted {
		c.Members = append(c.Members, m.Member)
	}
	d.census.taking, d.census.ended = nil, c

	c.findLinks()
	hops, costs := c.distances(func(Link) int { return 1 }), c.distances(func(l Link) int { return l.Cost })
	for i := 1; i < len(c.Members); i++ {
		// Where the lists of neighbours give no path, the answer's own way stands.
		m := &c.Members[i]
		if m.Cost = m.Hops; hops[i] != unreached {
			m.Hops, m.Cost = min(m.Hops, hops[i]), costs[i]
		}
	}
	slices.SortFunc(c.Members[1:], func(a, b Member) int {
		return cmp.Or(cmp.Compare(a.Hops, b.Hops), a.Addrs[0].Compare(b.Addrs[0]), cmp.Compare(a.ID, b.ID))
	})
	c.findLinks()
}

func (c *Census) findLinks() {
	place := map[identity.ID]int{}
	for i, m := range c.Members {
		place[m.ID] = i
	}
	c.Links = nil
	for a, m := range c.Members {
		for _, n := range m.Hears {
			b := place[n.ID]
			if back := slices.IndexFunc(c.Members[b].Hears, func(n Neighbor) bool { return n.ID == m.ID }); a < b && back >= 0 {
				there := c.Members[b].Hears[back]
				c.Links = append(c.Links, Link{a, b, int(max(n.Cost, there.Cost)), joinEnds(n.LinkState, there.LinkState)})
			}
		}
	}
	slices.SortFunc(c.Links, func(x, y Link) int { return cmp.Or(x.A-y.A, x.B-y.B) })
}

const unreached = 1 << 30

// distances is Bellman and Ford's search from this node, over paths of up to maxHops links.
func (c *Census) distances(length func(Link) int) []int {
	dist := slices.Repeat([]int{unreached}, len(c.Members))
	dist[0] = 0
	for range maxHops {
		before := slices.Clone(dist)
		for _, l := range c.Links {
			dist[l.A], dist[l.B] = min(dist[l.A], dist[l.B]+length(l)), min(dist[l.B], dist[l.A]+length(l))
		}
		if slices.Equal(before, dist) {
			break
		}
	}
	return dist
}
