// Package address gives an interface its mesh address, fixed or automatic, and
// keeps it there.
package address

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

	"aodvd/internal/host/state"
	"aodvd/internal/roster/identity"
)

const recordVersion = 1

// Config says which address an interface is to have.
type Config struct {
	Interface string
	// Fixed is the address, if it is given. Otherwise one is chosen within Prefix.
	Fixed, Prefix netip.Prefix
	// Choice is the file that keeps a move across boots. Added keeps, across a restart, which address is ours to remove.
	Choice, Added string
	// Warn is told of a file that cannot be used. The address is given all the same.
	Warn func(error)
}

// choice is the attempt that a machine has come to. A cloned card has the file
// of another machine, which the seed gives away.
type choice struct {
	Seed    string `json:"seed"`
	Attempt uint32 `json:"attempt"`
}

type added struct {
	Interface string       `json:"interface"`
	Addr      netip.Prefix `json:"address"`
}

// Keeper holds one interface's address.
type Keeper struct {
	Config
	// seed is 0 until the interface has been seen.
	seed    identity.ID
	attempt uint32
	added   added
}

// New changes nothing yet.
func New(c Config) *Keeper {
	k := &Keeper{Config: c}
	_, err := state.ReadRecord(c.Added, recordVersion, &k.added)
	k.Warn(err)
	return k
}

// Addr is the address that the interface is to have. An automatic one is known only once the interface exists.
func (k *Keeper) Addr() netip.Prefix {
	if k.Fixed.IsValid() || k.seed == 0 {
		return k.Fixed
	}
	return netip.PrefixFrom(k.seed.Address(k.Prefix, k.attempt), k.Prefix.Bits())
}

// Numbered reports whether the operator has given the interface an address that
// suits. A lease, a link-local address and our own do not count.
func (k *Keeper) Numbered(suits func(netip.Prefix) bool) bool {
	link, err := netlink.LinkByName(k.Interface)
	if err != nil {
		return false
	}
	addrs, _ := netlink.AddrList(link, netlink.FAMILY_V4) // An interrupted list is still a list.
	return slices.ContainsFunc(addrs, func(a netlink.Addr) bool {
		return isFixed(a) && prefixOf(a).Addr() != k.added.Addr.Addr() && suits(prefixOf(a))
	})
}

// Ensure adds the address if the interface lacks it. A missing interface is no error.
func (k *Keeper) Ensure() error {
	link, err := netlink.LinkByName(k.Interface)
	if errors.As(err, new(netlink.LinkNotFoundError)) {
		return nil
	} else if err != nil {
		return fmt.Errorf("look up interface %q: %w", k.Interface, err)
	}
	if k.seed == 0 && !k.Fixed.IsValid() {
		if err := k.choose(link); err != nil {
			return err
		}
	}
	want := added{k.Interface, k.Addr()}
	// The old address goes first, since it would take a later one of its subnet along.
	if k.added != want {
		if err := k.Remove(); err != nil {
			return err
		}
	}
	switch err := netlink.AddrAdd(link, toAddr(want.Addr)); {
	case errors.Is(err, unix.EEXIST):
	case err != nil:
		return fmt.Errorf("give %s the address %v: %w", k.Interface, want.Addr, err)
	case k.added != want:
		k.added = want
		k.Warn(state.WriteRecord(k.Added, recordVersion, want))
	}
	return nil
}

func (k *Keeper) choose(link netlink.Link) error {
	station := stationOf(link)
	if len(station) != 6 {
		return fmt.Errorf("%s has no MAC address to choose an address by: give one, as in `--set address=10.77.0.1/16`", k.Interface)
	}
	k.seed = identity.NewID(MachineID(), station)
	var stored choice
	_, err := state.ReadRecord(k.Choice, recordVersion, &stored)
	if k.Warn(err); stored.Seed == k.seed.String() {
		k.attempt = stored.Attempt
	}
	return nil
}

// Move chooses another automatic address, which the next Ensure gives the interface.
func (k *Keeper) Move(taken func(netip.Addr) bool) error {
	attempt, found := k.seed.NextAddress(k.Prefix, k.attempt, taken)
	if !found {
		return fmt.Errorf("no address in %v is free: set a wider prefix on every node", k.Prefix)
	}
	k.attempt = attempt
	k.Warn(state.WriteRecord(k.Choice, recordVersion, choice{k.seed.String(), attempt}))
	return nil
}

// Remove takes away the address that we added. One that was there before stays.
func (k *Keeper) Remove() error {
	if !k.added.Addr.IsValid() {
		return nil
	}
	if link, err := netlink.LinkByName(k.added.Interface); err == nil {
		if err := netlink.AddrDel(link, toAddr(k.added.Addr)); err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) {
			return fmt.Errorf("take the address %v from %s: %w", k.added.Addr, k.added.Interface, err)
		}
	}
	k.added = added{}
	k.Warn(state.RemoveRecord(k.Added))
	return nil
}

func toAddr(p netip.Prefix) *netlink.Addr {
	return &netlink.Addr{IPNet: &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), 32)}}
}

// Station is an interface's own MAC address, or nil.
func Station(name string) net.HardwareAddr {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil
	}
	return stationOf(link)
}

// stationOf prefers the address from the factory, since network managers make up others.
func stationOf(link netlink.Link) net.HardwareAddr {
	if permanent := link.Attrs().PermHWAddr; slices.ContainsFunc(permanent, func(b byte) bool { return b != 0 }) {
		return permanent
	}
	return link.Attrs().HardwareAddr
}

// MachineID is "" on a system that has none. The MAC address then decides alone.
func MachineID() string {
	text, _ := os.ReadFile("/etc/machine-id")
	return strings.TrimSpace(string(text))
}
