package aodv

import (
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// hysteresis is how much cheaper a route must be to replace one that is no longer.
	hysteresis = HopCost / 2
	// maxCopies is how often a node with few neighbours broadcasts a request that has lossy links to cross.
	maxCopies = 3
)

// quality is the metric that prices a link by the hellos that it loses. This
// file keeps the costs of routes. The links are measured in quality_links.go,
// quality_beacons.go and quality_survey.go. quality_contest.go lets the cheapest copy of a request
// win, and quality_search.go looks for a better path for a route in use.
type quality struct {
	e *Engine
	// beyond is a route's excess from its next hop on. Most routes have none, and no row.
	beyond sideTable[*route, Cost]

	links    linkQualities
	beacons  beacons
	contests contests
	searches searches
}

func newQuality(e *Engine) *quality {
	m := &quality{e: e, beyond: newSideTable[Cost](e.table.onForget, "route costs")}
	m.links = newLinkQualities(e)
	m.beacons = newBeacons(e, &m.links)
	m.contests = contests{e: e}
	m.searches = newSearches(e)
	return m
}

func (m *quality) excess(r *route) Cost { return m.beyond[r] + m.links.excess(r.via) }

// pathCost is the cost of a path that ends with the link from a neighbour.
func (m *quality) pathCost(via *neighbor, hops uint8, beyond Cost) Cost {
	return Cost(hops)*HopCost + beyond + m.links.excess(via)
}

func (m *quality) cheaper(o offer, r *route) bool {
	offered := m.pathCost(o.via, o.hops, o.excess)
	if o.hops < r.hops {
		return offered < m.e.cost(r)
	}
	return o.via != r.via && offered+hysteresis <= m.e.cost(r)
}

func (m *quality) shortcut(n *neighbor, r *route) bool {
	return m.pathCost(n, 1, 0)+hysteresis <= m.e.cost(r)
}

// heeds refuses a number that comes over a link which a detour could beat. With
// it the direct route would have the latest number in one hop, and no detour could ever win.
func (m *quality) heeds(n *neighbor, r *route) bool {
	if r.via != n {
		return m.shortcut(n, r)
	}
	return m.pathCost(n, 1, 0) <= 2*m.links.cheapest()
}

func (m *quality) lossy(n *neighbor) bool { return m.links.excess(n) >= poorExcess }

func (m *quality) linkLosesFrames() { m.beacons.survey.volunteer() }

func (m *quality) routeTaken(r *route, o offer) {
	if !r.valid && m.e.traffic.inUse(r) {
		m.searches.routeMended(r)
	}
	if o.excess != 0 {
		m.beyond[r] = credible(o.excess, o.hops-1)
	} else if len(m.beyond) > 0 {
		delete(m.beyond, r)
	}
}

// credible holds a neighbour's claim to what a path of so many hops can cost.
func credible(excess Cost, hops uint8) Cost {
	return min(max(excess, Cost(hops)*(cableCost-HopCost)), Cost(hops)*maxLinkCost)
}

func (m *quality) routeUsed(r *route, f *Flow) {
	m.beacons.dataSent(r.via, f)
	if m.e.ext.entersHere(Packet{Src: f.Src}) {
		m.searches.consider(r, m.e.cost(r), surveyHellos*m.beacons.survey.quickest())
	}
}

func (m *quality) readCosts(xs wire.Extensions) (excess, bound Cost) {
	return Cost(xs.Cost(wire.ExtCost)), max(0, Cost(xs.Cost(wire.ExtCostBound)))
}

// admitRequest keeps a search for a better path to the paths that are better.
func (m *quality) admitRequest(from *neighbor, q *request) bool {
	if q.bound == 0 {
		return true
	}
	if m.beacons.survey.volunteer(); m.links.get(from) == nil && m.beacons.survey.wouldHaveHeard() {
		// The sender has most likely been surveyed too, and we heard none of it.
		return false
	}
	cost := m.pathCost(from, q.Hops+1, q.excess)
	// Its new number would move our route to the searcher as well, perhaps from under a flow.
	r := m.e.table.active(q.Originator)
	if cost > q.bound || r != nil && r.via != from && m.e.traffic.inUse(r) && cost > worthAChange(m.e.cost(r)) {
		return false
	}
	if r != nil && m.e.self.owns(q.Dest) {
		m.searches.searchedBy(r)
	}
	return true
}

