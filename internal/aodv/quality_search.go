package aodv

import "time"

const (
	// A route is poor from this excess on, if that is also a quarter of its hops.
	poorExcess = HopCost * 3 / 2
	// Among moving nodes a better path would not last either, and on an overloaded
	// channel every path looks poor. So there, and for settleTime after a break,
	// only a dire route is worth a search: one with direExcess, and twice its hops.
	settleTime = 10 * time.Second
	direExcess = 12 * HopCost
	// The pause between two searches for one destination doubles within these
	// bounds. It starts anew once the route has not been poor for the longest.
	minSearchPause = 2 * time.Second
	maxSearchPause = 64 * time.Second
	// A flow's own collisions make its path look worse than an idle one, and it would
	// move for ever. So after quickSearches, a route that is not dire waits for the next survey.
	quickSearches = 3
)

// searches look for a better path while a poor route goes on carrying data.
// Under one sequence number a route can only get shorter, so a search asks the
// destination for the next. Only copies that cost less than the route does go
// on, so if there is no better path then no reply comes, and nothing changes.
type searches struct {
	e         *Engine
	histories sideTable[*route, searchHistory]
}

// searchHistory is that of one route.
type searchHistory struct {
	// count is how many searches there have been, by either end, and latest when.
	count  int
	latest time.Duration
	// poor is when the route was last seen to be so.
	poor time.Duration
	// unsettled is how long a route that has just broken is likely to break again.
	unsettled time.Duration
}

// due is when the next search may go. The second waits until the surveys that the first began are half done.
func (h searchHistory) due(dire bool, survey time.Duration) time.Duration {
	switch {
	case h.count == 0:
		return longAgo
	case h.count >= quickSearches && !dire:
		return h.latest + volunteerGap
	}
	return h.latest + min(backoff(max(minSearchPause, survey/2), h.count), maxSearchPause)
}

func newSearches(e *Engine) searches {
	return searches{e, newSideTable[searchHistory](e.table.onForget, "searches")}
}

func (s *searches) routeMended(r *route) {
	h := s.histories[r]
	h.unsettled = s.e.now + settleTime
	s.histories[r] = h
}

// searchedBy follows a search for us by the route's destination, which has done our work too.
func (s *searches) searchedBy(r *route) {
	if h := s.histories[r]; h.count == 0 || s.e.now >= h.latest+minSearchPause/2 {
		h.count, h.latest, h.poor = h.count+1, s.e.now, s.e.now
		s.histories[r] = h
	}
}

// consider follows data that enters the mesh here along a route. survey is how long one takes.
func (s *searches) consider(r *route, cost Cost, survey time.Duration) {
	e, hops := s.e, Cost(r.hops)*HopCost
	if cost-hops < max(poorExcess, hops/4) {
		return
	}
	h, dire := s.histories[r], cost-hops >= max(direExcess, 2*hops)
	if e.now > h.poor+maxSearchPause {
		h.count = 0
	}
	h.poor = e.now
	futile := e.now < h.unsettled || e.acks.congestion.overloaded(e.now)
	if (dire || !futile) && e.now >= h.due(dire, survey) && e.discoveries.limit.takeRefresh(e.now) {
		h.count, h.latest = h.count+1, e.now
		s.send(r, cost)
	}
	s.histories[r] = h
}

func (s *searches) send(r *route, cost Cost) {
	e := s.e
	q := e.discoveries.newRequest(r.dest, e.traffic.source(r))
	q.DestSeq, q.UnknownSeq, q.DestinationOnly, q.Gratuitous = r.seq+1, !r.hasSeq, true, false
	q.ttl, q.bound = uint8(e.params.NetDiameter), worthAChange(cost)
	e.ext.originateSearch(r, q)
	e.stats.Searches++
	e.rebroadcasts.schedule(q)
}

// worthAChange is the most that a path may cost to take the place of one in use.
func worthAChange(cost Cost) Cost { return cost - max(hysteresis, cost/8) }
