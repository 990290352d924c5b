package control

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// PoorLoss is the loss in either direction from which a link counts as poor.
const PoorLoss = 0.25

// LinkQuality is what is known of a link, as seen from one end.
type LinkQuality struct {
	// QualityOut is the share of this end's hellos that arrive, and QualityIn that of the other's. They are null until measured.
	QualityOut *float64 `json:"quality_out"`
	QualityIn  *float64 `json:"quality_in"`
	// InUse says that either end is sending data over it.
	InUse bool `json:"in_use"`
	// SignalDBm is the weaker of what the two ends receive, and BitRate the lower of what they send at, in bits a second.
	SignalDBm int   `json:"signal_dbm,omitzero"`
	BitRate   int64 `json:"bit_rate,omitzero"`
}

// Measured reports whether the link's loss is known.
func (q LinkQuality) Measured() bool { return q.QualityOut != nil && q.QualityIn != nil }

// Loss is that of the worse direction, or 0 if it is not known.
func (q LinkQuality) Loss() float64 {
	if !q.Measured() {
		return 0
	}
	return hundredths(1 - min(*q.QualityOut, *q.QualityIn))
}

// RoundTripLoss is that of both directions together, or 0 if it is not known.
func (q LinkQuality) RoundTripLoss() float64 {
	if !q.Measured() {
		return 0
	}
	return hundredths(1 - *q.QualityOut**q.QualityIn)
}

// Team is a list of nodes that begins with the one that asked.
type Team []Node

// Answered leaves out the missing nodes.
func (t Team) Answered() Team {
	return slices.DeleteFunc(slices.Clone(t), func(n Node) bool { return n.Missing })
}

// TeamLink joins two nodes, by their places in a Team. It is as seen from A.
type TeamLink struct {
	A, B int
	NodeLink
}

// Links lists each link once.
func (t Team) Links() (links []TeamLink) {
	place := map[string]int{}
	for i, n := range t {
		place[n.ID] = i
	}
	for a, n := range t {
		for _, l := range n.Links {
			if b := place[l.ID]; a < b {
				links = append(links, TeamLink{a, b, l})
			}
		}
	}
	return links
}

// Paths gives the links of the cheapest path to each node, or none if there is no path.
func (t Team) Paths() [][]TeamLink {
	paths, costs, links := make([][]TeamLink, len(t)), slices.Repeat([]float64{math.Inf(1)}, len(t)), t.Links()
	if len(t) > 0 {
		costs[0] = 0
	}
	for improved := true; improved; {
		improved = false
		for _, l := range links {
			for _, ends := range [][2]int{{l.A, l.B}, {l.B, l.A}} {
				// Costs are whole numbers, and the loss decides between equal ones.
				if cost := costs[ends[0]] + float64(max(l.Cost, 1)) + l.RoundTripLoss()/100; cost < costs[ends[1]] {
					costs[ends[1]], paths[ends[1]], improved = cost, append(slices.Clone(paths[ends[0]]), l), true
				}
			}
		}
	}
	return paths
}

// Namesakes lists the groups of nodes that answered under one name.
func (t Team) Namesakes() (groups []Team) {
	byName := map[string]Team{}
	for _, n := range t.Answered() {
		byName[n.Name] = append(byName[n.Name], n)
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		if len(byName[name]) > 1 {
			groups = append(groups, byName[name])
		}
	}
	return groups
}

// Disagreements says, in a sentence each, which settings must be the same on
// every node and are not. Nodes of the first releases tell none, and are left out.
func (t Team) Disagreements() (sentences []string) {
	told := slices.DeleteFunc(t.Answered(), func(n Node) bool { return n.Settings == nil })
	keys := map[string]bool{}
	for _, n := range told {
		for key := range n.Settings {
			keys[key] = true
		}
	}
	compare := func(what string, value func(Node) string) {
		if groups := told.group(value); len(groups) > 1 {
			sentences = append(sentences, what+" differs between nodes: "+strings.Join(groups, "; "))
		}
	}
	compare("the key", func(n Node) string { return cmp.Or(strings.Join(slices.Sorted(slices.Values(n.Keys)), "+"), "none") })
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		compare(key, func(n Node) string { return cmp.Or(n.Settings[key], "the default") })
	}
	return sentences
}

// group says which nodes have each value, the rarest first.
func (t Team) group(value func(Node) string) (groups []string) {
	holders := map[string]Team{}
	for _, n := range t {
		holders[value(n)] = append(holders[value(n)], n)
	}
	for _, v := range slices.SortedFunc(maps.Keys(holders), func(a, b string) int { return cmp.Or(len(holders[a])-len(holders[b]), cmp.Compare(a, b)) }) {
		groups = append(groups, v+" on "+holders[v].Names())
	}
	return groups
}

// Names lists the first few nodes by name.
func (t Team) Names() string {
	const most = 8
	var names []string
	for _, n := range t[:min(len(t), most)] {
		names = append(names, n.Name)
	}
	if len(t) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(t)-most)
	}
	return strings.Join(names, ", ")
}
