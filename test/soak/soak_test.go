package soak

import (
	"flag"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"aodvd/internal/aodv"
	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

var (
	length = flag.Duration("soak", 0, "how long to soak")
	seed   = flag.Uint64("seed", 0, "the seed of the events, or 0 for a new one")
)

const (
	samples  = 60
	maxCuts  = 3
	numFlows = 4
	flowRate = 50
)

// soak is a grid whose odd nodes are killed, and whose even nodes are measured.
type soak struct {
	*meshtest.Mesh
	t      *testing.T
	random *rand.Rand
	links  [][2]int
	cuts   [][2]int
	flows  []*netns.Flow

	sent, received int
}

// 0 - 1 -  2 -  3
// |   |    |    |
// 4 - 5 -  6 -  7
// |   |    |    |
// 8 - 9 - 10 - 11
func TestSoak(t *testing.T) {
	if *length == 0 {
		t.Skip("run `make soak`")
	}
	if *seed == 0 {
		*seed = rand.Uint64()
	}
	t.Logf("repeat these events with: make soak SOAK=%v SEED=%d", *length, *seed)
	grid := netns.Grid(4, 3)
	s := &soak{t: t, random: rand.New(rand.NewPCG(*seed, 0)), links: grid.Links}
	// Short bans let a flooder back in, to flood again.
	s.Mesh = meshtest.Start(t, grid, netns.Options{StrictRPFilter: true},
		"metrics.listen="+metricsAddr.String(), "fault.allow=true", "watchdog.enabled=true", "guard.ban=2s", "guard.max_ban=4s")
	for range numFlows {
		s.newFlow()
	}

	events := map[string]func(){
		"cut": s.cut, "kill": s.kill, "flood": s.flood, "new flow": s.newFlow, "replug": s.replug,
		"reload":        func() { s.Ctl(s.anyNode(), "reload") },
		"flush routes":  func() { s.shell("ip route flush proto 65 || true") }, // One may end as it is being flushed.
		"flush ruleset": func() { s.shell("nft flush ruleset") },
		"flap":          func() { s.shell("ip link set wlan0 down; ip link set wlan0 up") },
	}
	names := append(slices.Sorted(maps.Keys(events)), "cut", "cut", "kill", "new flow")
	counts, histories := map[string]int{}, map[int]history{}
	start := time.Now()
	for taken := 0; taken < samples; {
		name := names[s.random.IntN(len(names))]
		events[name]()
		counts[name]++
		time.Sleep(time.Duration(200+s.random.IntN(800)) * time.Millisecond)
		for ; taken < samples && time.Since(start) >= *length/samples*time.Duration(taken+1); taken++ {
			for node := 0; node < len(s.Nodes); node += 2 {
				if histories[node] == nil {
					histories[node] = history{}
				}
				histories[node].sample(t, s.Nodes[node])
			}
		}
	}
	s.stopFlows(0)
	t.Logf("events: %v; %d of %d packets arrived", counts, s.received, s.sent)

	s.wantRecovery()
	for _, node := range slices.Sorted(maps.Keys(histories)) {
		for _, g := range gauges {
			early, late := levels(histories[node][g.name])
			t.Logf("node %2d: %-30s %9.0f -> %9.0f", node, g.name, early, late)
			if late > early+g.slack {
				t.Errorf("node %d: %s grew by more than %.0f", node, g.name, g.slack)
			}
		}
	}
}

func (s *soak) anyNode() int { return s.random.IntN(len(s.Nodes)) }

func (s *soak) shell(script string) { s.Run(s.anyNode(), "sh", "-ec", script) }

func (s *soak) cut() {
	s.mendCuts(maxCuts - 1)
	link := s.links[s.random.IntN(len(s.links))]
	s.cuts = append(s.cuts, link)
	s.Set(link[0], link[1], netns.Link{Cut: true})
}

func (s *soak) mendCuts(keep int) {
	for ; len(s.cuts) > keep; s.cuts = s.cuts[1:] {
		s.Set(s.cuts[0][0], s.cuts[0][1], netns.Link{})
	}
}

func (s *soak) kill() {
	d := s.Daemons[s.anyNode()|1]
	if !d.Process().Running() {
		s.t.Fatalf("a daemon ended by itself:\n%s", d.Log())
	}
	d.Kill()
	meshtest.Check(s.t, d.Start(meshtest.Context(s.t)))
}

func (s *soak) flood() {
	args := []string{"fault", "set", "flood", "--rate", "300", "--for", "2s"}
	if s.random.IntN(2) == 0 {
		args = append(args, "--spoof")
	}
	s.Ctl(s.anyNode(), args...)
}

func (s *soak) replug() {
	node := s.Nodes[s.anyNode()]
	meshtest.Check(s.t, s.Unplug(node))
	meshtest.Check(s.t, s.Replug(node))
}

func (s *soak) newFlow() {
	s.stopFlows(numFlows - 1)
	from := s.anyNode()
	to := (from + 1 + s.random.IntN(len(s.Nodes)-1)) % len(s.Nodes)
	s.flows = append(s.flows, s.Flow(from, to, flowRate))
}

func (s *soak) stopFlows(keep int) {
	for ; len(s.flows) > keep; s.flows = s.flows[1:] {
		result := s.flows[0].Stop(0)
		s.sent, s.received = s.sent+result.Sent, s.received+result.Received
	}
}

// wantRecovery has every node send, and compares its tables both then and at rest.
func (s *soak) wantRecovery() {
	s.mendCuts(0)
	for node := range s.Nodes {
		s.Ctl(node, "fault", "clear")
		s.flows = append(s.flows, s.Flow(node, len(s.Nodes)-1-node, 10))
	}
	for _, flow := range s.flows {
		meshtest.Check(s.t, flow.Await(meshtest.Context(s.t), 10))
	}
	routes := 0
	for node := range s.Nodes {
		routes += s.wantEqualTables(node, true)
		if catches := s.Run(node, "ip", "route", "show", "proto", "65"); strings.Count(catches, "/25") != 2 {
			s.t.Errorf("node %d lacks catch routes:\n%s", node, catches)
		}
	}
	s.stopFlows(0)
	for node := range s.Nodes {
		s.wantEqualTables(node, false)
	}
	s.t.Logf("kernel and daemon tables are equal on every node: %d routes under traffic, and none at rest", routes)
}

// wantEqualTables tries for a while, as the two cannot be read in one instant.
func (s *soak) wantEqualTables(node int, busy bool) int {
	var kernel, daemon map[netip.Addr]netip.Addr
	err := netns.Poll(meshtest.Context(s.t), func() bool {
		routes, err := s.Daemons[node].Client().Routes(s.t.Context())
		meshtest.Check(s.t, err)
		kernel, err = s.Nodes[node].HostRoutes()
		meshtest.Check(s.t, err)
		daemon = map[netip.Addr]netip.Addr{}
		for _, r := range routes {
			if r.State == string(aodv.Valid) {
				daemon[r.Destination] = r.NextHop
			}
		}
		return maps.Equal(kernel, daemon) && (len(daemon) > 0) == busy
	})
	if err != nil {
		s.t.Errorf("node %d, busy=%v, has %d routes (-daemon +kernel):\n%s", node, busy, len(daemon),
			cmp.Diff(daemon, kernel, cmp.Comparer(func(a, b netip.Addr) bool { return a == b })))
	}
	return len(daemon)
}
