package kernelroute

import (
	"net/netip"
	"slices"
)

// sources chooses the address that the node's own packets leave with. The outgoing
// link's may lie in a subnet that only its two ends know, as on a cable or a tunnel.
type sources struct {
	mesh  []netip.Prefix
	links []Link
}

// of picks an address in the same part of the mesh as dest. For a destination in
// none, it is the one in the widest part, which the most nodes can answer.
func (s sources) of(dest netip.Prefix, out Link) netip.Addr {
	suits := func(l Link) (width int) {
		for _, p := range s.mesh {
			switch {
			case !p.Contains(l.Addr.Addr()):
			case within(dest, p):
				return 64
			default:
				width = max(width, 32-p.Bits())
			}
		}
		return width
	}
	// Among equals the first wins.
	return slices.MaxFunc(append([]Link{out}, s.links...), func(a, b Link) int { return suits(a) - suits(b) }).Addr.Addr()
}
