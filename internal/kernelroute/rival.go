package kernelroute

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Rival is another interface with an address in a mesh's prefix, whose own subnet
// holds all of that prefix. The catch routes would take its packets.
type Rival struct {
	Name string
	Addr netip.Prefix
	// Serves says that the kernel prefers its route to that of any mesh interface.
	Serves bool
}

// FindRival looks among the interfaces that have a carrier, but for those named
// in ours. It returns nil if there is none, and needs no privilege.
func FindRival(mesh netip.Prefix, ours []string) (*Rival, error) {
	// The kernel lists the routes to one prefix in the order in which it tries them.
	routes, err := dump(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Protocol: unix.RTPROT_KERNEL}, netlink.RT_FILTER_PROTOCOL)
	})
	if err != nil {
		return nil, LookupError{fmt.Errorf("list routes: %w", err)}
	}
	routes = slices.DeleteFunc(routes, func(r netlink.Route) bool { return !within(mesh, destination(&r)) })
	slices.SortStableFunc(routes, func(a, b netlink.Route) int { return destination(&b).Bits() - destination(&a).Bits() })
	serves := true
	for _, route := range routes {
		link, err := netlink.LinkByIndex(route.LinkIndex)
		if err != nil {
			continue // It has gone, and its route with it.
		}
		addr, _ := netip.AddrFromSlice(route.Src.To4())
		if attrs := link.Attrs(); slices.Contains(ours, attrs.Name) {
			serves = false
		} else if hasCarrier(attrs) && mesh.Contains(addr) {
			return &Rival{attrs.Name, netip.PrefixFrom(addr, destination(&route).Bits()), serves}, nil
		}
	}
	return nil, nil
}

// Refusal says why the mesh cannot have its prefix.
func (r *Rival) Refusal(mesh netip.Prefix) error {
	return NotReady("%s has the address %v, so a mesh in %v would cut its network off: "+
		"give the mesh other addresses on every node, as with `--set address=auto --set prefix=%v`", r.Name, r.Addr, mesh, elsewhere(r.Addr))
}

// elsewhere suggests a prefix that does not overlap a subnet.
func elsewhere(subnet netip.Prefix) string {
	if usual := netip.MustParsePrefix("10.77.0.0/16"); !usual.Overlaps(subnet) {
		return usual.String()
	}
	return "172.29.0.0/16"
}
