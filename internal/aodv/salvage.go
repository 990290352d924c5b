package aodv

import (
	"net/netip"
	"time"
)

const (
	// maxUnsent bounds the packets that wait for one link's verdict.
	maxUnsent = 16
	// resendLimit is how many packets a second are sent again over the link that
	// lost them, so that congestion does not feed on itself.
	resendLimit = 10
)

// salvage gives a second chance to data that the link layer hands back.
type salvage struct {
	e *Engine
	// unsent has the packets that wait for the check of a link.
	unsent map[*neighbor][]Packet
	limit  window
}

// Undelivered takes a data packet that a neighbour did not acknowledge. Call it
// after LinkDoubted or LinkLost. The packet waits for the link's verdict, and
// then goes whichever way is open.
func (e *Engine) Undelivered(now time.Duration, iface int, via netip.Addr, p Packet) {
	e.step(now, func() { e.ext.salvage.take(e.neighbors.get(linkID{via, iface}), p) })
}

func (s *salvage) take(n *neighbor, p Packet) {
	switch r := s.e.ext.lookup(p.Dst); {
	case r == nil || !r.valid || n != nil && r.via != n:
		s.e.routePacket(p)
	case n != nil && n.check.pending && len(s.unsent[n]) < maxUnsent:
		s.unsent[n] = append(s.unsent[n], p)
	default:
		s.resend(p)
	}
}

func (s *salvage) linkConfirmed(n *neighbor) {
	for _, p := range s.unsent[n] {
		s.resend(p)
	}
	delete(s.unsent, n)
}

func (s *salvage) linkBroken(n *neighbor) {
	for _, p := range s.unsent[n] {
		s.e.routePacket(p)
	}
	delete(s.unsent, n)
}

func (s *salvage) resend(p Packet) {
	if s.limit.take(s.e.now, resendLimit) {
		s.e.routePacket(p)
	} else {
		s.e.drop(DropQueueFull)
	}
}
