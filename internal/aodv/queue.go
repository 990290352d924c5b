package aodv

import (
	"net/netip"
	"time"
)

// Routeless takes a data packet that the kernel had no route for. It waits, in
// order, for a discovery or a repair (sections 6.3 and 6.12).
func (e *Engine) Routeless(now time.Duration, p Packet) {
	e.advance(now)
	e.route(p)
	e.flushErrors()
}

func (e *Engine) route(p Packet) {
	switch r, target := e.covering(p.Dst), e.target(p.Dst); {
	case !target.IsValid():
		e.drop(DropAddress)
	case r != nil && r.valid:
		// The packet was caught just before the route went in, or the route has
		// been taken out behind our back.
		e.emit(r.action(Install))
		e.release(r, p)
	case e.isLocal(p), r == nil && target != Anywhere && e.beyond(target) && !e.waiting():
		// A neighbour that knows no better sends a network's packets by its default route.
		e.enqueue(e.need(target, p.Src), p)
	default:
		e.transit(r, target, p)
	}
}

// isLocal reports whether a packet enters the mesh here.
func (e *Engine) isLocal(p Packet) bool {
	return !e.target(p.Src).IsValid() || e.served(p.Src).IsValid()
}

// transit handles another node's packet. r is invalid, or nil.
func (e *Engine) transit(r *route, target netip.Addr, p Packet) {
	d := e.discoveries.byDest[key(target)]
	if d == nil && r != nil && e.now < r.repairUntil {
		d = e.startRepair(r, target, p.Src)
	}
	if d != nil && d.purpose == repairing {
		e.enqueue(d, p)
		return
	}
	e.drop(DropNoRoute)
	e.reportMisrouted(target)
	e.prolongWait()
}

// enqueue refuses the newest packet when there is no room, so that the first
// is never the one lost.
func (e *Engine) enqueue(d *discovery, p Packet) {
	ds := &e.discoveries
	if d == nil || len(d.queue) >= MaxQueuedPackets || ds.bytes+len(p.Data) > MaxQueuedBytes {
		e.drop(DropQueueFull)
		return
	}
	d.queue = append(d.queue, p)
	ds.packets++
	ds.bytes += len(p.Data)
}

func (e *Engine) release(r *route, p Packet) {
	e.refresh(r, e.now)
	r.used, r.source = e.now, p.Src
	a := r.action(Release)
	a.Data = p.Data
	e.emit(a)
	e.expectData()
}

// abandon drops a packet whose search failed. A remote sender gets a RERR
// instead of ICMP, since it may well find a path that we could not.
func (e *Engine) abandon(p Packet) {
	e.drop(DropUnreachable)
	if e.isLocal(p) {
		e.emit(Action{Op: Reject, Dest: p.Dst, Data: p.Data})
	}
}
