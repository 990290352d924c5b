package kernelroute

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Exit is where the default route leaves by the uplink.
type Exit struct {
	Index int
	// Routers are the next hops that must answer ARP. There are none on a link
	// without ARP, such as PPP or a tunnel, or if one has a permanent entry.
	Routers []netip.Addr
	// Source is our address to ask them from, and Station our link address.
	Source  netip.Addr
	Station string
}

func (r *Routes) exit(own ownRoutes, uplink string) (Exit, error) {
	var link *netlink.LinkAttrs
	for _, l := range own.links {
		if l.Name == uplink {
			link = l
		}
	}
	exit := Exit{Index: link.Index, Station: link.HardwareAddr.String()}
	if link.EncapType != "ether" || link.RawFlags&unix.IFF_NOARP != 0 {
		return exit, nil
	}
	best := own.bestDefault()
	var routers []netip.Addr
	for _, hop := range append(slices.Clone(best.MultiPath), &netlink.NexthopInfo{LinkIndex: best.LinkIndex, Gw: best.Gw}) {
		if router, ok := netip.AddrFromSlice(hop.Gw.To4()); ok && hop.LinkIndex == link.Index {
			routers = append(routers, router)
		}
	}
	if len(routers) == 0 {
		return exit, nil
	}
	neighbors, err := dump(func() ([]netlink.Neigh, error) { return r.handle.NeighList(link.Index, netlink.FAMILY_V4) })
	if err != nil {
		return Exit{}, fmt.Errorf("list the neighbours on %s: %w", uplink, err)
	}
	for _, n := range neighbors {
		if addr, _ := netip.AddrFromSlice(n.IP.To4()); n.State&unix.NUD_PERMANENT != 0 && slices.Contains(routers, addr) {
			return exit, nil
		}
	}
	routes, err := r.handle.RouteGetWithOptions(routers[0].AsSlice(), &netlink.RouteGetOptions{OifIndex: link.Index})
	if err != nil {
		return Exit{}, fmt.Errorf("look up the route to %v on %s: %w", routers[0], uplink, err)
	}
	if source, ok := netip.AddrFromSlice(routes[0].Src.To4()); ok {
		exit.Routers, exit.Source = routers, source
	}
	return exit, nil
}
