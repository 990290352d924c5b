// Package known remembers the nodes that have answered this one, so that their
// names can be shown without asking again, and one that stops answering stays
// listed. It has no I/O, clock or goroutine.
package known

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/recent"
	"aodvd/internal/roster/directory"
	"aodvd/internal/roster/identity"
)

const (
	// MaxNodes is the most nodes that a List holds.
	MaxNodes = directory.MaxNodes
	// patience is in how many censuses in a row a node may be missing before the next no longer waits for it.
	patience = 3
)

// Node is what was last known of a node. Its JSON form is stored.
type Node struct {
	ID        identity.ID    `json:"id,string"`
	Name      string         `json:"name"`
	Station   [6]byte        `json:"station"`
	Automatic bool           `json:"automatic"`
	Addrs     []netip.Addr   `json:"addresses"`
	Version   string         `json:"version"`
	Gateway   bool           `json:"gateway"`
	LANs      []netip.Prefix `json:"lans"`
	// MetricsPort is 0 unless other nodes can scrape it.
	MetricsPort uint16 `json:"metrics_port"`
	// Neighbors are those that it had in its last census. It is nil until one has counted it.
	Neighbors []identity.ID `json:"neighbors"`
	// Via is the neighbour through which it answered.
	Via  netip.Addr `json:"via"`
	Seen time.Time  `json:"seen"`
	// Missed counts the censuses since then.
	Missed int `json:"missed"`
}

// List holds the nodes, from the one seen longest ago to the latest. The zero value is empty.
type List struct{ nodes []Node }

// Restore makes a list of stored nodes, without any that no answer could have given.
func Restore(nodes []Node) List {
	nodes = slices.DeleteFunc(nodes, func(n Node) bool { return !identity.ValidName(n.Name) || len(n.Addrs) == 0 })
	return List{nodes[max(0, len(nodes)-MaxNodes):]}
}

// Nodes copies the list.
func (l *List) Nodes() []Node { return slices.Clone(l.nodes) }

// See takes a node's answer to any question.
func (l *List) See(now time.Time, m directory.Member) {
	var n Node
	if i := slices.IndexFunc(l.nodes, func(n Node) bool { return n.ID == m.ID }); i >= 0 {
		n = l.nodes[i]
		l.nodes = slices.Delete(l.nodes, i, i+1)
	} else if len(l.nodes) == MaxNodes {
		i := recent.Greediest(l.nodes, func(n Node) netip.Addr { return n.Via })
		l.nodes = slices.Delete(l.nodes, i, i+1)
	}
	n.ID, n.Name, n.Station, n.Automatic, n.Addrs = m.ID, m.Name, m.Station, m.Automatic, m.Addrs
	n.Version, n.Gateway, n.Via, n.Seen, n.Missed = m.Version, m.Gateway, m.Via, now, 0
	if m.Details != nil {
		n.LANs, n.MetricsPort = m.Details.LANs, m.Details.MetricsPort
	}
	l.nodes = append(l.nodes, n)
}

// Hear takes a neighbour's word of who it is, which says less than an answer.
func (l *List) Hear(now time.Time, m directory.Member) {
	if i := slices.IndexFunc(l.nodes, func(n Node) bool { return n.ID == m.ID }); i >= 0 {
		n := l.nodes[i]
		if m.Version, m.Gateway = n.Version, n.Gateway; slices.Contains(n.Addrs, m.Addrs[0]) {
			m.Addrs = n.Addrs
		}
	}
	l.See(now, m)
}

// Count takes the result of a census, whose answers have been seen.
func (l *List) Count(c *directory.Census) {
	neighbors := map[identity.ID][]identity.ID{}
	for _, m := range c.Members {
		neighbors[m.ID] = []identity.ID{}
	}
	for _, link := range c.Links {
		a, b := c.Members[link.A].ID, c.Members[link.B].ID
		neighbors[a], neighbors[b] = append(neighbors[a], b), append(neighbors[b], a)
	}
	for i := range l.nodes {
		if n := &l.nodes[i]; neighbors[n.ID] != nil {
			n.Neighbors = neighbors[n.ID]
		} else {
			n.Missed++
		}
	}
	l.Forget(func(n Node) bool {
		return n.Missed > 0 && slices.ContainsFunc(c.Members, func(m directory.Member) bool { return succeeds(m, n) })
	})
}

// succeeds reports whether m is n under a new ID: the same radio with another name, or another radio in its place.
func succeeds(m directory.Member, n Node) bool {
	return n.Station != [6]byte{} && m.Station == n.Station || m.Name == n.Name && slices.Equal(m.Addrs, n.Addrs)
}

// Forget takes out the nodes that match, and returns their number.
func (l *List) Forget(match func(Node) bool) int {
	before := len(l.nodes)
	l.nodes = slices.DeleteFunc(l.nodes, match)
	return before - len(l.nodes)
}

// Expected lists the nodes that a census should wait for.
func (l *List) Expected() (ids []identity.ID) {
	for _, n := range l.nodes {
		if n.Missed < patience {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// Names gives each address the name of the node that was last seen with it.
func (l *List) Names() map[netip.Addr]string {
	names := map[netip.Addr]string{}
	for _, n := range l.nodes {
		for _, addr := range n.Addrs {
			names[addr] = n.Name
		}
	}
	return names
}

// Called lists the nodes of a name. If some answered the last census, it leaves out those that did not.
func (l *List) Called(name string) []Node {
	called := slices.DeleteFunc(l.Nodes(), func(n Node) bool { return n.Name != name })
	if slices.ContainsFunc(called, func(n Node) bool { return n.Missed == 0 }) {
		return slices.DeleteFunc(called, func(n Node) bool { return n.Missed > 0 })
	}
	return called
}
