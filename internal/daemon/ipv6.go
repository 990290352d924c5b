package daemon

import "aodvd/internal/host/sixrd"

// ipv6 keeps the tunnel of ipv6.prefix on the first interface's address.
type ipv6 struct {
	tunnel sixrd.Tunnel
	// plan is what the tunnel follows. It is zero while there is none.
	plan    sixrd.Plan
	trouble string
}
