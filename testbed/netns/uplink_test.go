package netns_test

import (
	"fmt"
	"testing"
	"time"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// outside = 0 - 1 - 2 - 3 = outside, and 1 sends. The first uplink keeps its carrier and its route.
func TestDeadUplinkYields(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ check, family, hook, state, advice string }{
		"router":        {"", "arp", "input", "router_silent", "does not answer ARP"},
		"beyond router": {"192.0.2.77," + meshtest.OutsideHost.String(), "ip", "prerouting", "check_failed", "gateway.check"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(4), netns.Options{})
			outside := m.Outside()
			m.Uplink(0, outside)
			m.Uplink(3, outside)
			recording := m.Record()
			m.StartDaemons(m.Nodes[1:3], useGateway)
			m.StartDaemons([]*netns.Node{m.Nodes[0], m.Nodes[3]}, offerGateway, "gateway.check="+c.check)
			// This outlasts the time in which a check fails.
			time.Sleep(5 * time.Second)
			if frames := recording.Frames(); len(frames) > 0 || !m.Status(0).Gateway.Offering {
				t.Errorf("a working uplink is not offered, or the idle mesh sent:\n%s", meshtest.Describe(frames))
			}
			flow := meshtest.StartFlow(t, netns.FlowConfig{From: m.Nodes[1].Namespace, To: outside, Addr: meshtest.OutsideHost, Rate: 20})
			check(t, flow.Await(meshtest.Context(t), 10))
			first := m.NodeAt(m.Status(1).Gateway.InUse).Index

			silence(m, outside, first, c.family, c.hook)
			before, _ := flow.Counts()
			meshtest.Eventually(t, "the other gateway", func() bool { return m.Status(1).Gateway.InUse == m.Nodes[3-first].Addr })
			if sent, _ := flow.Counts(); sent-before > 200 {
				t.Errorf("the change took %d packets, which is more than 10 s of them", sent-before)
			}
			check(t, flow.Await(meshtest.Context(t), 10))
			if g := m.Status(first).Gateway; g.Offering || g.UplinkState != c.state {
				t.Errorf("got %+v", g)
			}
			advice, _ := m.Daemons[first].Ctl(meshtest.Context(t), "doctor") // It may fail for what it finds.
			wantText(t, advice, c.advice)

			m.Shell(outside, "nft flush ruleset")
			meshtest.Eventually(t, "the offer to come back", func() bool { return m.Status(first).Gateway.Offering })
		})
	}
}

// 0 = outside, whose router never answers ARP and is known by a permanent entry.
func TestUplinkWithoutARPIsOffered(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(1), netns.Options{})
	outside := m.Outside()
	router := m.Uplink(0, outside).Prev()
	m.Shell(outside, "ip link set to0 arp off")
	shellIn(m, 0, fmt.Sprintf("ip neighbour replace %v dev eth0 lladdr 02:00:00:00:00:01 nud permanent", router))
	m.StartDaemons(m.Nodes, offerGateway)
	time.Sleep(5 * time.Second)
	if g := m.Status(0).Gateway; !g.Offering {
		t.Errorf("got %+v", g)
	}
}
