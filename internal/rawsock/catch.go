package rawsock

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	tunPath = "/dev/net/tun"
	// catchQueue is how many packets the kernel holds until they are read.
	catchQueue = 1024
	maxPacket  = 65535
)

// Catcher is the TUN device that packets without a route fall into. The device
// and the routes into it go when it is closed, or the process dies.
type Catcher struct {
	Name  string
	Index int

	file   *os.File
	raw    syscall.RawConn
	buffer []byte
	batch  []Packet
	closed bool
}

// OpenCatcher makes the device. With the smallest MTU of the mesh interfaces,
// the kernel fragments, refuses and sizes TCP segments so that whatever is
// caught fits wherever it is released.
func OpenCatcher(mtu int) (*Catcher, error) {
	fd, err := unix.Open(tunPath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w: run `modprobe tun`, and let the daemon use that device", tunPath, err)
	}
	request, err := unix.NewIfreq("aodv%d")
	if err == nil {
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("create a TUN device: %w", explain(err, "CAP_NET_ADMIN"))
	}
	c := &Catcher{Name: request.Name(), file: os.NewFile(uintptr(fd), tunPath), buffer: make([]byte, maxPacket)}
	if err := c.configure(mtu); err != nil {
		_ = c.Close()
		return nil, fmt.Errorf("set up %s: %w", c.Name, err)
	}
	return c, nil
}

func (c *Catcher) configure(mtu int) (err error) {
	if c.raw, err = c.file.SyscallConn(); err != nil {
		return err
	}
	link, err := netlink.LinkByName(c.Name)
	if err != nil {
		return err
	}
	c.Index = link.Attrs().Index
	// Router solicitations would wake an idle daemon. Read ignores them if this
	// fails, and a kernel without IPv6 has no such file.
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+c.Name+"/disable_ipv6", []byte("1"), 0)
	if err := netlink.LinkSetMTU(link, min(mtu, maxPacket)); err != nil {
		return err
	}
	if err := netlink.LinkSetTxQLen(link, catchQueue); err != nil {
		return err
	}
	return netlink.LinkSetUp(link)
}

// Restore brings the device up with the given MTU, and reports whether it was
// not so. If the device has been deleted, the error is os.ErrClosed.
func (c *Catcher) Restore(mtu int) (changed bool, err error) {
	link, err := netlink.LinkByIndex(c.Index)
	if c.closed || errors.As(err, &netlink.LinkNotFoundError{}) {
		return false, errors.Join(os.ErrClosed, c.Close())
	} else if err != nil {
		return false, fmt.Errorf("look up %s: %w", c.Name, err)
	}
	mtu = min(mtu, maxPacket)
	if attrs := link.Attrs(); attrs.MTU == mtu && attrs.RawFlags&unix.IFF_UP != 0 {
		return false, nil
	}
	if err := errors.Join(netlink.LinkSetMTU(link, mtu), netlink.LinkSetUp(link)); err != nil {
		return false, fmt.Errorf("set up %s: %w", c.Name, err)
	}
	return true, nil
}

// Wait blocks until Read may have something. It fails once the device is closed.
func (c *Catcher) Wait() error {
	return waitReadable(c.raw)
}

// Read returns up to BatchSize waiting packets, and skips all but unicast IPv4.
// The slice is valid until the next Read, but each Data is the caller's to keep.
func (c *Catcher) Read() ([]Packet, error) {
	clear(c.batch)
	c.batch = c.batch[:0]
	if err := withFD(c.raw, c.fill); err != nil && !errors.Is(err, unix.EAGAIN) {
		return c.batch, fmt.Errorf("read from %s: %w", c.Name, err)
	}
	return c.batch, nil
}

func (c *Catcher) fill(fd int) error {
	for range BatchSize {
		n, err := unix.Read(fd, c.buffer)
		if err != nil {
			return err
		}
		if p, ok := parsePacket(c.buffer[:n]); ok {
			p.Data = bytes.Clone(p.Data)
			c.batch = append(c.batch, p)
		}
	}
	return nil
}

// Close removes the device, and ends Wait.
func (c *Catcher) Close() error {
	if c.closed {
		return nil
	}
	c.closed = true
	return c.file.Close()
}

// Closed reports whether the device is gone.
func (c *Catcher) Closed() bool { return c.closed }
