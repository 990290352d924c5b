package netns_test

import (
	"fmt"
	"strings"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// 0 - 1 - 2 = outside, which has a route to the mesh
func startWithoutMasquerade(t *testing.T, options netns.Options) (*meshtest.Mesh, *netns.Namespace) {
	t.Helper()
	m := meshtest.New(t, netns.Line(3), options)
	outside := m.Outside()
	m.Shell(outside, fmt.Sprintf("ip route add %v via %v src %v", m.Prefix, m.Uplink(2, outside), meshtest.OutsideHost))
	m.StartDaemons(m.Nodes[:2], useGateway)
	m.StartDaemons(m.Nodes[2:], offerGateway, "gateway.masquerade=false")
	meshtest.Eventually(t, "the offer", func() bool { return m.Status(2).Gateway.Offering })
	return m, outside
}

func TestGatewayWithoutMasqueradeKeepsAddresses(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m, outside := startWithoutMasquerade(t, options)
		pingOnce(t, m.Nodes[0].Namespace, meshtest.OutsideHost)
		for _, node := range m.Nodes[:2] {
			near, far := connectOutside(t, node.Namespace, outside)
			wantSeenAs(t, far, node.Addr)
			download(t, near, far, 100<<10)
		}
		// Such a gateway needs none of the kernel's modules for NAT.
		if rules := m.Run(2, "nft", "list", "ruleset"); strings.Contains(rules, "masquerade") || strings.Contains(rules, "type nat") || strings.Contains(rules, "ct state") {
			t.Errorf("the gateway has:\n%s", rules)
		}
	})
}

// No node has a route yet, so the request waits at the gateway and the reply at node 0.
func TestGatewayWithoutMasqueradeLetsStrangersIn(t *testing.T) {
	eachRPFilter(t, func(t *testing.T, options netns.Options) {
		m, outside := startWithoutMasquerade(t, options)
		pingOnce(t, outside, m.Nodes[0].Addr)
		wantRoute(t, m, 2, 1, 0)
	})
}
