package sim

import (
	"net/netip"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

func TestScenariosBeyondTheMesh(t *testing.T) {
	c := runSeeds(t, Scenario{Beyond: true, Density: 0.3}, *scenarios/2)
	if c.Beyond < int(*scenarios) {
		t.Errorf("only %d packets crossed the mesh and left it", c.Beyond)
	}
}

// gateways is a line of nodes with a gateway at each end. exits counts, by
// their hops, the packets that leave.
type gateways struct {
	*Network
	t     *testing.T
	exits map[uint8]int
}

func newGateways(t *testing.T, seed uint64, nodes int) *gateways {
	g := &gateways{New(seed), t, map[uint8]int{}}
	g.OnDeliver = func(p *Packet) { g.exits[p.Hops]++ }
	for i := range nodes {
		g.Add(NodeConfig{Settings: settingsOf(t), Reach: aodv.External{UseGateway: true, Gateway: i == 0 || i == nodes-1}})
		g.Join(i, max(i-1, 0))
	}
	return g
}

// send has a node send 20 packets a second to the outside, and returns by which hop counts they left.
func (g *gateways) send(from int, length time.Duration) map[uint8]int {
	clear(g.exits)
	for range length / (50 * time.Millisecond) {
		g.Nodes[from].Send(netip.MustParseAddr("198.51.100.1"), 500, 0)
		if err := g.Run(50 * time.Millisecond); err != nil {
			g.t.Fatal(err)
		}
	}
	return g.exits
}

func TestNearestGatewayGetsTheFirstPacket(t *testing.T) {
	for seed := range uint64(200) {
		if exits := newGateways(t, seed, 10).send(4, time.Second); exits[4] != 20 {
			t.Fatalf("seed %d: packets left after these hops: %v", seed, exits)
		}
	}
}

func TestWorkingGatewayIsKept(t *testing.T) {
	g := newGateways(t, 1, 8)
	g.Nodes[0].SetReach(aodv.External{})
	g.send(2, time.Second)
	// A nearer one appears. Neither others' searches nor a pause may move us.
	g.Nodes[0].SetReach(aodv.External{Gateway: true})
	g.Nodes[1].Send(netip.MustParseAddr("203.0.113.1"), 500, 0)
	if exits := g.send(2, 2*time.Second); exits[5] != 40 || exits[1] != 1 {
		t.Errorf("beside another's search: %v", exits)
	}
	if err := g.Run(time.Minute); err != nil || !g.Idle() {
		t.Fatalf("not silent: %v", err)
	}
	if exits := g.send(2, time.Second); exits[5] != 20 {
		t.Errorf("after a pause: %v", exits)
	}
}

func TestLostGatewayIsReplaced(t *testing.T) {
	for name, lose := range map[string]func(*gateways){
		"the node":   func(g *gateways) { g.Cut(0, 1) },
		"its uplink": func(g *gateways) { g.Nodes[0].SetReach(aodv.External{}) },
		"its uplink, and the RERR": func(g *gateways) {
			g.Mute(0, 1)
			g.Nodes[0].SetReach(aodv.External{})
			g.Join(0, 1)
		},
	} {
		g := newGateways(t, 1, 8)
		g.send(3, 2*time.Second)
		lose(g)
		if exits := g.send(3, 3*time.Second); exits[4] < 40 {
			t.Errorf("after losing %s: %v", name, exits)
		}
	}
}
