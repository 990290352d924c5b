package router

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/router/watchdog"
)

// sharedAddresses is the range of carrier-grade NAT, which VPNs use too.
var sharedAddresses = netip.MustParsePrefix("100.64.0.0/10")

// HandedOver tells the watchdog of a data packet for dst that has just left for
// the neighbour via. Only what a relay has a duty to send on by radio is
// evidence. key is as in watchdog.Handover.
func (r *Router) HandedOver(now time.Duration, iface int, via netip.Addr, station watchdog.Station, dst netip.Addr, key uint64) {
	// The route may have moved since, and the frame be another's concern.
	route, ok := r.Lookup(dst)
	if !ok || route.State != aodv.Valid || route.Iface != iface || route.NextHop != via {
		return
	}
	h := watchdog.Handover{Iface: iface, Via: via, Station: station, Dest: route.Dest, Beyond: route.Gateway.IsValid(), Key: key}
	switch {
	case route.Gateway == via:
		// It leaves the mesh there, where nobody can overhear it.
		h.Dest = via
	case mayEndAtNextHop(route, dst):
		h.Unsure = dst
	}
	r.watch.dog.Sent(now, h)
}

// mayEndAtNextHop reports whether dst could be another address of the next
// hop's, or lie on a network of its own that it does not announce. Its own
// routes would then win over the one that we know of.
func mayEndAtNextHop(route aodv.Route, dst netip.Addr) bool {
	switch {
	case !route.Gateway.IsValid():
		return route.Hops == 1
	case route.Dest == aodv.Anywhere:
		return !dst.IsGlobalUnicast() || dst.IsPrivate() || sharedAddresses.Contains(dst)
	}
	return true
}
