package aodv

import "time"

const (
	// A route is poor from this excess on, if that is also a quarter of its hops.
	poorExcess = HopCost * 3 / 2
	// Among moving nodes a better path would not last either. So for settleTime
	// after a break, only a route with direExcess is worth a search.
	settleTime = 10 * time.Second
	direExcess = 12 * HopCost
	// The pause between two searches for one destination doubles within these
	// bounds. It starts anew once the route has not been poor for the longest.
	minSearchPause = 2 * time.Second
	maxSearchPause = 64 * time.Second
	// searchCopies is how often a node with few neighbours sends a search on. The
	// best path may have lossy links too, and a broadcast has only one try.
	searchCopies = 3
)

// searches look for a better path while a poor route goes on carrying data.
// Under one sequence number a route can only get shorter, so a search asks the
// destination for the next. Only copies that cost less than the route does go
// on, so if there is no better path then no reply comes, and nothing changes.
type searches struct {
	e      *Engine
	paused sideTable[*route, searchPause]
}

type searchPause struct {
	until, length time.Duration
	// unsettled is how long a route that has just broken is likely to break again.
	unsettled time.Duration
}

func newSearches(e *Engine) searches {
	return searches{e, newSideTable[searchPause](e.table.onForget, "searches")}
}

func (s *searches) routeMended(r *route) {
	pause := s.paused[r]
	pause.unsettled = s.e.now + settleTime
	s.paused[r] = pause
}

// consider follows data that enters the mesh here along a route. A second search
// waits until the surveys that the first one began are half done.
func (s *searches) consider(r *route, cost Cost, survey time.Duration) {
	e, hops := s.e, Cost(r.hops)*HopCost
	if cost-hops < max(poorExcess, hops/4) {
		return
	}
	pause := s.paused[r]
	if e.now < pause.until || e.now < pause.unsettled && cost-hops < direExcess || !e.discoveries.limit.takeRefresh(e.now) {
		return
	}
	if pause.length = min(2*pause.length, maxSearchPause); pause.length == 0 || e.now > pause.until+maxSearchPause {
		pause.length = max(minSearchPause, survey/2)
	}
	pause.until = e.now + pause.length
	s.paused[r] = pause

	q := e.discoveries.newRequest(r.dest, e.traffic.source(r))
	q.DestSeq, q.UnknownSeq, q.DestinationOnly, q.Gratuitous = r.seq+1, !r.hasSeq, true, false
	q.ttl, q.bound = uint8(e.params.NetDiameter), cost-max(hysteresis, cost/8)
	e.ext.originateSearch(r, q)
	e.stats.Searches++
	e.rebroadcasts.schedule(q)
}

// copies is how often a request is broadcast.
// In a crowd the neighbours' copies do as well as our own.
func (q *request) copies(neighbors int) int {
	if q.bound > 0 {
		return max(1, searchCopies-neighbors/(maxSpread*sparseCrowd))
	}
	return 1
}
