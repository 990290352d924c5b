package router

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
)

// These inputs concern the engine alone, which documents them. Control messages
// are not among them: their only way in is Receive, which checks them first.

// Routeless takes a data packet that the kernel had no route for.
func (r *Router) Routeless(now time.Duration, p aodv.Packet) { r.engine.Routeless(now, p) }

// Undelivered takes a data packet that the link layer has handed back.
func (r *Router) Undelivered(now time.Duration, iface int, via netip.Addr, p aodv.Packet) {
	r.engine.Undelivered(now, iface, via, p)
}

// Traffic reports the data that has passed since the last report.
func (r *Router) Traffic(now time.Duration, flows []aodv.Flow) {
	r.engine.Traffic(now, r.stale.sift(now, flows, r.engine, r.prefixes))
}

// TakeReading takes what an interface's driver says, when ReadingDue has asked for that.
func (r *Router) TakeReading(now time.Duration, iface int, reading *link.Reading) {
	r.engine.TakeReading(now, iface, reading)
}

// FrameLost reports that a radio has given up a frame to a neighbour.
func (r *Router) FrameLost(now time.Duration, iface int, addr netip.Addr) {
	r.engine.FrameLost(now, iface, addr)
}

// Survey lets the neighbours measure their links from this node.
func (r *Router) Survey(now time.Duration) { r.engine.Survey(now) }

// Spend charges a flooded data packet to an interface's budget, and reports whether it may go.
func (r *Router) Spend(now time.Duration, iface, bytes int, broadcast bool) bool {
	return r.engine.Spend(now, iface, bytes, broadcast)
}

// LinkLost reports that the link to a neighbour is broken.
func (r *Router) LinkLost(now time.Duration, iface int, addr netip.Addr, by aodv.Detector) {
	r.engine.LinkLost(now, iface, addr, by)
}

// Discover looks for a route, and returns the destination that its events will name.
func (r *Router) Discover(now time.Duration, dest netip.Addr) (netip.Addr, error) {
	return r.engine.Discover(now, dest)
}

// Scan asks every neighbour to show itself.
func (r *Router) Scan(now time.Duration) { r.engine.Scan(now) }

// Inject sends a request of the caller's making, as a flooding node does.
func (r *Router) Inject(now time.Duration, q wire.RREQ) { r.engine.Inject(now, q) }

// SetExternal changes the node's part in routing beyond the mesh.
func (r *Router) SetExternal(now time.Duration, e aodv.External) { r.engine.SetExternal(now, e) }

// Stop takes the node out of the network, and tells those who route through it.
func (r *Router) Stop(now time.Duration) { r.engine.Stop(now) }
