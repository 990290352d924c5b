package mcast

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"syscall"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Changes tells of what may undo our work: changes to interfaces, to tc, to IPv6 addresses, and to the routes that groups take.
type Changes struct {
	*file
	buffer []byte
}

// WatchChanges subscribes.
func WatchChanges() (*Changes, error) {
	// Netlink's protocol for routes is 0.
	f, err := openSocket(unix.AF_NETLINK, unix.SOCK_RAW, func(fd int) error {
		return unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK | unix.RTMGRP_TC | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_IFADDR})
	})
	if err != nil {
		return nil, fmt.Errorf("subscribe to the kernel's changes: %w", err)
	}
	return &Changes{f, make([]byte, 32<<10)}, nil
}

// Read reports whether anything is worth a look.
func (c *Changes) Read() (changed bool) {
	err := c.drain(func(fd int) error {
		n, err := unix.Read(fd, c.buffer)
		if err != nil {
			return err
		}
		messages, err := syscall.ParseNetlinkMessage(c.buffer[:n])
		changed = changed || slices.ContainsFunc(messages, matters)
		return err
	})
	// After an overflow anything may have changed.
	return changed || errors.Is(err, unix.ENOBUFS) || errors.Is(err, unix.EINVAL)
}

func matters(m syscall.NetlinkMessage) bool {
	if m.Header.Type != unix.RTM_NEWROUTE && m.Header.Type != unix.RTM_DELROUTE || len(m.Data) < unix.SizeofRtMsg {
		return true
	}
	attrs, _ := netlink.UnmarshalAttributes(m.Data[unix.SizeofRtMsg:]) // A default route has no destination.
	for _, a := range attrs {
		if dst, ok := netip.AddrFromSlice(a.Data); ok && a.Type == unix.RTA_DST {
			return netip.PrefixFrom(dst, int(m.Data[1])).Overlaps(groupSpace)
		}
	}
	return true
}
