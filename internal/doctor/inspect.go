package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"aodvd/internal/doctor/firewall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Inspect asks the kernel about the named interfaces, the routes and the firewall.
// legacyTables is what LegacyTables gave a user who may be more privileged, or nil.
func Inspect(names, legacyTables []string) Facts {
	var f Facts
	for _, name := range names {
		f.Links = append(f.Links, inspectLink(name))
	}
	if len(names) > 0 {
		f.Host, f.Firewall = readHost(), firewall.Read(legacyTables)
	}
	return f
}

func inspectLink(name string) Link {
	l := Link{Name: name}
	if name == "" || len(name) >= unix.IFNAMSIZ {
		return l
	}
	link, err := netlink.LinkByName(name)
	if err != nil {
		if !errors.As(err, &netlink.LinkNotFoundError{}) {
			l.note("the interface", err)
		}
		return l
	}
	l = describeLink(link)
	l.Wifi, err = readWifi(l.Index)
	l.note("its wifi state", err)
	if xdp := link.Attrs().Xdp; xdp != nil && xdp.Attached {
		l.Programs = append(l.Programs, "an XDP program")
	}
	for _, parent := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
		filters, err := retry(func() ([]netlink.Filter, error) { return netlink.FilterList(link, parent) })
		if l.note("its tc filters", err); slices.ContainsFunc(filters, isOthersFilter) {
			l.Programs = append(l.Programs, "a tc filter")
			break
		}
	}
	return l
}

func (l *Link) note(what string, err error) {
	if err != nil {
		l.Unread = append(l.Unread, fmt.Errorf("%s: %w", what, err))
	}
}

func describeLink(link netlink.Link) Link {
	attrs := link.Attrs()
	l := Link{
		Name: attrs.Name, Index: attrs.Index, Master: attrs.MasterIndex, Station: attrs.HardwareAddr,
		Up: attrs.Flags&net.FlagUp != 0, Loopback: attrs.Flags&net.FlagLoopback != 0, Carrier: attrs.RawFlags&unix.IFF_LOWER_UP != 0,
		NoARP:  attrs.RawFlags&unix.IFF_NOARP != 0 && attrs.EncapType == "ether",
		HasARP: attrs.RawFlags&unix.IFF_NOARP == 0 && attrs.EncapType == "ether",
	}
	var err error
	l.Addrs, l.Leases, err = readAddresses(link)
	l.note("its addresses", err)

	// The larger of the interface's value and that for all applies.
	sysctl := func(key string, dirs ...string) (largest string) {
		for _, dir := range dirs {
			value, err := os.ReadFile("/proc/sys/net/ipv4/conf/" + dir + "/" + key)
			l.note("a sysctl", err)
			largest = max(largest, strings.TrimSpace(string(value)))
		}
		return largest
	}
	l.NoForwarding = sysctl("forwarding", l.Name) == "0"
	l.StrictRPFilter = sysctl("rp_filter", "all", l.Name) == "1"
	// 8 answers nobody, and 2 only those in the address's own subnet.
	ignore := sysctl("arp_ignore", "all", l.Name)
	l.IgnoresARP = ignore == "8" || ignore == "2" && len(l.Addrs) > 0 && l.Addrs[0].IsSingleIP()
	return l
}

// readAddresses puts leases after fixed addresses, and link-local ones last, as the daemon does.
func readAddresses(link netlink.Link) (prefixes, leases []netip.Prefix, err error) {
	addrs, err := retry(func() ([]netlink.Addr, error) { return netlink.AddrList(link, netlink.FAMILY_V4) })
	rank := func(a netlink.Addr) int {
		switch {
		case a.IP.IsLinkLocalUnicast():
			return 2
		case a.Flags&unix.IFA_F_PERMANENT == 0:
			return 1
		}
		return 0
	}
	slices.SortStableFunc(addrs, func(a, b netlink.Addr) int {
		return cmp.Or(rank(a)-rank(b), a.Scope-b.Scope)
	})
	for _, a := range addrs {
		prefixes = append(prefixes, prefixOf(a.IPNet))
		if rank(a) == 1 {
			leases = append(leases, prefixOf(a.IPNet))
		}
	}
	return prefixes, leases, err
}

// LegacyTables lists the tables of legacy iptables, which only root may do.
func LegacyTables() ([]string, error) { return firewall.LegacyTables() }
