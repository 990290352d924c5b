package directory

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

// MaxNodes is the most nodes that a census lists.
const MaxNodes = 1024

// A node answers a census after listenTime, by when its neighbours have passed
// the query on and so shown themselves. answerJitter spreads the answers.
const listenTime, answerJitter = 100 * time.Millisecond, 400 * time.Millisecond

// censusRate bounds the rounds that a node takes part in, since each makes the whole mesh answer.
var censusRate = flood.Rate{Pause: time.Second / 3, Burst: 8 * rounds}

// Census is who was there.
type Census struct {
	// Members begins with this node, and is sorted by hops and address.
	Members []Member
	Links   []Link
}

// Member is a node as seen from here.
type Member struct {
	Entry
	// Hops is the fewest links to it, and Cost that of the cheapest path.
	Hops, Cost int
}

// Link joins two members that hear each other, by their places in Members. Its cost is that of the worse direction.
type Link struct{ A, B, Cost int }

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

type censusState struct {
	// members is nil unless a census of ours is under way.
	members  map[identity.ID]Member
	ended    *Census
	answered flood.Budget
}

// TakeCensus starts a census, unless one is under way. Either way its result comes from EndedCensus.
func (d *Directory) TakeCensus(now time.Duration) {
	if d.census.members != nil || !d.agenda.At(now+askTime, d.endCensus) {
		return
	}
	d.census.members = map[identity.ID]Member{}
	q := query{topic: topicCensus, epoch: d.random.Uint32() | 1}
	d.host.CensusHeard(now, q.epoch)
	d.ask(now, q, func() bool { return true }, d.count)
}

// EndedCensus hands over the result of a census, once, or returns nil.
func (d *Directory) EndedCensus() *Census {
	ended := d.census.ended
	d.census.ended = nil
	return ended
}

func (d *Directory) answerCensus(now time.Duration, q query, from link) {
	d.host.CensusHeard(now, q.epoch)
	d.agenda.At(now+listenTime+flood.Jitter(d.random, answerJitter), func(now time.Duration) {
		e := d.entry()
		e.Hears = d.neighbors(now)
		d.reply(from, q.id, e)
	})
}

// count keeps a node's latest answer, which has heard the most neighbours, with the shortest way that any took.
func (d *Directory) count(_ time.Duration, a answer) {
	members, hops := d.census.members, int(a.hops)
	if earlier, known := members[a.ID]; known {
		hops = min(hops, earlier.Hops)
	} else if members == nil || len(members) == MaxNodes-1 || a.ID == d.self.ID {
		return
	}
	members[a.ID] = Member{Entry: a.Entry, Hops: hops}
}

func (d *Directory) endCensus(now time.Duration) {
	self := Member{Entry: d.entry()}
	self.Hears = d.neighbors(now)
	c := &Census{Members: slices.AppendSeq([]Member{self}, maps.Values(d.census.members))}
	d.census.members, d.census.ended = nil, c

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
				c.Links = append(c.Links, Link{a, b, int(max(n.Cost, c.Members[b].Hears[back].Cost))})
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
