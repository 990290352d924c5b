package router

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
)

// stalePoll is how often the traffic on stale routes is looked at.
const stalePoll = 50 * time.Millisecond

// staleRoutes makes a restart graceful. The kernel goes on forwarding by the
// routes that the last run left, while those in use are discovered anew. Each is
// replaced in one step, or else removed ACTIVE_ROUTE_TIMEOUT after its discovery
// began. One that is idle stays for the longest lifetime that a reply can have promised.
//
// This makes no loop. To the engine these routes have ended, so it offers them to
// nobody, and what others learned of them before was true of their next hops. The
// node is only like one that has been slow to hear the news.
type staleRoutes struct {
	routes   map[netip.Prefix]staleRoute
	nextPoll time.Duration
	timeout  time.Duration
	fresh    []aodv.Flow
}

type staleRoute struct {
	// sought says that its discovery has begun.
	sought bool
	until  time.Duration
}

func newStaleRoutes(now time.Duration, c Config) staleRoutes {
	s := staleRoutes{routes: map[netip.Prefix]staleRoute{}, nextPoll: now + stalePoll, timeout: c.Params.ActiveRouteTimeout}
	for _, p := range c.Stale {
		s.routes[p] = staleRoute{until: now + min(c.Params.MyRouteTimeout, c.Params.DeletePeriod)}
	}
	return s
}

// Stale reports whether the kernel's route to dest is still that of the last run.
func (r *Router) Stale(dest netip.Prefix) bool {
	_, stale := r.stale.routes[dest]
	return stale
}

func (s *staleRoutes) deadline() time.Duration {
	if len(s.routes) == 0 {
		return aodv.Never
	}
	return s.nextPoll
}

// sift starts a discovery for each stale route that data keeps alive, forwards or
// back. It returns the flows on other routes, since the engine would answer the
// rest with route errors.
func (s *staleRoutes) sift(now time.Duration, flows []aodv.Flow, engine *aodv.Engine, mesh []netip.Prefix) []aodv.Flow {
	if len(s.routes) == 0 {
		return flows
	}
	seek := func(addr netip.Addr) bool {
		route, stale := s.covering(addr, engine, mesh)
		if r := s.routes[route]; stale && !r.sought {
			_, err := engine.Discover(now, addr)
			s.routes[route] = staleRoute{err == nil, min(r.until, now+s.timeout)}
		}
		return stale
	}
	s.nextPoll, s.fresh = now+stalePoll, s.fresh[:0]
	for _, f := range flows {
		if !seek(f.Dst) {
			s.fresh = append(s.fresh, f)
		}
		if f.From.IsValid() {
			seek(f.Src)
		}
	}
	return s.fresh
}

// covering finds the stale route that the kernel takes to dst, if it takes one.
func (s *staleRoutes) covering(dst netip.Addr, engine *aodv.Engine, mesh []netip.Prefix) (netip.Prefix, bool) {
	shortest := 0
	if slices.ContainsFunc(mesh, func(p netip.Prefix) bool { return p.Contains(dst) }) {
		shortest = 32
	} else if r, known := engine.Lookup(dst); known && r.State == aodv.Valid {
		shortest = 32 - int(r.HostBits)
	}
	for bits := 32; bits >= shortest; bits-- {
		p := netip.PrefixFrom(dst, bits).Masked()
		if _, stale := s.routes[p]; stale {
			return p, true
		}
	}
	return netip.Prefix{}, false
}

// replaced forgets the routes that the engine's actions replace.
func (s *staleRoutes) replaced(actions []aodv.Action) {
	for i := 0; i < len(actions) && len(s.routes) > 0; i++ {
		if actions[i].Op == aodv.Install {
			delete(s.routes, actions[i].Prefix())
		}
	}
}

// expire removes the routes whose time is up.
func (s *staleRoutes) expire(now time.Duration, emit func(aodv.Action)) {
	var ended []netip.Prefix
	for p, r := range s.routes {
		if now >= r.until {
			ended = append(ended, p)
		}
	}
	slices.SortFunc(ended, netip.Prefix.Compare)
	for _, p := range ended {
		delete(s.routes, p)
		emit(aodv.Action{Op: aodv.Remove, Dest: p.Addr(), HostBits: uint8(32 - p.Bits()), Iface: -1})
	}
}
