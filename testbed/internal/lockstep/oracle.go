package lockstep

import (
	"container/heap"
	"math"
	"slices"
	"time"

	"aodvd/testbed/lab"
)

// refreshEvery keeps the kernels' ARP entries from running out, since a route that is set renews its entry.
const refreshEvery = time.Minute

// oracle is the router that knows every place and link. At each step of the geometry
// it gives every kernel the cheapest path to each flow's ends. It sends nothing and holds no packet.
type oracle struct {
	run   *run
	links *linkCosts
	// nextHops has what the kernels were told, by destination and node. It is nil for a node that nothing is sent to.
	nextHops [][]int
	// settled says that no path can have changed since the last step.
	settled bool
	refresh time.Duration
}

func newOracle(r *run) *oracle {
	o := &oracle{run: r, links: newLinkCosts(r.plan), nextHops: make([][]int, len(r.plan.Nodes))}
	for _, f := range r.plan.Flows {
		o.nextHops[f.To] = slices.Repeat([]int{nobody}, len(r.plan.Nodes))
		if f.Transport == lab.TCP {
			o.nextHops[f.From] = slices.Repeat([]int{nobody}, len(r.plan.Nodes))
		}
	}
	return o
}

func (o *oracle) route() {
	refresh := o.run.now >= o.refresh
	if refresh {
		o.refresh = o.run.now + refreshEvery
	} else if o.settled {
		return
	}
	o.settled = !o.run.plan.Moves()
	into := o.links.at(o.run.planTime(), o.run.power.off)
	for dest, known := range o.nextHops {
		if known == nil {
			continue
		}
		for node, via := range cheapestWays(into, dest) {
			if via != known[node] || refresh {
				known[node] = via
				o.run.orderRoute(node, lab.Addr(dest), via)
			}
		}
	}
}

// forget takes note that a node has gone off or on, and that its kernel has lost its routes.
func (o *oracle) forget(node int) {
	o.settled = false
	for _, known := range o.nextHops {
		if known != nil {
			known[node] = nobody
		}
	}
}

// take sends on a packet that was caught just before its route came, and gives up any other.
func (o *oracle) take(e *record) {
	p, ok := asPacket(e.bytes)
	if e.kind != eventCaught || !ok {
		return
	}
	if dest, ok := o.run.plan.Index(p.dst()); ok && o.nextHops[dest] != nil && o.nextHops[dest][e.node] != nobody {
		o.run.pipe.order(record{kind: orderRelease, node: e.node, peer: o.nextHops[dest][e.node], bytes: p})
	} else if !o.run.power.off[e.node] {
		o.run.traffic.blame(o.run.traffic.identify(p), e.node, lab.CauseNoRoute)
	}
}

// way is a link from a node, or a whole path from it.
type way struct {
	from int
	cost float64
}

// cheapestWays is Dijkstra's algorithm. It takes the links into each node, and gives each node's next hop.
func cheapestWays(into [][]way, dest int) []int {
	next, costs := slices.Repeat([]int{nobody}, len(into)), slices.Repeat([]float64{math.Inf(1)}, len(into))
	costs[dest] = 0
	for open := (&frontier{{dest, 0}}); open.Len() > 0; {
		near := heap.Pop(open).(way)
		if near.cost > costs[near.from] {
			continue
		}
		for _, link := range into[near.from] {
			if cost := near.cost + link.cost; cost < costs[link.from] {
				costs[link.from], next[link.from] = cost, near.from
				heap.Push(open, way{link.from, cost})
			}
		}
	}
	return next
}

type frontier []way

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(a, b int) bool { return f[a].cost < f[b].cost }
func (f frontier) Swap(a, b int)      { f[a], f[b] = f[b], f[a] }
func (f *frontier) Push(w any)        { *f = append(*f, w.(way)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
