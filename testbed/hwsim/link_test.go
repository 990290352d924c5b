package hwsim

import (
	"strings"
	"testing"

	"aodvd/testbed/netns"
)

func TestCheck(t *testing.T) {
	twice := netns.Line(65)
	twice.Links = append(twice.Links, [2]int{1, 0})
	for _, c := range []struct {
		topology netns.Topology
		mode     Mode
		refusal  string
	}{
		{twice, IBSS, ""},
		{netns.Grid(6, 6), Mesh, ""},
		{netns.Line(66), IBSS, "at most 64 links"},
		{netns.Topology{Nodes: 255}, IBSS, "at most 254 nodes"},
		{netns.Paths([]int{1, 1}), IBSS, "two different nodes"},
		{netns.Line(2), "ap", `not "ap"`},
	} {
		if err := Check(c.topology, c.mode); (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%d nodes: got %v, want %q", c.topology.Nodes, err, c.refusal)
		}
	}
}

func TestOnlyLinkedNodesShareBits(t *testing.T) {
	g := groups{0: {0, 1}, 63: {1, 2}}
	for node, want := range []uint64{1, 1 | 1<<63, 1 << 63, 0} {
		if got := g.mask(node); got != want {
			t.Errorf("node %d has the mask %#x, want %#x", node, got, want)
		}
	}
}
