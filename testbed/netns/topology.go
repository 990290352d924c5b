package netns

import "fmt"

// MaxRadios is the most interfaces in one Network: a Linux bridge's ports.
const MaxRadios = 1023

// Topology says how many nodes there are, and which pairs hear each other at
// the start. Nodes count from 0.
type Topology struct {
	Nodes int
	Links [][2]int
}

// Line is n nodes, each in range of the next.
func Line(n int) Topology { return Grid(n, 1) }

// Ring is a line whose ends are in range of each other.
func Ring(n int) Topology {
	t := Line(n)
	if n > 2 {
		t.Links = append(t.Links, [2]int{n - 1, 0})
	}
	return t
}

// Grid numbers its nodes row by row. Diagonal neighbours are out of range.
func Grid(width, height int) Topology {
	t := Topology{Nodes: max(0, width) * max(0, height)}
	for i := range t.Nodes {
		if (i+1)%width != 0 {
			t.Links = append(t.Links, [2]int{i, i + 1})
		}
		if i+width < t.Nodes {
			t.Links = append(t.Links, [2]int{i, i + width})
		}
	}
	return t
}

// Paths is the union of paths: Paths([]int{0, 1, 3}, []int{0, 2, 3}) is a diamond.
func Paths(paths ...[]int) Topology {
	var t Topology
	for _, path := range paths {
		for i, node := range path {
			t.Nodes = max(t.Nodes, node+1)
			if i > 0 {
				t.Links = append(t.Links, [2]int{path[i-1], node})
			}
		}
	}
	return t
}

// Validate reports a topology that cannot be built.
func (t Topology) Validate() error {
	if t.Nodes < 1 || t.Nodes > MaxRadios {
		return fmt.Errorf("a topology has 1 to %d nodes, not %d", MaxRadios, t.Nodes)
	}
	for _, l := range t.Links {
		if l[0] == l[1] || min(l[0], l[1]) < 0 || max(l[0], l[1]) >= t.Nodes {
			return fmt.Errorf("link %d-%d must join two different nodes from 0 to %d", l[0], l[1], t.Nodes-1)
		}
	}
	return nil
}
