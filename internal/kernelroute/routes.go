package kernelroute

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The kernel replaces a route by destination and metric, whoever made it. With
// metrics of their own, our routes stand behind an operator's and never in
// their place.
const (
	hostMetric  = 654
	catchMetric = 655
)

// Hop is where a route leads.
type Hop struct {
	Via  netip.Addr
	Link Link
}

// Routes keeps the daemon's routes in the main table.
type Routes struct {
	handle    *netlink.Handle
	protocol  netlink.RouteProtocol
	installed map[netip.Addr]Hop
}

// OpenRoutes prepares to make routes that are marked with protocol.
func OpenRoutes(protocol int) (*Routes, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	return &Routes{handle, netlink.RouteProtocol(protocol), map[netip.Addr]Hop{}}, nil
}

// Sweep deletes the routes that an earlier run left on links, and counts them.
func (r *Routes) Sweep(links []Link) (int, error) {
	routes, err := dump(func() ([]netlink.Route, error) {
		return r.handle.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Protocol: r.protocol}, netlink.RT_FILTER_PROTOCOL)
	})
	if err != nil {
		return 0, fmt.Errorf("list routes: %w", err)
	}
	swept := 0
	for _, route := range routes {
		if !slices.ContainsFunc(links, func(l Link) bool { return l.Index == route.LinkIndex }) {
			continue
		}
		route.Flags = 0 // The kernel refuses flags that it set itself, such as linkdown.
		if err := r.handle.RouteDel(&route); err != nil && !errors.Is(err, unix.ESRCH) {
			return swept, fmt.Errorf("delete the leftover route to %v: %w", route.Dst, explain(err))
		}
		swept++
	}
	return swept, nil
}

// Install adds the route to dest, or replaces ours atomically. It always asks
// the kernel, so it also brings back a route that someone has deleted.
func (r *Routes) Install(dest netip.Addr, hop Hop) error {
	route := r.hostRoute(dest, hop)
	route.Gw = hop.Via.AsSlice()
	route.Src = hop.Link.Addr.Addr().AsSlice()
	route.Flags = int(netlink.FLAG_ONLINK)
	change := r.handle.RouteAdd
	if _, ours := r.installed[dest]; ours {
		change = r.handle.RouteReplace
	}
	if err := change(route); errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("another program has a route to %v with metric %d, which stays in force", dest, hostMetric)
	} else if err != nil {
		return fmt.Errorf("install the route to %v via %v on %s: %w", dest, hop.Via, hop.Link.Name, explain(err))
	}
	r.installed[dest] = hop
	return nil
}

// Remove deletes our route to dest, if there is one.
func (r *Routes) Remove(dest netip.Addr) error {
	hop, ours := r.installed[dest]
	if !ours {
		return nil
	}
	err := r.handle.RouteDel(r.hostRoute(dest, hop))
	if err != nil && !errors.Is(err, unix.ESRCH) && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("remove the route to %v: %w", dest, explain(err))
	}
	delete(r.installed, dest)
	return nil
}

func (r *Routes) hostRoute(dest netip.Addr, hop Hop) *netlink.Route {
	return &netlink.Route{
		Dst:       toIPNet(netip.PrefixFrom(dest, 32)),
		LinkIndex: hop.Link.Index,
		Protocol:  r.protocol,
		Priority:  hostMetric,
	}
}

// Catch leads every mesh address that has no route of its own into the device
// with the given index. These routes vanish with the device.
func (r *Routes) Catch(device int, mesh []netip.Prefix, links []Link) error {
	for _, prefix := range catchPrefixes(mesh, links) {
		err := r.handle.RouteAdd(&netlink.Route{
			Dst:       toIPNet(prefix),
			LinkIndex: device,
			Src:       sourceFor(prefix, mesh, links).AsSlice(),
			Scope:     netlink.SCOPE_LINK,
			Protocol:  r.protocol,
			Priority:  catchMetric,
		})
		if errors.Is(err, unix.EEXIST) {
			return fmt.Errorf("another daemon already routes %v: give all of a mesh's interfaces to one aodvd", prefix)
		} else if err != nil {
			return fmt.Errorf("add the route that catches %v: %w", prefix, explain(err))
		}
	}
	return nil
}

// catchPrefixes returns the halves of each mesh prefix and of each subnet
// within one, as only a longer prefix beats an interface's connected route.
func catchPrefixes(mesh []netip.Prefix, links []Link) []netip.Prefix {
	whole := slices.Clone(mesh)
	for _, l := range links {
		if !l.Addr.IsSingleIP() && slices.ContainsFunc(mesh, func(p netip.Prefix) bool { return within(l.Addr, p) }) {
			whole = append(whole, l.Addr)
		}
	}
	var halves []netip.Prefix
	for _, p := range whole {
		p = p.Masked()
		if p.IsSingleIP() {
			halves = append(halves, p)
			continue
		}
		upper := p.Addr().As4()
		upper[p.Bits()/8] |= 0x80 >> (p.Bits() % 8)
		halves = append(halves, netip.PrefixFrom(p.Addr(), p.Bits()+1), netip.PrefixFrom(netip.AddrFrom4(upper), p.Bits()+1))
	}
	slices.SortFunc(halves, netip.Prefix.Compare)
	return slices.Compact(halves)
}

func within(inner, outer netip.Prefix) bool {
	return inner.Bits() >= outer.Bits() && outer.Contains(inner.Addr())
}

// sourceFor picks the address of ours that is nearest to the caught prefix.
func sourceFor(caught netip.Prefix, mesh []netip.Prefix, links []Link) netip.Addr {
	for _, l := range links {
		if within(caught, l.Addr) {
			return l.Addr.Addr()
		}
	}
	for _, l := range links {
		if slices.ContainsFunc(mesh, func(p netip.Prefix) bool { return within(caught, p) && p.Contains(l.Addr.Addr()) }) {
			return l.Addr.Addr()
		}
	}
	return links[0].Addr.Addr()
}

// Close removes every route that is still installed.
func (r *Routes) Close() error {
	var errs []error
	for dest := range r.installed {
		errs = append(errs, r.Remove(dest))
	}
	r.handle.Close()
	return errors.Join(errs...)
}
