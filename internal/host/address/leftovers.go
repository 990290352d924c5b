package address

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/internal/host/state"
)

// Leftovers are the addresses that a radio has kept from its time as a station.
// NetworkManager leaves them when it lets go of an interface. In a cell they lead
// nowhere, yet avahi gives them out, and their subnet may be that of a cable.
// Its methods may be called from any goroutine.
type Leftovers struct {
	iface, record string
	// others are the further mesh interfaces, which may share a subnet with this one.
	others []string
	// mesh is what the settings name. A fixed address in there is meant for the mesh.
	mesh []netip.Prefix
	warn func(error)

	mutex sync.Mutex
	found []netip.Prefix
	// taken are the fixed addresses that are to be put back.
	taken []leftover
}

type leftover struct {
	Addr          netip.Prefix `json:"address"`
	NoPrefixRoute bool         `json:"no_prefix_route"`
}

// FindLeftovers looks at the first of the mesh interfaces. It must come before
// the radio is changed, which deletes the routes that
// give some away. record is the file that keeps across a restart which were taken.
func FindLeftovers(ifaces []string, mesh []netip.Prefix, record string, warn func(error)) *Leftovers {
	l := &Leftovers{iface: ifaces[0], others: ifaces[1:], record: record, mesh: mesh, warn: warn}
	_, err := state.ReadRecord(record, recordVersion, &l.taken)
	warn(err)
	l.look()
	return l
}

// Found lists the addresses that are leftovers, should the radio still be a station.
func (l *Leftovers) Found() []netip.Prefix {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return slices.Clone(l.found)
}

// look adds to found, and returns the interface with those that it still has.
func (l *Leftovers) look() (netlink.Link, []netlink.Addr) {
	link, err := netlink.LinkByName(l.iface)
	if err != nil {
		return nil, nil
	}
	// An interrupted list is still a list.
	all, _ := netlink.AddrList(nil, netlink.FAMILY_V4)
	routes, _ := netlink.RouteList(link, netlink.FAMILY_V4)
	var present []netlink.Addr
	for _, a := range all {
		p := prefixOf(a)
		if a.LinkIndex != link.Attrs().Index || isFixed(a) && within(l.mesh, p.Addr()) {
			continue
		}
		onCable := slices.ContainsFunc(all, func(o netlink.Addr) bool {
			return o.LinkIndex != a.LinkIndex && prefixOf(o).Masked() == p.Masked() && !o.IP.Equal(a.IP) && !slices.Contains(l.others, o.Label)
		})
		hasRouter := slices.ContainsFunc(routes, func(r netlink.Route) bool { return r.Flags&unix.RTNH_F_ONLINK == 0 && a.Contains(r.Gw) })
		// Network managers add an address's route by themselves, which `ip address add` does not.
		managed := a.Flags&unix.IFA_F_NOPREFIXROUTE != 0
		if !slices.Contains(l.found, p) && (!isFixed(a) || managed || onCable || hasRouter) {
			l.found = append(l.found, p)
		}
		if slices.Contains(l.found, p) {
			present = append(present, a)
		}
	}
	return link, present
}

// Take removes the leftovers from a radio that has just ceased to be a station, and returns them.
func (l *Leftovers) Take() (removed []netip.Prefix) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	link, present := l.look()
	for _, a := range present {
		p := prefixOf(a)
		// A lease is not put back: whoever connects the radio again gets a new one.
		if note := (leftover{p, a.Flags&unix.IFA_F_NOPREFIXROUTE != 0}); isFixed(a) && !slices.Contains(l.taken, note) {
			l.taken = append(l.taken, note)
			l.warn(state.WriteRecord(l.record, recordVersion, l.taken))
		}
		if err := netlink.AddrDel(link, toAddr(p)); err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) {
			l.warn(fmt.Errorf("take the address %v from %s: %w", p, l.iface, err))
		} else {
			removed = append(removed, p)
		}
	}
	return removed
}

// PutBack gives the interface the fixed addresses that were taken, unless it has gone.
func (l *Leftovers) PutBack() (err error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if link, missing := netlink.LinkByName(l.iface); missing == nil {
		for _, note := range l.taken {
			addr := toAddr(note.Addr)
			if note.NoPrefixRoute {
				addr.Flags = unix.IFA_F_NOPREFIXROUTE
			}
			if failure := netlink.AddrAdd(link, addr); failure != nil && !errors.Is(failure, unix.EEXIST) {
				err = errors.Join(err, fmt.Errorf("give %s its address %v back: %w", l.iface, note.Addr, failure))
			}
		}
	}
	l.taken = nil
	return errors.Join(err, state.RemoveRecord(l.record))
}

// isFixed reports whether an address is neither a lease nor what a DHCP client picks for want of one.
func isFixed(a netlink.Addr) bool {
	return a.Flags&unix.IFA_F_PERMANENT != 0 && !a.IP.IsLinkLocalUnicast()
}

func prefixOf(a netlink.Addr) netip.Prefix {
	addr, _ := netip.AddrFromSlice(a.IP.To4())
	bits, _ := a.Mask.Size()
	return netip.PrefixFrom(addr, bits)
}

func within(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}
