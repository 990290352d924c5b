package aodv

import (
	"net/netip"
	"slices"

	"aodvd/internal/aodv/wire"
)

// This file is the three cases of section 6.11. The RERRs that they call for
// leave through error_queue.go.

// breakLink is case (i): the link to a next hop has broken.
func (e *Engine) breakLink(n *neighbor, by Detector) {
	// Silence or a lost frame leaves open whether the link is one-way, so a check goes on to its verdict.
	if by != ByHello && by != ByLinkLayer {
		e.acks.abandon(n)
	}
	n.lost, n.hellos.last = true, longAgo
	n.Break()
	if n.routes > 0 {
		e.stats.Breaks[by]++
		e.out.emit(Action{Op: Notify, Event: LinkBroken, Via: n.addr, Iface: n.iface, Detector: by})
		why := cause{link: [2]netip.Addr{e.self.ifaces[n.iface].Addr, n.addr}}
		for _, r := range e.table.via(n) {
			e.table.invalidate(r)
			r.precursors = slices.DeleteFunc(r.precursors, func(l linkID) bool { return l == n.linkID })
			if !e.ext.rescueRoute(r, why) && !e.repair.afterBreak(r) {
				e.errors.reportUnreachable(r, why)
			}
		}
	}
}

// receiveTransit is case (ii): another node's packet has come for a destination
// with no valid route. r is the invalid entry, or nil. The neighbour is told, unless
// a repair may make that needless. Either way the packet waits like one of our own.
func (e *Engine) receiveTransit(r *route, target netip.Addr, p Packet) {
	if d := e.repair.forPacket(r, target, p.Src); d == nil {
		e.errors.reportMisrouted(target)
	}
	// If it came by a shorter prefix, no discovery of the sender's will mend our route.
	seeks := e.params.LocalRepair && !e.reboot.waiting() || e.ext.seeksForOthers(target)
	if seeks || e.discoveries.get(target) != nil && !e.reboot.waiting() {
		e.discoveries.await(target, p)
		return
	}
	e.drop(DropNoRoute)
	e.reboot.prolongWait()
}

// receiveError is case (iii): a neighbour has sent a RERR. It counts only from
// a route's next hop, and then always, as some senders do not raise the number.
func (e *Engine) receiveError(from *neighbor, m *wire.RERR, why cause) {
	for _, u := range m.Unreachable {
		for _, r := range e.routesMeant(u) {
			switch {
			case m.NoDelete && r.via == from:
				// The route was repaired, and has only grown longer (section 6.12).
				e.errors.reportLonger(r)
			case m.NoDelete:
			case r.via == from:
				e.table.invalidate(r)
				e.table.raise(r, u.Seq)
				if !e.ext.rescueRoute(r, why) {
					e.errors.reportUnreachable(r, why)
				}
			default:
				e.ext.otherRouteLost(r, from)
			}
		}
	}
}

// routesMeant lists the valid routes that one destination of a RERR stands for.
// One without a number is a packet's own destination, whose network the sender
// may not know. It stands for whichever route such packets take.
func (e *Engine) routesMeant(u wire.Unreachable) []*route {
	routes := e.ext.routesNamed(u.Dest)
	if r := e.ext.lookup(u.Dest); u.Seq == 0 && r != nil && r.valid && !slices.Contains(routes, r) {
		routes = append(routes, r)
	}
	return routes
}
