package aodv

import (
	"net/netip"
	"time"
)

// This file gives a second chance to data that the link layer hands back.

const (
	// maxUnsent bounds the packets that wait for one link's verdict.
	maxUnsent = 16
	// resendLimit is how many packets a second are sent again over the link that
	// lost them, so that congestion does not feed on itself.
	resendLimit = 10
)

// Undelivered takes a data packet that a neighbour did not acknowledge. Call it
// after LinkDoubted or LinkLost. The packet waits for the link's verdict, and
// then goes whichever way is open.
func (e *Engine) Undelivered(now time.Duration, iface int, via netip.Addr, p Packet) {
	e.advance(now)
	n := e.neighbors.get(link{via, iface})
	switch r := e.covering(p.Dst); {
	case r == nil || !r.valid || n != nil && r.via != n:
		e.route(p)
		e.flushErrors()
	case n != nil && n.check.pending && len(n.check.unsent) < maxUnsent:
		n.check.unsent = append(n.check.unsent, p)
	default:
		e.resend(p)
	}
}

func (e *Engine) resend(p Packet) {
	if e.resends.take(e.now, resendLimit) {
		e.route(p)
	} else {
		e.drop(DropQueueFull)
	}
}
