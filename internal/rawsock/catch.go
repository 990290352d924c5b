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
	// catchQueue is how many packets the kernel holds until they are read.
	catchQueue = 1024
	maxPacket  = 65535
)

// Catcher is the TUN device that packets without a route fall into. The device
// and the routes into it go when it is closed, or the process dies.
type Catcher struct {
	*tun
	// diverter is nil for the reason in undiverted.
	diverter   *diverter
	undiverted error

	raw    syscall.RawConn
	buffer []byte
	batch  []Packet
	closed bool
}

// OpenCatcher makes the device, which takes packets of up to mtu bytes.
func OpenCatcher(mtu int) (*Catcher, error) {
	device, err := openTUN("aodv%d")
	if err != nil {
		return nil, err
	}
	c := &Catcher{tun: device, buffer: make([]byte, maxPacket)}
	if c.raw, err = c.file.SyscallConn(); err == nil {
		err = netlink.LinkSetTxQLen(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: c.Index}}, catchQueue)
	}
	if err == nil {
		_, err = c.Restore(mtu)
	}
	if err != nil {
		_ = c.Close()
		return nil, fmt.Errorf("set up %s: %w", c.Name, err)
	}
	c.diverter, c.undiverted = openDiverter(c.Index)
	return c, nil
}

// Diverter returns the descriptor of a BPF program that turns a route's packets
// into the device, and the index of the anchor that ties such a route to it.
func (c *Catcher) Diverter() (program, anchor int, err error) {
	if c.diverter == nil {
		return 0, 0, c.undiverted
	}
	return c.diverter.program, c.diverter.anchor.Index, nil
}

// Owns recognises the device and its anchor by their index.
func (c *Catcher) Owns(index int) bool {
	return index == c.Index || c.diverter != nil && index == c.diverter.anchor.Index
}

// Restore brings the device up with the given MTU, and reports whether it was
// not so. If it or its anchor has been deleted, the error is os.ErrClosed.
func (c *Catcher) Restore(mtu int) (changed bool, err error) {
	if c.closed {
		return false, os.ErrClosed
	}
	changed, err = c.restore(min(mtu, maxPacket))
	if err == nil && c.diverter != nil {
		var raised bool
		raised, err = c.diverter.anchor.restore(anchorMTU)
		changed = changed || raised
	}
	if errors.Is(err, os.ErrClosed) {
		return false, errors.Join(err, c.Close())
	}
	return changed, err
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
		if p, ok := ParsePacket(c.buffer[:n]); ok {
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
	if c.diverter == nil {
		return c.file.Close()
	}
	return errors.Join(c.diverter.close(), c.file.Close())
}

// Closed reports whether the device is gone.
func (c *Catcher) Closed() bool { return c.closed }
