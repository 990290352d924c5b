package aodv

import (
	"net/netip"
	"time"
)

// formerGateway is the gateway that the default route had before a restart.
//
// Connections through its NAT outlive the restart. Their sources could not reach
// it meanwhile, and may have gone on to ask for any gateway. So for a short while
// we turn such requests back into ones for this gateway.
type formerGateway struct {
	addr  netip.Addr
	until time.Duration
	// steered counts those requests, since the gateway may have gone too.
	steered int
}

// steer narrows another node's request for any gateway.
func (f *formerGateway) steer(now time.Duration, q *request) {
	if f.addr.IsValid() && q.Dest == Anywhere && q.gateway == Anywhere && now < f.until && f.steered < preferredAttempts {
		q.gateway = f.addr
		f.steered++
	}
}
