package kernelroute

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Catch says which packets are led to the daemon for want of a route.
type Catch struct {
	// Device is the index of the device that takes them. The routes vanish with it.
	Device int
	Mesh   []netip.Prefix
	// Beyond lists the prefixes outside the mesh, whose routes yield to any other.
	Beyond []netip.Prefix
	Links  []Link
	// Bound adds the routes that go with the section CatchBound.
	Bound bool
}

// ErrNoBoundCatch means that only the routes for bound sockets were refused.
var ErrNoBoundCatch = errors.New("the kernel refuses a route with two next hops")

// routeKey is all that tells two routes of ours apart.
type routeKey struct {
	dst          netip.Prefix
	via, src     netip.Addr
	link, metric int
}

func keyOf(r *netlink.Route) routeKey {
	k := routeKey{dst: destination(r), link: r.LinkIndex, metric: r.Priority}
	k.via, _ = netip.AddrFromSlice(r.Gw.To4())
	k.src, _ = netip.AddrFromSlice(r.Src.To4())
	if len(r.MultiPath) > 0 {
		k.link = r.MultiPath[0].LinkIndex
	}
	return k
}

func destination(r *netlink.Route) netip.Prefix {
	if r.Dst == nil {
		return netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	}
	return toPrefix(r.Dst)
}

// Restore makes the kernel hold the catch routes and every installed route, and
// counts those that it had to add.
func (r *Routes) Restore(c Catch) (added int, err error) {
	routes, err := r.list()
	if err != nil {
		return 0, err
	}
	wanted := r.catchRoutes(c)
	present := make(map[routeKey]bool, len(routes))
	var errs []error
	for _, route := range routes {
		key := keyOf(&route)
		present[key] = true
		catches := route.LinkIndex == c.Device || len(route.MultiPath) == 2 && route.MultiPath[1].LinkIndex == c.Device
		if catches && !slices.ContainsFunc(wanted, func(w *netlink.Route) bool { return keyOf(w) == key }) {
			errs = append(errs, r.delete(key.dst, 0, key.metric))
		}
	}
	// Installed routes go first, as they carry the traffic.
	for dest, hop := range r.installed {
		if !present[keyOf(r.route(dest, hop))] {
			errs = append(errs, r.Install(dest, hop))
			added++
		}
	}
	for _, route := range wanted {
		if present[keyOf(route)] {
			continue
		}
		if err := r.addCatch(route); err != nil {
			return added, errors.Join(append(errs, err)...)
		}
		added++
	}
	return added, errors.Join(errs...)
}

func (r *Routes) addCatch(route *netlink.Route) error {
	switch err := r.handle.RouteAdd(route); {
	case err == nil:
		return nil
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("another daemon already routes %v: give all of a mesh's interfaces to one aodvd", route.Dst)
	case len(route.MultiPath) > 0 && errors.Is(err, unix.EINVAL):
		return fmt.Errorf("%w: %w", ErrNoBoundCatch, err)
	default:
		return fmt.Errorf("add the route that catches %v: %w", route.Dst, explain(err))
	}
}

func (r *Routes) catchRoutes(c Catch) []*netlink.Route {
	if len(c.Links) == 0 {
		return nil
	}
	beyond := slices.Compact(slices.SortedFunc(slices.Values(c.Beyond), netip.Prefix.Compare))
	return append(r.catching(c, catchPrefixes(c.Mesh, c.Links), catchMetric), r.catching(c, beyond, networkCatchMetric)...)
}

func (r *Routes) catching(c Catch, prefixes []netip.Prefix, metric int) (routes []*netlink.Route) {
	for _, prefix := range prefixes {
		routes = append(routes, &netlink.Route{
			Dst: toIPNet(prefix), Src: sourceFor(prefix, c.Mesh, c.Links).AsSlice(),
			LinkIndex: c.Device, Scope: netlink.SCOPE_LINK, Protocol: r.protocol, Priority: metric,
		})
	}
	for i, l := range c.Links {
		if !c.Bound || !l.Up {
			continue
		}
		for _, prefix := range prefixes {
			routes = append(routes, &netlink.Route{
				Dst: toIPNet(prefix), Src: l.Addr.Addr().AsSlice(), Protocol: r.protocol, Priority: metric + 1 + i,
				// The second hop is never taken. It makes the route vanish with the device.
				MultiPath: []*netlink.NexthopInfo{
					{LinkIndex: l.Index, Gw: boundGateway.AsSlice(), Flags: int(netlink.FLAG_ONLINK)},
					{LinkIndex: c.Device},
				},
			})
		}
	}
	return routes
}
