package kernelroute

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// UplinkState says whether an uplink can be offered, or why not.
type UplinkState string

// The states of an uplink.
const (
	UplinkReady     UplinkState = "ready"
	UplinkMissing   UplinkState = "missing"
	UplinkDown      UplinkState = "down"
	UplinkNoDefault UplinkState = "no_default_route"
	// These two are found by asking, which Border does not do.
	UplinkRouterSilent UplinkState = "router_silent"
	UplinkCheckFailed  UplinkState = "check_failed"
)

// Border is what the node reaches by routes that are not the daemon's.
type Border struct {
	OwnDefault bool
	// DefaultLinks names the interfaces of the best own default route that have a carrier.
	DefaultLinks []string
	// DefaultSources are the node's addresses on all that route's interfaces.
	DefaultSources []netip.Addr
	// DefaultRefuses says that the route is one such as `unreachable default`.
	DefaultRefuses bool
	// OwnGroups says that a default route, or half of one as a VPN makes, takes multicast and broadcast.
	OwnGroups bool
	// Uplink is "" if none was asked about.
	Uplink UplinkState
	// Exit is set while the uplink is ready.
	Exit Exit
	// Attached lists the networks asked about that have a route, and OnUplink
	// those of them that the uplink leads to.
	Attached, OnUplink []netip.Prefix
	// Interfaces names the uplink and those that lead to the networks.
	Interfaces []string
	// Local holds the node's addresses, on every interface.
	Local []netip.Prefix
}

// Border looks at the node's own routes. uplink may be "".
func (r *Routes) Border(uplink string, networks []netip.Prefix) (Border, error) {
	// Links come first: listing them waits for a change that is still deleting routes.
	links, err := dump(r.handle.LinkList)
	if err != nil {
		return Border{}, fmt.Errorf("list interfaces: %w", err)
	}
	routes, err := dump(func() ([]netlink.Route, error) {
		return r.handle.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	})
	if err != nil {
		return Border{}, fmt.Errorf("list routes: %w", err)
	}
	own := ownRoutes{links: map[int]*netlink.LinkAttrs{}, routes: slices.DeleteFunc(routes, func(route netlink.Route) bool {
		return route.Protocol == r.protocol || route.Flags&unix.RTNH_F_DEAD != 0 ||
			route.Table != unix.RT_TABLE_MAIN && route.Type != unix.RTN_LOCAL
	})}
	for _, l := range links {
		own.links[l.Attrs().Index] = l.Attrs()
	}
	var b Border
	if best := own.bestDefault(); best != nil {
		b.OwnDefault, b.DefaultRefuses = true, best.Type != unix.RTN_UNICAST
		b.DefaultLinks, b.DefaultSources = own.exits(best), own.addresses(best)
	}
	b.OwnGroups = slices.ContainsFunc(own.routes, func(route netlink.Route) bool {
		return route.Table == unix.RT_TABLE_MAIN && destination(&route).Bits() < groups.Bits() && within(groups, destination(&route))
	})
	for i := range own.routes {
		if route := &own.routes[i]; route.Type == unix.RTN_LOCAL && route.Table == unix.RT_TABLE_LOCAL {
			b.Local = append(b.Local, destination(route))
		}
	}
	if uplink != "" {
		if b.Uplink = own.uplink(uplink); b.Uplink != UplinkMissing {
			b.Interfaces = []string{uplink}
		}
		if b.Uplink == UplinkReady {
			if b.Exit, err = r.exit(own, uplink); err != nil {
				return Border{}, err
			}
		}
	}
	for _, p := range networks {
		names, whole := own.towards(p)
		if !whole {
			continue
		}
		b.Attached, b.Interfaces = append(b.Attached, p), append(b.Interfaces, names...)
		if slices.Contains(names, uplink) {
			b.OnUplink = append(b.OnUplink, p)
		}
	}
	slices.Sort(b.Interfaces)
	b.Interfaces = slices.Compact(b.Interfaces)
	return b, nil
}

type ownRoutes struct {
	links  map[int]*netlink.LinkAttrs
	routes []netlink.Route
}

// bestDefault counts a route without a carrier too, as the kernel does.
func (o ownRoutes) bestDefault() (best *netlink.Route) {
	for i := range o.routes {
		r := &o.routes[i]
		if destination(r).Bits() == 0 && r.Table == unix.RT_TABLE_MAIN && (best == nil || uint32(r.Priority) < uint32(best.Priority)) {
			best = r
		}
	}
	return best
}

func (o ownRoutes) uplink(name string) UplinkState {
	for _, l := range o.links {
		if l.Name != name {
			continue
		}
		if !hasCarrier(l) {
			return UplinkDown
		}
		if best := o.bestDefault(); best == nil || !slices.Contains(o.exits(best), name) {
			return UplinkNoDefault
		}
		return UplinkReady
	}
	return UplinkMissing
}

// towards names the interfaces that lead into p, and says whether one route
// covers all of it. Otherwise some of its packets could follow ours back into the mesh.
func (o ownRoutes) towards(p netip.Prefix) (names []string, whole bool) {
	for i := range o.routes {
		r := &o.routes[i]
		if dst := destination(r); dst.Bits() > 0 && dst.Overlaps(p) {
			exits := o.exits(r)
			whole = whole || within(p, dst) && (len(exits) > 0 || r.Type != unix.RTN_UNICAST)
			if r.Type == unix.RTN_UNICAST {
				names = append(names, exits...)
			}
		}
	}
	return names, whole
}

// exits names a route's interfaces that have a carrier.
func (o ownRoutes) exits(r *netlink.Route) (names []string) {
	for _, index := range linksOf(r) {
		if l := o.links[index]; l != nil && hasCarrier(l) {
			names = append(names, l.Name)
		}
	}
	return names
}

// addresses lists the node's own on a route's interfaces.
func (o ownRoutes) addresses(r *netlink.Route) (addrs []netip.Addr) {
	for i := range o.routes {
		if local := &o.routes[i]; local.Type == unix.RTN_LOCAL && slices.Contains(linksOf(r), local.LinkIndex) {
			addrs = append(addrs, destination(local).Addr())
		}
	}
	return addrs
}

func linksOf(r *netlink.Route) []int {
	indexes := []int{r.LinkIndex}
	for _, hop := range r.MultiPath {
		indexes = append(indexes, hop.LinkIndex)
	}
	return indexes
}

// DefaultIsDead reports whether the node has a default route of its own that is
// known to lead nowhere: it has no carrier, or it is that of an uplink which fails its checks.
func (b Border) DefaultIsDead() bool {
	return b.OwnDefault && !b.DefaultRefuses && (len(b.DefaultLinks) == 0 || b.Uplink == UplinkRouterSilent || b.Uplink == UplinkCheckFailed)
}
