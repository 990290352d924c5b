package live

import (
	"errors"
	"maps"
	"net"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/testbed/lab"
)

func TestAnUnreachableRouteIsNoHop(t *testing.T) {
	ns := namespace(t)
	host := func(node int) *net.IPNet { return &net.IPNet{IP: lab.Addr(node).AsSlice(), Mask: net.CIDRMask(32, 32)} }
	check(t, ns.Do(func() error {
		return errors.Join(
			netlink.RouteAdd(&netlink.Route{Dst: host(1), LinkIndex: 1, Scope: netlink.SCOPE_LINK}),
			netlink.RouteAdd(&netlink.Route{Dst: host(2), LinkIndex: 1, Gw: host(1).IP}),
			netlink.RouteAdd(&netlink.Route{Dst: host(3), Type: unix.RTN_UNREACHABLE}))
	}))
	got, err := NextHops(ns)
	check(t, err)
	if want := (map[netip.Addr]netip.Addr{lab.Addr(1): lab.Addr(1), lab.Addr(2): lab.Addr(1)}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
