package mcast

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// routeMetric lets any other route to the same groups win.
const routeMetric = 2_000_000_002

// groupSpace holds all groups, and the broadcast address.
var groupSpace = netip.MustParsePrefix("224.0.0.0/3")

// Routes lead the programs that name no interface into the mesh, as senders and as listeners.
type Routes struct {
	// Protocol marks them as the daemon's.
	Protocol int
	// link is the index of the interface that they were last laid on.
	link int
}

// Restore lays the routes for a selection on an interface, or none if its index is 0.
//
// A listed group is taken from the default route, but not from a route for groups
// that the operator has made. All ports share 255.255.255.255, so that yields to any route.
func (r *Routes) Restore(s Selection, link int) error {
	all, err := netlink.RouteList(nil, netlink.FAMILY_V4)
	if err != nil {
		return fmt.Errorf("list routes: %w", err)
	}
	served := func(p netip.Prefix, shortest int) bool {
		return slices.ContainsFunc(all, func(route netlink.Route) bool {
			dst := destination(&route)
			return int(route.Protocol) != r.Protocol && dst.Bits() >= shortest && dst.Bits() <= p.Bits() && dst.Overlaps(p)
		})
	}
	wanted := slices.DeleteFunc(slices.Clone(s.Groups), func(p netip.Prefix) bool { return served(p, groupSpace.Bits()) })
	if everyone := netip.PrefixFrom(allOnes, 32); len(s.Ports) > 0 && !served(everyone, 0) {
		wanted = append(wanted, everyone)
	}
	if link == 0 {
		wanted = nil
	}
	var errs []error
	for _, route := range all {
		if int(route.Protocol) != r.Protocol || route.Priority != routeMetric || route.LinkIndex != link && route.LinkIndex != r.link {
			continue
		}
		if i := slices.Index(wanted, destination(&route)); i >= 0 && route.LinkIndex == link {
			wanted = slices.Delete(wanted, i, i+1)
			continue
		}
		route.Flags = 0
		if err := netlink.RouteDel(&route); err != nil && !errors.Is(err, unix.ESRCH) {
			errs = append(errs, fmt.Errorf("remove the route to %v: %w", route.Dst, err))
		}
	}
	r.link = link
	for _, p := range wanted {
		err := netlink.RouteAdd(&netlink.Route{
			Dst: &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), 32)}, LinkIndex: link,
			Scope: netlink.SCOPE_LINK, Protocol: netlink.RouteProtocol(r.Protocol), Priority: routeMetric,
		})
		// Another daemon on this host may carry the same group.
		if err != nil && !errors.Is(err, unix.EEXIST) {
			errs = append(errs, fmt.Errorf("add the route to %v: %w", p, err))
		}
	}
	return errors.Join(errs...)
}

func destination(route *netlink.Route) netip.Prefix {
	if route.Dst == nil {
		return netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	}
	addr, _ := netip.AddrFromSlice(route.Dst.IP.To4())
	bits, _ := route.Dst.Mask.Size()
	return netip.PrefixFrom(addr, bits)
}
