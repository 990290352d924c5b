package netns_test

import (
	"slices"
	"strings"
	"testing"

	"aodvd/internal/control"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// The flow begins on the direct link, which then grows lossy.
//
//	0 ~~~~~ 2
//	 \     /
//	  - 1 -
func TestFlowLeavesALossyLinkForTwoCleanOnes(t *testing.T) {
	t.Parallel()
	m := meshtest.Start(t, netns.Paths([]int{0, 2}, []int{0, 1, 2}), netns.Options{}, "liveness.tries=32")
	flow := m.Flow(0, 2, 100)
	check(t, flow.Await(meshtest.Context(t), 20))
	wantRoute(t, m, 0, 2)
	m.Set(0, 2, netns.Link{Loss: 30})
	meshtest.Eventually(t, "the link shows as poor", func() bool {
		neighbors, err := m.Daemons[0].Client().Neighbors(meshtest.Context(t))
		return err == nil && slices.ContainsFunc(neighbors, func(n control.Neighbor) bool {
			return n.Address == m.Nodes[2].Addr && n.Cost > 3 && n.QualityOut != nil && *n.QualityOut < 0.9
		})
	})
	meshtest.Eventually(t, "the flow takes the detour", func() bool {
		routes, err := m.Daemons[0].Client().Routes(meshtest.Context(t))
		return err == nil && slices.ContainsFunc(routes, func(r control.Route) bool {
			return r.Destination == m.Nodes[2].Addr && r.NextHop == m.Nodes[1].Addr && r.Hops == 2 && r.Cost < 2.5
		})
	})
	if table := m.Ctl(0, "neighbors") + m.Ctl(0, "routes"); strings.Count(table, "COST") != 2 || !strings.Contains(table, "%") {
		t.Errorf("aodvctl shows no quality or cost:\n%s", table)
	}
}
