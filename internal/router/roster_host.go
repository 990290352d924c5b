package router

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/roster/directory"
)

// These methods make the roster the directory's Host.

func (s *roster) InMesh(addr netip.Addr) bool {
	return slices.ContainsFunc(s.router.prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

func (s *roster) Owns(addr netip.Addr) bool { return s.router.isOwn(addr) }

func (s *roster) Link(iface int, neighbor netip.Addr) (uint8, directory.LinkState) {
	n, _ := s.router.engine.Neighbor(iface, neighbor)
	percent := func(share float64) uint8 { return uint8(math.Round(100 * share)) }
	state := directory.LinkState{
		Measured: n.Measured, In: percent(n.QualityIn), Out: percent(n.QualityOut), InUse: n.Busy, Signal: n.Signal, BitRate: int64(n.BitRate),
	}
	return uint8(min(max(1, math.Round(n.Cost.Hops())), math.MaxUint8)), state
}

func (s *roster) NextHop(dest netip.Addr) (int, netip.Addr) {
	if route, known := s.router.engine.Lookup(dest); known && route.State == aodv.Valid {
		return route.Iface, route.NextHop
	}
	return 0, netip.Addr{}
}

func (s *roster) Details(now time.Duration) (details directory.Details) {
	if s.describe != nil {
		details = s.describe()
	}
	details.Surveying = s.router.Surveying(now)
	return details
}

func (s *roster) Survey(now time.Duration) { s.router.Survey(now) }

func (s *roster) IsGateway() bool { return s.gateway }

func (s *roster) CensusHeard(now time.Duration, epoch uint32) { s.detector.CensusHeard(now, epoch) }
