package ns3

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/testbed/netns"
)

// openTap gives a new namespace a wlan0, which lasts as long as the descriptor.
func openTap(ns *netns.Namespace, options netns.Options) (tap *os.File, err error) {
	if err := ns.Prepare(options); err != nil {
		return nil, err
	}
	err = ns.Do(func() error {
		request, err := unix.NewIfreq(netns.Interface)
		if err != nil {
			return err
		}
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		// Go leaves the mode alone only in a file that was blocking when it met it.
		tap = os.NewFile(uintptr(fd), "tap")
		if err := errors.Join(unix.IoctlIfreq(fd, unix.TUNSETIFF, request), unix.SetNonblock(fd, true)); err != nil {
			return errors.Join(err, tap.Close())
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("create a TAP device with /dev/net/tun: %w", err)
	}
	return tap, nil
}

func raiseTap(ns *netns.Namespace, addr netip.Addr, options netns.Options) error {
	bits := options.Prefix.Bits()
	if options.HostAddresses {
		bits = 32
	}
	return ns.Do(func() error {
		link, err := netlink.LinkByName(netns.Interface)
		if err != nil {
			return err
		}
		address := &netlink.Addr{IPNet: &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(bits, 32)}}
		return errors.Join(netlink.AddrAdd(link, address), netlink.LinkSetUp(link))
	})
}
