package aodv

import (
	"net/netip"
	"time"
)

// Routeless takes a data packet that the kernel had no route for. It waits, in
// order, for a discovery, a repair or the verdict on a link (sections 6.3 and 6.12).
func (e *Engine) Routeless(now time.Duration, p Packet) {
	e.step(now, func() { e.routePacket(p) })
}

func (e *Engine) routePacket(p Packet) {
	switch r, target := e.ext.lookup(p.Dst), e.ext.target(p.Dst); {
	case !target.IsValid():
		e.drop(DropAddress)
	case r != nil && r.valid && e.holds.has(r):
		// The kernel's meter does not see the packet, and the route must not expire under it.
		e.traffic.use(r, p.Src, e.now)
		e.queue.add(r.dest, p)
	case r != nil && r.valid:
		// The packet was caught just before the route went in, or the route has
		// been taken out behind our back.
		e.out.emit(r.action(Install))
		e.release(r, p)
	case e.ext.entersHere(p), r == nil && e.ext.seeksForOthers(target):
		e.discoveries.await(target, p)
	default:
		e.receiveTransit(r, target, p)
	}
}

// await has a packet wait for the discovery of its target, begun if need be.
func (ds *discoveries) await(target netip.Addr, p Packet) {
	if ds.need(target, claimantOf(p)) == nil {
		ds.e.drop(DropQueueFull)
		return
	}
	ds.e.queue.add(target, p)
}

// release sends a packet on along a valid route.
func (e *Engine) release(r *route, p Packet) {
	e.traffic.use(r, p.Src, e.now)
	a := r.action(Release)
	a.Data = p.Data
	e.out.emit(a)
	e.traffic.expect(p.Src, p.Dst)
}

// abandon drops a packet whose discovery failed. A remote sender has had a RERR
// instead of ICMP, since it may well find a path that we could not.
func (e *Engine) abandon(p Packet) {
	e.drop(DropUnreachable)
	if e.ext.entersHere(p) {
		e.out.emit(Action{Op: Reject, Dest: p.Dst, Data: p.Data})
	}
}

// queue is where every packet waits, in a line for each destination. A line that
// must shrink loses its newest packet, so that the first is never the one lost.
type queue struct {
	e              *Engine
	lines          map[uint32]*line
	packets, bytes int
}

type line struct {
	dest    uint32
	packets []Packet
	bytes   int
}

func newQueue(e *Engine) queue { return queue{e: e, lines: map[uint32]*line{}} }

func (q *queue) add(dest netip.Addr, p Packet) {
	l := q.lines[key(dest)]
	if l == nil {
		l = &line{dest: key(dest)}
		q.lines[l.dest] = l
	}
	l.packets, l.bytes = append(l.packets, p), l.bytes+len(p.Data)
	q.packets, q.bytes = q.packets+1, q.bytes+len(p.Data)
	if len(l.packets) > MaxQueuedPackets {
		q.shorten(l)
	}
	for q.bytes > MaxQueuedBytes {
		q.shorten(q.longest(l))
	}
}

// longest returns the line with the most bytes. Among equals that is the one which has just grown.
func (q *queue) longest(grown *line) *line {
	longest := grown
	if grown.bytes >= q.bytes/2 {
		return grown
	}
	for _, l := range q.lines {
		if l.bytes > longest.bytes || l.bytes == longest.bytes && longest != grown && l.dest < longest.dest {
			longest = l
		}
	}
	return longest
}

func (q *queue) shorten(l *line) {
	last := len(l.packets) - 1
	size := len(l.packets[last].Data)
	l.packets[last] = Packet{}
	l.packets, l.bytes = l.packets[:last], l.bytes-size
	q.packets, q.bytes = q.packets-1, q.bytes-size
	q.e.drop(DropQueueFull)
}

// length is how many packets wait for a destination.
func (q *queue) length(dest netip.Addr) int {
	if l := q.lines[key(dest)]; l != nil {
		return len(l.packets)
	}
	return 0
}

// take ends a line, and returns its packets.
func (q *queue) take(dest netip.Addr) []Packet {
	l := q.lines[key(dest)]
	if l == nil {
		return nil
	}
	delete(q.lines, l.dest)
	q.packets, q.bytes = q.packets-len(l.packets), q.bytes-l.bytes
	return l.packets
}
