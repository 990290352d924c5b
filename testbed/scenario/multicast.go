package scenario

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"aodvd/testbed/lab"
)

// labGroups holds the groups' addresses. The first group of traffic has 239.77.0.1.
const labGroups = "239.77.0.0/16"

// audience is the two ends of traffic that goes to a multicast group.
type audience struct {
	source
	senders, listeners nodeChoice
}

// nodeChoice is a list of nodes, or a number of them to draw with the seed.
type nodeChoice struct {
	named []int
	count int
}

func (p *Point) readNodeChoice(r *reader, key string) (c nodeChoice) {
	switch v := r.get(key); {
	case !r.has(key):
		c.count = 1
	case v.kind == yaml.SequenceNode:
		for _, item := range v.list() {
			node, err := p.layout.find(item.place, item.String())
			if r.keep(err); !slices.Contains(c.named, node) {
				c.named = append(c.named, node)
			}
		}
		if c.named == nil {
			r.fail(key, "names no node")
		}
	case strings.EqualFold(v.text, "all"):
		c.count = p.layout.nodes
	default:
		c.count = r.whole(key, 1, p.layout.nodes)
	}
	return c
}

// readAudience turns a group of traffic into multicast.
func (p *Point) readAudience(r *reader, prefix string, s source, t traffic) traffic {
	switch {
	case !r.has(prefix + "listeners"):
		r.fail(prefix+"senders", "needs listeners: a number of nodes, a list, or all")
	case s.transport == lab.TCP:
		r.fail(prefix+"listeners", "multicast is UDP, and cannot be tcp or bulk")
	}
	t.audience = &audience{s, p.readNodeChoice(r, prefix+"senders"), p.readNodeChoice(r, prefix+"listeners")}
	if r.has(prefix + "stagger") {
		t.audience.stagger = r.duration(prefix+"stagger", 0)
	} else if senders := t.audience.senders; senders.count+len(senders.named) > 1 {
		// Senders that began together would send in step for ever.
		t.audience.stagger = min(max(s.interval, time.Second), p.plan.Duration)
	}
	return t
}

// choose draws those in last only when there are no others.
func (c nodeChoice) choose(random *rand.Rand, nodes int, last []int) []int {
	if c.named != nil {
		return c.named
	}
	others := slices.DeleteFunc(random.Perm(nodes), func(node int) bool { return slices.Contains(last, node) })
	return slices.Sorted(slices.Values(append(others, last...)[:c.count]))
}

// addGroupFlows adds a flow from each sender to each listener, and has the nodes carry the groups.
func (p *Point) addGroupFlows(plan *lab.Plan) error {
	packets := 0
	for _, f := range plan.Flows {
		packets += len(f.Times)
	}
	for g, t := range p.traffic {
		a := t.audience
		if a == nil {
			continue
		}
		random, before := stream(plan.Seed, streamEndpoints, g, 0), len(plan.Flows)
		senders := a.senders.choose(random, len(plan.Nodes), a.listeners.named)
		listeners := a.listeners.choose(random, len(plan.Nodes), senders)
		for i, from := range senders {
			f := a.flow(stream(plan.Seed, streamTimes, g, i), plan.Duration)
			f.From, f.Group = from, netip.AddrFrom4([4]byte{239, 77, 0, byte(g + 1)})
			for _, f.To = range listeners {
				if f.To != from && f.Start < f.Stop {
					plan.Flows, packets = append(plan.Flows, f), packets+len(f.Times)
				}
			}
			if len(plan.Flows) > MaxFlows || packets > MaxPackets {
				return t.origin.errorf("more than the limit of %d flows or %d packets in a run; each sender and listener make one flow", MaxFlows, MaxPackets)
			}
		}
		if len(plan.Flows) == before {
			return t.origin.errorf("the group gets no packet: it needs a listener that is not its sender, and a start within the duration")
		}
		carryGroups(plan)
	}
	return nil
}

// carryGroups leaves alone a node whose settings list groups already.
func carryGroups(plan *lab.Plan) {
	for i := range plan.Nodes {
		n := &plan.Nodes[i]
		if plan.Router == lab.Aodvd && !slices.ContainsFunc(n.Settings, func(s string) bool { return strings.HasPrefix(s, "multicast.groups=") }) {
			n.Settings = append(n.Settings, "multicast.groups="+labGroups)
		}
	}
}

// refuseGroups keeps group flows out of ns-2's traffic files, where each listener's would be sent by itself.
func refuseGroups(p *lab.Plan) error {
	if slices.ContainsFunc(p.Flows, func(f lab.Flow) bool { return f.Group.IsValid() }) {
		return errors.New("an ns-2 traffic file cannot hold the multicast of traffic.listeners")
	}
	return nil
}
