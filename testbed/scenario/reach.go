package scenario

import (
	"slices"
	"time"

	"aodvd/internal/config"
	"aodvd/testbed/lab"
)

const (
	// dataTTL is that of the flows' packets, as in Linux.
	dataTTL = 64
	// standardDiameter is the NET_DIAMETER of the simulators' own AODV.
	standardDiameter = 35
	// reachSeeds is how many seeds of a point are looked at. More would delay a large study's start.
	reachSeeds = 3
)

// hopLimit is the longest path that the point's router can use, and says what sets it.
func (p *Point) hopLimit() (hops int, why string) {
	switch c, err := config.FromPairs(p.Settings); {
	case p.Medium == "ns2":
		return 30, "the network diameter of ns-2's AODV"
	case p.plan.Router == lab.NS3AODV:
		return standardDiameter, "the network diameter of ns-3's AODV"
	case p.plan.Router == lab.Aodvd && err == nil && c.Params.NetDiameter < dataTTL:
		return c.Params.NetDiameter, "settings.protocol.net_diameter, which can be raised"
	}
	return dataTTL, "the TTL of a flow's packets"
}

// reachNotes are about flows that must lose their packets because their ends are too many hops apart.
func (p *Point) reachNotes(seeds []uint64) (n notes) {
	limit, why := p.hopLimit()
	for _, seed := range seeds[:min(len(seeds), reachSeeds)] {
		if p.layout.nodes <= limit+1 {
			break
		}
		plan, err := p.Plan(seed)
		if err != nil {
			break
		}
		if f, hops := longestFlow(plan); hops > limit {
			n.add(p.layout.at, "the flow from node %d to node %d needs %d hops with seed %d, and nothing arrives over more than %d: that is %s", f.From, f.To, hops, seed, limit, why)
			break
		}
	}
	return n
}

// longestFlow looks at the start of a plan, and at its middle and end if the nodes move.
func longestFlow(plan *lab.Plan) (longest lab.Flow, hops int) {
	times := []time.Duration{0}
	if plan.Moves() {
		times = append(times, plan.Duration/2, plan.Duration)
	}
	for _, at := range times {
		neighbors := make([][]int, len(plan.Nodes))
		for _, l := range plan.LinksAt(at) {
			neighbors[l[0]], neighbors[l[1]] = append(neighbors[l[0]], l[1]), append(neighbors[l[1]], l[0])
		}
		known := map[int][]int{}
		for _, f := range plan.Flows {
			if known[f.From] == nil {
				known[f.From] = distances(neighbors, f.From)
			}
			if d := known[f.From][f.To]; d > hops {
				longest, hops = f, d
			}
		}
	}
	return longest, hops
}

// distances gives the hops to each node, or -1 where there is no path.
func distances(neighbors [][]int, from int) []int {
	hops := slices.Repeat([]int{-1}, len(neighbors))
	hops[from] = 0
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range neighbors[queue[0]] {
			if hops[next] < 0 {
				hops[next], queue = hops[queue[0]]+1, append(queue, next)
			}
		}
	}
	return hops
}
