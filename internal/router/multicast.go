package router

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/multicast"
)

// forMulticast is the router as the multicast relay sees it. No action follows from any of its methods.
type forMulticast struct{ *Router }

// ForMulticast is what a multicast.Relay beside this router asks.
func (r *Router) ForMulticast() multicast.Router { return forMulticast{r} }

// ForMulticast is that of the router.
func (d *Driver) ForMulticast() multicast.Router { return d.router.ForMulticast() }

func (r forMulticast) NextHop(dest netip.Addr) (netip.Addr, bool) {
	route, ok := r.Lookup(dest)
	return route.NextHop, ok && route.State == aodv.Valid
}

func (r forMulticast) InMesh(addr netip.Addr) bool { return r.roster.InMesh(addr) }

func (r forMulticast) Shuns(now time.Duration, d *aodv.Datagram) bool {
	return r.Guard.Blocks(now, d.From) || d.Broadcast && r.Guard.Shuns(now, d.From, d.Station)
}

func (r forMulticast) Spend(now time.Duration, iface, bytes int) bool {
	return r.Router.Spend(now, iface, bytes, true)
}
