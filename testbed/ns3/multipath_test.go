package ns3_test

import (
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// ns-3 strips the path, and drops PROBE and REFRESH.
//
//	0 - 1 - 2 - 3
//	     \     /
//	     4 - ns-3
func TestMultipathBesideNS3IsPlainAODV(t *testing.T) {
	for _, mode := range []string{"source", "router"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			m, peer := mixed(t, netns.Paths([]int{0, 1, 2, 3}, []int{1, 4, 5, 3}), 5, "multipath.mode="+mode)
			flow := m.Flow(0, 3, 50)
			check(t, flow.Await(meshtest.Context(t), 150))
			m.Set(1, 2, netns.Link{Cut: true})
			check(t, flow.Await(meshtest.Context(t), 150))
			m.Ping(0, 5)
			check(t, peer.Ping(meshtest.Context(t), m.Nodes[0].Addr))
		})
	}
}
