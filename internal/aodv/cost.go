package aodv

import (
	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
)

// Metric names what makes one route better than another.
type Metric string

// The metrics.
const (
	MetricHops    Metric = "hops"
	MetricQuality Metric = "quality"
)

// Cost is the price of a link or a path. What a path costs beyond its hop count is
// its excess. Only the excess travels, so a message from a plain node simply has none.
type Cost = link.Cost

const (
	// HopCost is the cost of a radio link that loses nothing.
	HopCost = link.Hop
	// cableCost makes two cables cheaper than one radio link, as in Babel.
	cableCost Cost = 6
	// hysteresis is how much cheaper a route must be to replace one that is no longer.
	hysteresis = HopCost / 2
)

func onWire(c Cost) int16 { return int16(min(max(c, -1<<15), 1<<15-1)) }

// costs choose among the routes that the update rule allows. A cost can put an
// offer off or turn it down, and can prompt a request for a new sequence number,
// but it never makes an offer win that has more hops under the same number. So
// loops are ruled out whatever the costs are, and whoever strips or forges them.
// Under the RFC's metric every link costs one hop.
type costs struct {
	e *Engine
	// routes has a row for each route that has had an excess.
	routes sideTable[*route, routeCost]
}

type routeCost struct {
	// beyond is the excess from the next hop on, and told the whole excess as we last passed it on.
	beyond, told Cost
}

func newCosts(e *Engine) costs {
	return costs{e, newSideTable[routeCost](e.table.onForget, "route costs")}
}

func (m *costs) enabled() bool { return m.e.params.Metric == MetricQuality && m.e.params.Extensions }

// link is the cost of the link to n. One that is not measured counts as perfect.
func (m *costs) link(n *neighbor) Cost {
	if !m.enabled() {
		return HopCost
	}
	perfect := m.base(n.iface)
	return m.e.ext.policies.linkCost(n, perfect, perfect+n.Penalty(m.e.now))
}

// base is the cost of a perfect link. On a node without a radio all links are alike.
func (m *costs) base(iface int) Cost {
	if m.enabled() && !m.e.self.ifaces[iface].Radio && m.e.self.hasRadio() {
		return cableCost
	}
	return HopCost
}

// cheapest is the least that a link of this node can cost.
func (m *costs) cheapest() Cost {
	least := HopCost
	for i := range m.e.self.ifaces {
		if m.e.self.isUp(i) {
			least = min(least, m.base(i))
		}
	}
	return least
}

// excess is that of a valid route.
func (m *costs) excess(r *route) Cost { return m.routes[r].beyond + m.link(r.via) - HopCost }

// path is the cost of a path that ends with the link from a neighbour.
func (m *costs) path(via *neighbor, hops uint8, beyond Cost) Cost {
	return Cost(hops-1)*HopCost + beyond + m.link(via)
}

// cheaper reports whether o should replace a valid route with the same number and no fewer hops.
func (m *costs) cheaper(o offer, r *route) bool {
	offered := m.path(o.via, o.hops, o.excess)
	if o.hops < r.hops {
		return offered < m.e.cost(r)
	}
	return o.via != r.via && offered+hysteresis <= m.e.cost(r)
}

// shortcut reports whether the link to n should replace a valid route to n that leads another way.
func (m *costs) shortcut(n *neighbor, r *route) bool {
	return !m.enabled() || m.link(n)+hysteresis <= m.e.cost(r)
}

// unbeatable reports whether no detour can be cheaper than the link to n.
func (m *costs) unbeatable(n *neighbor) bool { return m.link(n) <= 2*m.cheapest() }

// heeds reports whether n's hello or probe may give its number to a valid route to n. With
// it the direct route would have the latest number in one hop, and no detour could ever win.
func (m *costs) heeds(n *neighbor, r *route) bool {
	if r.via != n {
		return m.shortcut(n, r)
	}
	return m.unbeatable(n)
}

// routeTaken follows an offer that has become the route, or has confirmed it.
func (m *costs) routeTaken(r *route, o offer) {
	beyond := credible(o.excess, o.hops-1)
	if excess := beyond + m.link(o.via) - HopCost; excess != 0 || beyond != 0 {
		m.routes[r] = routeCost{beyond, excess}
	} else if len(m.routes) > 0 {
		delete(m.routes, r)
	}
}

// credible holds a neighbour's claim to what a path of so many hops can cost.
func credible(excess Cost, hops uint8) Cost {
	return min(max(excess, Cost(hops)*(cableCost-HopCost)), Cost(hops)*link.MaxCost)
}

// routeUsed follows data that went along a valid route. Word of a link that has
// worsened climbs to the source in hellos, and the source looks for a better path.
func (m *costs) routeUsed(r *route, f *Flow) {
	e := m.e
	if !m.enabled() {
		return
	}
	e.survey.dataSent(r.via, f)
	worsened := m.excess(r)-m.routes[r].told >= max(poorExcess, e.cost(r)/4)
	if e.ext.entersHere(Packet{Src: f.Src}) {
		e.improver.consider(r, f.Bytes, worsened)
	} else if worsened && len(r.precursors) > 0 {
		// That is cheaper than the break which it may avert.
		for i := range e.self.ifaces {
			e.survey.reportNow(i)
		}
	}
}

// tell notes that a route's present cost has been acted on.
func (m *costs) tell(r *route) Cost {
	excess := m.excess(r)
	m.routes[r] = routeCost{m.routes[r].beyond, excess}
	return excess
}

// read takes the costs out of a message's extensions.
func (m *costs) read(xs wire.Extensions) (excess, bound Cost) {
	if !m.enabled() {
		return 0, 0
	}
	return Cost(xs.Cost(wire.ExtCost)), max(0, Cost(xs.Cost(wire.ExtCostBound)))
}

// passOn makes a request describe the reverse route that we hold. We may have
// turned this copy down although it was shorter, and must not then claim its length.
func (m *costs) passOn(reverse *route, q *request) {
	if !m.enabled() {
		return
	}
	if reverse.seq == q.OriginatorSeq {
		q.Hops = max(q.Hops, reverse.hops)
	}
	q.excess = m.e.cost(reverse) - Cost(q.Hops)*HopCost
}

// inUse lists the costs of the routes that others' data takes, for a hello.
func (m *costs) inUse() (list []wire.RouteCost) {
	for _, r := range m.e.table.valid {
		if len(r.precursors) == 0 || !m.e.traffic.inUse(r) {
			continue
		}
		// A route with a row is listed even when its excess is back at 0.
		if _, listed := m.routes[r]; listed || m.excess(r) != 0 {
			list = append(list, wire.RouteCost{Dest: r.dest, Excess: onWire(m.tell(r))})
		}
	}
	return list[:min(len(list), wire.MaxRouteCosts)]
}

func (m *costs) helloHeard(from *neighbor, xs wire.Extensions) {
	if !m.enabled() {
		return
	}
	for _, c := range xs.RouteCosts() {
		for _, r := range m.e.ext.routesNamed(c.Dest) {
			if r.via == from {
				m.routes[r] = routeCost{credible(Cost(c.Excess), r.hops-1), m.routes[r].told}
			}
		}
	}
}
