package doctor

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Inspect asks the kernel about the named interfaces and the firewall.
func Inspect(names []string) Facts {
	var f Facts
	for _, name := range names {
		f.Links = append(f.Links, inspectLink(name))
	}
	if len(names) > 0 {
		f.Firewall = readFirewall()
	}
	return f
}

func inspectLink(name string) Link {
	l := Link{Name: name}
	note := func(what string, err error) {
		if err != nil {
			l.Unread = append(l.Unread, fmt.Errorf("%s: %w", what, err))
		}
	}
	if name == "" || len(name) >= unix.IFNAMSIZ {
		return l
	}
	link, err := netlink.LinkByName(name)
	if err != nil {
		if !errors.As(err, &netlink.LinkNotFoundError{}) {
			note("the interface", err)
		}
		return l
	}
	attrs := link.Attrs()
	l.Index, l.Up, l.Loopback = attrs.Index, attrs.Flags&net.FlagUp != 0, attrs.Flags&net.FlagLoopback != 0
	l.Carrier = attrs.RawFlags&unix.IFF_LOWER_UP != 0

	l.Addrs, err = readAddresses(link)
	note("its addresses", err)
	l.Wifi, err = readWifi(l.Index)
	note("its wifi state", err)

	sysctl := func(key string) string {
		value, err := os.ReadFile("/proc/sys/net/ipv4/conf/" + key)
		note("a sysctl", err)
		return strings.TrimSpace(string(value))
	}
	l.NoForwarding = sysctl(attrs.Name+"/forwarding") == "0"
	l.StrictRPFilter = max(sysctl("all/rp_filter"), sysctl(attrs.Name+"/rp_filter")) == "1"
	return l
}

// readAddresses puts link-local addresses last, as the daemon does.
func readAddresses(link netlink.Link) (prefixes []netip.Prefix, err error) {
	addrs, err := netlink.AddrList(link, netlink.FAMILY_V4)
	if errors.Is(err, netlink.ErrDumpInterrupted) {
		addrs, err = netlink.AddrList(link, netlink.FAMILY_V4)
	}
	slices.SortStableFunc(addrs, func(a, b netlink.Addr) int { return a.Scope - b.Scope })
	for _, a := range addrs {
		addr, _ := netip.AddrFromSlice(a.IP.To4())
		bits, _ := a.Mask.Size()
		prefixes = append(prefixes, netip.PrefixFrom(addr, bits))
	}
	return prefixes, err
}
