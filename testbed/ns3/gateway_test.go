package ns3_test

import (
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// ns-3 hears every search for a gateway, and must go on routing.
//
//	0 - 1 - 2 = outside
//	 \     /
//	  ns-3 - 4
func TestGatewayBesideNS3(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Paths([]int{0, 1, 2}, []int{0, 3, 2}, []int{3, 4}), netns.Options{})
	m.Uplink(2, m.Outside())
	peer := startPeer(t, m.Nodes[3])
	m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[1], m.Nodes[4]}, "gateway.use=true")
	m.StartDaemons(m.Nodes[2:3], "gateway.offer=eth0")
	m.Record()
	for range 3 {
		_, err := m.Nodes[0].Ping(meshtest.Context(t), meshtest.OutsideHost, 56)
		check(t, err)
		m.Ping(0, 4)
		check(t, peer.Ping(meshtest.Context(t), m.Nodes[1].Addr))
	}
}