func (m *quality) deferRequest(from *neighbor, q *request) bool {
	wait := m.handicap(from, q)
	return wait > 0 && m.contests.open(from, q, m.pathCost(from, q.Hops, q.excess), wait)
}

func (m *quality) takeCopy(from *neighbor, q *request) bool {
	c := m.contests.find(q)
	if c != nil {
		c.enter(from, q, m.pathCost(from, q.Hops, q.excess), m.e.now+m.handicap(from, q))
	}
	return c != nil
}

// handicap delays a request by the cost of the link that it has just crossed,
// so that the copy over the cheapest path tends to be handled first.
func (m *quality) handicap(from *neighbor, q *request) time.Duration {
	link := m.pathCost(from, 1, 0)
	if q.bound > 0 {
		return searchDelay * time.Duration(link) / time.Duration(HopCost)
	}
	over := link - m.links.cheapest()
	if over < hysteresis {
		return 0
	}
	return min(2*m.e.strategy.hopTime(), searchDelay) * time.Duration(min(over, maxHandicap)) / time.Duration(HopCost)
}

// copies makes up for the retries that a broadcast lacks. A search always needs
// them, since the best path may have lossy links too. A discovery gets them once a
// flood has failed, where we know of a neighbour that misses many of our hellos.
// In a crowd the neighbours' copies do as well as our own.
func (m *quality) copies(q *request) int {
	e := m.e
	retry := !q.DestinationOnly && !e.acks.congestion.overloaded(e.now)
	if q.bound > 0 || retry && slices.ContainsFunc(e.neighbors.all, m.links.hardOfHearing) {
		return max(1, maxCopies-len(e.neighbors.all)/(maxSpread*sparseCrowd))
	}
	return 1
}

// passOn takes the hops from the route too. We may have turned this copy down
// although it was shorter, and must not then claim its length.
func (m *quality) passOn(reverse *route, q *request) {
	if reverse.seq == q.OriginatorSeq {
		q.Hops = max(q.Hops, reverse.hops)
	}
	q.excess = m.e.cost(reverse) - Cost(q.Hops)*HopCost
}

// completeHello tells the neighbours what our routes in use cost now, so that
// word of a link that has worsened climbs to the source.
func (m *quality) completeHello(iface int, b []byte, start int) []byte {
	if m.beacons.reports(iface) {
		b = wire.AppendRouteCosts(b, m.costsInUse())
	}
	return m.beacons.complete(iface, b, start)
}

func (m *quality) costsInUse() (costs []wire.RouteCost) {
	for _, r := range m.e.table.valid {
		if len(r.precursors) == 0 || len(costs) == wire.MaxRouteCosts || !m.e.traffic.inUse(r) {
			continue
		}
		// A route with a row is listed even when its excess is back at 0.
		if beyond, listed := m.beyond[r]; listed || m.excess(r) != 0 {
			m.beyond[r] = beyond
			costs = append(costs, wire.RouteCost{Dest: r.dest, Excess: m.excess(r).onWire()})
		}
	}
	return costs
}

func (m *quality) helloHeard(from *neighbor, xs wire.Extensions) {
	m.beacons.heard(from, xs)
	for _, c := range xs.RouteCosts() {
		for _, r := range m.e.ext.routesNamed(c.Dest) {
			if r.via == from {
				m.beyond[r] = credible(Cost(c.Excess), r.hops-1)
			}
		}
	}
}

func (m *quality) wantsHellos() bool { return m.beacons.wanted() }

func (m *quality) deadline() time.Duration {
	return min(m.contests.deadline(), m.beacons.survey.deadline())
}

func (m *quality) tick() {
	m.contests.tick()
	m.beacons.survey.tick()
}

func (m *quality) describe(n *neighbor, v *Neighbor) {
	v.Cost = m.pathCost(n, 1, 0)
	if l := m.links.get(n); l != nil {
		v.Measured, v.QualityIn, v.QualityOut = true, l.in(m.e.now), l.out
	}
}
