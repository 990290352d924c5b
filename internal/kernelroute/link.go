// Package kernelroute is the daemon's hold on the kernel's forwarding: routes,
// neighbour entries, sysctls, and the nftables table that shows which routes
// carry traffic. Nothing in it is safe for concurrent use.
package kernelroute

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Link is a mesh interface as the kernel describes it.
type Link struct {
	Name  string
	Index int
	// Addr is the node's address, with the length of its subnet.
	Addr netip.Prefix
	MTU  int
	// Up says that the interface is up, and has a carrier.
	Up bool
	// Ethernet says that frames carry 48-bit addresses, as they do on wifi.
	Ethernet bool
	// LowestTaken says that the subnet's lowest address cannot be a next hop. Before
	// Linux 5.14 it is a second broadcast address.
	LowestTaken bool
}

// Broadcast returns the subnet's broadcast address, or all ones if it has none.
func (l Link) Broadcast() netip.Addr {
	if !l.Addr.IsValid() || l.Addr.Bits() >= 31 {
		return netip.AddrFrom4([4]byte{255, 255, 255, 255})
	}
	addr := l.Addr.Addr().As4()
	for i, mask := range net.CIDRMask(l.Addr.Bits(), 32) {
		addr[i] |= ^mask
	}
	return netip.AddrFrom4(addr)
}

// NotReadyError is FindLink's error for an interface or address that may yet come.
type NotReadyError struct{ error }

// NotReady makes a NotReadyError.
func NotReady(format string, args ...any) error { return NotReadyError{fmt.Errorf(format, args...)} }

// LookupError is FindLink's error when the kernel gave no answer.
type LookupError struct{ error }

// FindLink describes the named interface by its first IPv4 address, or by the
// first one inside mesh if that is not empty. It passes over those in except, and needs no privilege.
func FindLink(name string, mesh []netip.Prefix, except ...netip.Prefix) (Link, error) {
	link, err := netlink.LinkByName(name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return Link{}, NotReadyError{fmt.Errorf("there is no interface %q: `ip link` lists the ones that exist", name)}
	} else if err != nil {
		return Link{}, LookupError{fmt.Errorf("look up interface %q: %w", name, err)}
	}
	attrs := link.Attrs()
	if attrs.Flags&net.FlagLoopback != 0 {
		return Link{}, fmt.Errorf("%s is the loopback interface: name the one that faces the mesh", name)
	}
	addrs, err := dump(func() ([]netlink.Addr, error) { return netlink.AddrList(link, netlink.FAMILY_V4) })
	if err != nil {
		return Link{}, LookupError{fmt.Errorf("list the addresses of %s: %w", name, err)}
	}
	addrs = slices.DeleteFunc(addrs, func(a netlink.Addr) bool { return slices.Contains(except, toPrefix(a.IPNet)) })
	if len(addrs) == 0 {
		return Link{}, NotReadyError{fmt.Errorf("%s has no IPv4 address: give it one, as in `ip address add 10.0.0.1/24 dev %s`", name, name)}
	}
	slices.SortStableFunc(addrs, func(a, b netlink.Addr) int { return preference(a) - preference(b) })
	for _, a := range addrs {
		prefix := toPrefix(a.IPNet)
		if len(mesh) > 0 && !slices.ContainsFunc(mesh, func(p netip.Prefix) bool { return p.Contains(prefix.Addr()) }) {
			continue
		}
		return Link{
			Name:        attrs.Name,
			Index:       attrs.Index,
			Addr:        prefix,
			MTU:         attrs.MTU,
			Up:          hasCarrier(attrs),
			Ethernet:    attrs.EncapType == "ether",
			LowestTaken: !isUnicast(prefix.Masked().Addr()),
		}, nil
	}
	return Link{}, NotReadyError{fmt.Errorf("%s has no address inside the mesh prefix %v: give it one, or change the `prefix` setting", name, mesh)}
}

// isUnicast reports whether the kernel takes an address for that of another host.
func isUnicast(addr netip.Addr) bool {
	routes, _ := netlink.RouteGet(addr.AsSlice()) // One without a route is nothing else either.
	return len(routes) == 0 || routes[0].Type != unix.RTN_BROADCAST && routes[0].Type != unix.RTN_LOCAL
}

// preference is lower for a better address. A lease may be left from another network. A link-local
// one is the last resort, even with the global scope that dhcpcd gives it when no server answers.
func preference(a netlink.Addr) int {
	switch {
	case a.IP.IsLinkLocalUnicast():
		return a.Scope + 2*unix.RT_SCOPE_NOWHERE
	case a.Flags&unix.IFA_F_PERMANENT == 0:
		return a.Scope + unix.RT_SCOPE_NOWHERE
	}
	return a.Scope
}

// Aliases lists the further addresses that a link has within the mesh.
func Aliases(l Link, mesh []netip.Prefix) (aliases []netip.Addr, err error) {
	device := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: l.Index}}
	addrs, err := dump(func() ([]netlink.Addr, error) { return netlink.AddrList(device, netlink.FAMILY_V4) })
	if err != nil {
		return nil, fmt.Errorf("list the addresses of %s: %w", l.Name, err)
	}
	for _, a := range addrs {
		addr := toPrefix(a.IPNet).Addr()
		if addr != l.Addr.Addr() && slices.ContainsFunc(mesh, func(p netip.Prefix) bool { return p.Contains(addr) }) {
			aliases = append(aliases, addr)
		}
	}
	return aliases, nil
}

func hasCarrier(l *netlink.LinkAttrs) bool {
	return l.Flags&net.FlagUp != 0 && l.RawFlags&unix.IFF_LOWER_UP != 0
}

// dump repeats a listing that a concurrent change has interrupted.
func dump[T any](list func() ([]T, error)) (items []T, err error) {
	for range 20 {
		if items, err = list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return items, err
}

func toPrefix(n *net.IPNet) netip.Prefix {
	addr, _ := netip.AddrFromSlice(n.IP.To4())
	bits, _ := n.Mask.Size()
	return netip.PrefixFrom(addr, bits)
}

func toIPNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), 32)}
}

// explain names the capability behind a refusal.
func explain(err error) error {
	if errors.Is(err, unix.EPERM) {
		return fmt.Errorf("%w: run as root, or grant CAP_NET_ADMIN", err)
	}
	return err
}
