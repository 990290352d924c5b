package aodv

import (
	"time"
)

const (
	// A route is poor from this excess on, if that is also a quarter of its hops.
	poorExcess = HopCost * 3 / 2
	// heavyBytes is how much data takes so much more airtime than a flood that one is worth the chance of a shorter path.
	heavyBytes = 50_000
	// The pause between two requests for one destination doubles within these
	// bounds. It starts anew once there has been no reason to ask for the longest.
	minImprovePause = 2 * time.Second
	maxImprovePause = 256 * time.Second
)

// improver looks for a better path while a route goes on carrying data.
// Under one sequence number a route can only get shorter, so its request asks the
// destination for the next. Only copies that cost less than the route does go
// on, so if there is no better path then no reply comes, and nothing changes.
type improver struct {
	e         *Engine
	histories sideTable[*route, improvements]
}

// improvements are those that were tried for one route.
type improvements struct {
	// count is how many requests there have been, and failed how many since the route last got cheaper.
	count, failed int
	// The latest request went when the route had this cost. bytes have been sent since.
	latest time.Duration
	cost   Cost
	bytes  uint64
	// wanted is when there was last a reason to ask.
	wanted time.Duration
}

func newImprover(e *Engine) improver {
	return improver{e, newSideTable[improvements](e.table.onForget, "improvements")}
}

// consider follows data that enters the mesh here. There are three reasons to ask.
// A route that has worsened may be about to break. A poor one is worth what the
// budget can spare. A heavy flow on a radio pays for a look at a shorter path.
func (s *improver) consider(r *route, bytes uint64, worsened bool) {
	e := s.e
	cost, hops := e.cost(r), Cost(r.hops)*HopCost
	poor, relayed := cost-hops >= max(poorExcess, hops/4), r.hops > 1 && r.via.Radio
	if !poor && !relayed {
		return
	}
	h, known := s.histories[r]
	if !known || e.now > h.wanted+maxImprovePause {
		h = improvements{latest: e.now - minImprovePause, wanted: e.now}
	}
	h.bytes += bytes
	heavy, worsened := relayed && h.bytes >= heavyBytes, poor && worsened
	if poor || heavy {
		h.wanted = e.now
	}
	if cost <= worthAChange(h.cost) || worsened || !poor {
		h.failed = 0
	}
	pause := min(backoff(minImprovePause, h.count+1), maxImprovePause)
	if worsened {
		pause = minImprovePause
	}
	if e.now >= h.latest+pause && (worsened || heavy || poor && e.channels.afford(e.now)) && e.discoveries.limit.takeRefresh(e.now) {
		s.send(r, cost, h.failed)
		h = improvements{count: h.count + 1, failed: h.failed + 1, latest: e.now, cost: cost, wanted: e.now}
	}
	s.histories[r] = h
}

func (s *improver) send(r *route, cost Cost, failed int) {
	e := s.e
	q := e.discoveries.newRequest(r.dest, e.traffic.source(r))
	q.DestSeq, q.UnknownSeq, q.DestinationOnly, q.Gratuitous = r.seq+1, !r.hasSeq, true, false
	q.ttl, q.bound, q.attempt = uint8(e.params.NetDiameter), worthAChange(cost), e.floods.attempt(failed)
	e.ext.originateImprovement(r, q)
	e.costs.tell(r)
	e.stats.Searches++
	if s.surveyFor(q); r.via.Lossy(e.now) {
		// The next hop prices the link for this request, and may not know how poor it is.
		e.survey.reportNow(r.via.iface)
	}
	e.floods.send(nil, q)
}

// admitRequest keeps a request for a better path to the paths that are better.
func (s *improver) admitRequest(from *neighbor, q *request) bool {
	if q.bound == 0 {
		return true
	}
	e := s.e
	if s.surveyFor(q); !from.Measured(e.now) && e.survey.wouldHaveHeard() {
		// The sender has most likely been surveyed too, and we heard none of it.
		return false
	}
	return e.costs.path(from, q.Hops+1, q.excess) <= q.bound
}

// surveyFor measures the links that a better path could take, once a request has failed to find one.
func (s *improver) surveyFor(q *request) {
	if q.attempt != 1 {
		s.e.survey.volunteer()
	}
}

// worthAChange is the most that a path may cost to take the place of one in use.
func worthAChange(cost Cost) Cost { return cost - max(hysteresis, cost/8) }
