package rawsock

import (
	"errors"
	"fmt"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const tunPath = "/dev/net/tun"

// tun is a TUN device, which goes when it is closed or the process dies.
type tun struct {
	Name  string
	Index int
	file  *os.File
}

// openTUN makes a device that is down. The kernel puts a free number for the %d in pattern.
func openTUN(pattern string) (*tun, error) {
	fd, err := unix.Open(tunPath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w: run `modprobe tun`, and let the daemon use that device", tunPath, err)
	}
	request, err := unix.NewIfreq(pattern)
	if err == nil {
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("create a TUN device: %w", explain(err, "CAP_NET_ADMIN"))
	}
	t := &tun{Name: request.Name(), file: os.NewFile(uintptr(fd), tunPath)}
	link, err := netlink.LinkByName(t.Name)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("look up %s: %w", t.Name, err), t.file.Close())
	}
	t.Index = link.Attrs().Index
	// Router solicitations would wake an idle daemon. The catcher ignores them if
	// this fails, and a kernel without IPv6 has no such file.
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+t.Name+"/disable_ipv6", []byte("1"), 0)
	return t, nil
}

// restore brings the device up with the given MTU, and reports whether it was
// not so. If the device has been deleted, the error is os.ErrClosed.
func (t *tun) restore(mtu int) (changed bool, err error) {
	link, err := netlink.LinkByIndex(t.Index)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return false, os.ErrClosed
	} else if err != nil {
		return false, fmt.Errorf("look up %s: %w", t.Name, err)
	}
	if attrs := link.Attrs(); attrs.MTU == mtu && attrs.RawFlags&unix.IFF_UP != 0 {
		return false, nil
	}
	if err := errors.Join(netlink.LinkSetMTU(link, mtu), netlink.LinkSetUp(link)); err != nil {
		return false, fmt.Errorf("set up %s: %w", t.Name, err)
	}
	return true, nil
}
