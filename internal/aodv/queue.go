package aodv

import "time"

// Routeless takes a data packet that the kernel had no route for. It waits, in
// order, for a discovery or a repair (sections 6.3 and 6.12).
func (e *Engine) Routeless(now time.Duration, p Packet) {
	e.step(now, func() { e.routePacket(p) })
}

func (e *Engine) routePacket(p Packet) {
	switch r, target := e.ext.lookup(p.Dst), e.ext.target(p.Dst); {
	case !target.IsValid():
		e.drop(DropAddress)
	case r != nil && r.valid && e.ext.holdsPacket(r, p):
	case r != nil && r.valid:
		// The packet was caught just before the route went in, or the route has
		// been taken out behind our back.
		e.out.emit(r.action(Install))
		e.release(r, p)
	case e.ext.entersHere(p), r == nil && e.ext.seeksForOthers(target):
		e.discoveries.enqueue(e.discoveries.need(target, p.Src), p)
	default:
		e.receiveTransit(r, target, p)
	}
}

// release sends a packet on along a valid route.
func (e *Engine) release(r *route, p Packet) {
	e.traffic.use(r, p.Src, e.now)
	a := r.action(Release)
	a.Data = p.Data
	e.out.emit(a)
	e.traffic.expect(p.Src, p.Dst)
}

// enqueue refuses the newest packet when there is no room, so that the first
// is never the one lost.
func (ds *discoveries) enqueue(d *discovery, p Packet) {
	if d == nil || len(d.queue) >= MaxQueuedPackets || ds.bytes+len(p.Data) > MaxQueuedBytes {
		ds.e.drop(DropQueueFull)
		return
	}
	d.queue = append(d.queue, p)
	ds.packets++
	ds.bytes += len(p.Data)
}

// abandon drops a packet whose search failed. A remote sender gets a RERR
// instead of ICMP, since it may well find a path that we could not.
func (ds *discoveries) abandon(p Packet) {
	ds.e.drop(DropUnreachable)
	if ds.e.ext.entersHere(p) {
		ds.e.out.emit(Action{Op: Reject, Dest: p.Dst, Data: p.Data})
	}
}
