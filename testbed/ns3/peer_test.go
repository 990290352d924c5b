package ns3_test

import (
	"slices"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/ns3"
)

var check = meshtest.Check

func startPeer(t *testing.T, node *netns.Node) *ns3.Peer {
	t.Helper()
	if err := ns3.Installed(t.Context()); err != nil {
		meshtest.Missing(t, "%v", err)
	}
	_, err := ns3.BuildPeer(t.Context())
	check(t, err)
	peer, err := ns3.StartPeer(meshtest.Context(t), node.Radio)
	check(t, err)
	return peer
}

// mixed runs ns-3 on one node and aodvd on the others.
func mixed(t *testing.T, topology netns.Topology, foreign int, profile string) (*meshtest.Mesh, *ns3.Peer) {
	t.Helper()
	m := meshtest.New(t, topology, netns.Options{})
	peer := startPeer(t, m.Nodes[foreign])
	m.StartDaemons(slices.Delete(slices.Clone(m.Nodes), foreign, foreign+1), profile)
	m.Record()
	return m, peer
}

// keepsPinging checks the first ping, and more until routes would have expired
// had the traffic not kept them.
func keepsPinging(t *testing.T, m *meshtest.Mesh, ping func()) {
	t.Helper()
	for range 60 {
		ping()
		time.Sleep(200 * time.Millisecond)
	}
	for node, daemon := range m.Daemons {
		if daemon == nil {
			continue
		}
		counters := m.Status(node).Counters
		for _, reason := range []string{"truncated", "oversized", "unknown", "malformed", "address"} {
			if count := counters.Dropped[reason]; count > 0 {
				t.Errorf("node %d dropped %d messages as %s", node, count, reason)
			}
		}
	}
}

// ns-3 - ns-3 - ns-3, which checks the glue alone
func TestPeersAmongThemselves(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(3), netns.Options{})
	source := startPeer(t, m.Nodes[0])
	startPeer(t, m.Nodes[1])
	startPeer(t, m.Nodes[2])
	check(t, source.Ping(meshtest.Context(t), m.Nodes[2].Addr))
	source.Stop()
	if source.Ping(meshtest.Context(t), m.Nodes[2].Addr) == nil {
		t.Error("a stopped peer's ping was answered")
	}
}

// ns-3 - 1 - 2 - 3
func TestAsSource(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m, peer := mixed(t, netns.Line(4), 0, profile)
		keepsPinging(t, m, func() { check(t, peer.Ping(meshtest.Context(t), m.Nodes[3].Addr)) })
	})
}

// 0 - 1 - ns-3 - 3 - 4
func TestAsRelay(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m, _ := mixed(t, netns.Line(5), 2, profile)
		keepsPinging(t, m, func() { m.Ping(0, 4) })
	})
}

// 0 - 1 - 2 - ns-3
func TestAsDestination(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m, _ := mixed(t, netns.Line(4), 3, profile)
		keepsPinging(t, m, func() { m.Ping(0, 3) })
	})
}

// The topology:
//
//	0 - 1 - 2 - 4     The link from 1 to 2 is cut, and
//	     \     /      the way round leads through ns-3.
//	      ns-3
func TestAsDetour(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		m, _ := mixed(t, netns.Paths([]int{0, 1, 2, 4}, []int{1, 3}), 3, profile)
		flow := m.Flow(0, 4, 20)
		check(t, flow.Await(meshtest.Context(t), 20))
		m.Set(3, 4, netns.Link{})
		m.Set(1, 2, netns.Link{Cut: true})
		check(t, flow.Await(meshtest.Context(t), 60))
		t.Log(flow.Stop(time.Second))
	})
}
