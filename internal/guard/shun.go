package guard

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
)

// Shuns reports whether a neighbour is banned, for the floods that are not
// route requests. from is 0.0.0.0 where only the link address is known.
func (g *Guard) Shuns(now time.Duration, from netip.Addr, station [6]byte) bool {
	return !g.allows(from) && g.blacklist.holds(now, senderOf(aodv.Request{From: from, Station: station}))
}
