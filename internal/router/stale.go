package router

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
)

const (
	// stalePoll is how often the traffic on stale routes is looked at.
	stalePoll = 50 * time.Millisecond
	// staleIdle is how long one is kept without traffic. It may have been about to
	// end, here and further on, and a later packet loses nothing by waiting for a repair.
	staleIdle = 4 * stalePoll
)

// staleRoutes makes a restart graceful. The kernel goes on forwarding by the
// routes that the last run left, while those in use are discovered anew. Each is
// replaced in one step, or else removed within ACTIVE_ROUTE_TIMEOUT.
//
// This makes no loop. To the engine these routes have ended, so it offers them to
// nobody, and what others learned of them before was true of their next hops. The
// node is only like one that has been slow to hear the news.
type staleRoutes struct {
	// sought says of each route whether its discovery has begun.
	sought   map[netip.Prefix]bool
	nextPoll time.Duration
	// Those not sought are removed from idleUntil on, and all from until on.
	idleUntil, until time.Duration
	fresh            []aodv.Flow
}

func newStaleRoutes(now time.Duration, c Config) staleRoutes {
	s := staleRoutes{
		sought: map[netip.Prefix]bool{}, nextPoll: now + stalePoll, idleUntil: now + staleIdle, until: now + c.Params.ActiveRouteTimeout,
	}
	for _, p := range c.Stale {
		s.sought[p] = false
	}
	return s
}

// Stale reports whether the kernel's route to dest is still that of the last run.
func (r *Router) Stale(dest netip.Prefix) bool {
	_, stale := r.stale.sought[dest]
	return stale
}

func (s *staleRoutes) deadline() time.Duration {
	if len(s.sought) == 0 {
		return aodv.Never
	}
	return min(s.nextPoll, s.until)
}

// sift starts a discovery for each stale route that data keeps alive, forwards or
// back. It returns the flows on other routes, since the engine would answer the
// rest with route errors.
func (s *staleRoutes) sift(now time.Duration, flows []aodv.Flow, engine *aodv.Engine, mesh []netip.Prefix) []aodv.Flow {
	if len(s.sought) == 0 {
		return flows
	}
	seek := func(addr netip.Addr) bool {
		route, stale := s.covering(addr, engine, mesh)
		if stale && !s.sought[route] {
			_, err := engine.Discover(now, addr)
			s.sought[route] = err == nil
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
		if _, stale := s.sought[p]; stale {
			return p, true
		}
	}
	return netip.Prefix{}, false
}

// replaced forgets the routes that the engine's actions replace.
func (s *staleRoutes) replaced(actions []aodv.Action) {
	for i := 0; i < len(actions) && len(s.sought) > 0; i++ {
		if actions[i].Op == aodv.Install {
			delete(s.sought, actions[i].Prefix())
		}
	}
}

// expire removes the routes whose time is up.
func (s *staleRoutes) expire(now time.Duration, emit func(aodv.Action)) {
	if len(s.sought) == 0 || now < min(s.idleUntil, s.until) {
		return
	}
	for _, p := range slices.SortedFunc(maps.Keys(s.sought), netip.Prefix.Compare) {
		if !s.sought[p] || now >= s.until {
			delete(s.sought, p)
			emit(aodv.Action{Op: aodv.Remove, Dest: p.Addr(), HostBits: uint8(32 - p.Bits()), Iface: -1})
		}
	}
}
