package netns

import (
	"errors"
	"net/netip"

	"github.com/vishvananda/netlink"
)

// HostRoutes maps each destination with a /32 in the kernel's main table to its
// next hop. A neighbour is its own next hop.
func (ns *Namespace) HostRoutes() (map[netip.Addr]netip.Addr, error) {
	var routes []netlink.Route
	err := ns.Do(func() (err error) {
		for range 100 {
			if routes, err = netlink.RouteList(nil, netlink.FAMILY_V4); !errors.Is(err, netlink.ErrDumpInterrupted) {
				break
			}
		}
		return err
	})
	next := map[netip.Addr]netip.Addr{}
	for _, route := range routes {
		if route.Dst == nil {
			continue
		}
		if bits, _ := route.Dst.Mask.Size(); bits == 32 {
			dst, _ := netip.AddrFromSlice(route.Dst.IP.To4())
			if next[dst] = dst; route.Gw != nil {
				next[dst], _ = netip.AddrFromSlice(route.Gw.To4())
			}
		}
	}
	return next, err
}

// Path follows the kernels' routes from one node towards an address, and
// returns the index of each node on the way, the first included. It ends short
// where a route is missing, and with a repeated node where routes loop.
func (n *Network) Path(from *Node, to netip.Addr) ([]int, error) {
	var path []int
	seen := map[*Node]bool{}
	for node, end := from, n.NodeAt(to); node != nil; {
		path = append(path, node.Index)
		if node == end || seen[node] {
			break
		}
		seen[node] = true
		routes, err := node.HostRoutes()
		if err != nil {
			return nil, err
		}
		node = n.NodeAt(routes[to])
	}
	return path, nil
}
