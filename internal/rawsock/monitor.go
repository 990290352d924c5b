package rawsock

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// monitorName is fixed by the mesh interface, so that a later run knows a
// leftover, and daemons on other interfaces keep theirs.
func monitorName(index int) string { return fmt.Sprint("aodvmon", index) }

// addMonitor makes a monitor interface on the same radio as iface. It returns
// nil if iface is not wifi.
func addMonitor(iface *net.Interface) (*net.Interface, error) {
	wifi, err := dialWifi()
	if wifi == nil {
		return nil, err
	}
	defer wifi.conn.Close()
	attrs, err := wifi.describe(iface.Index)
	if errors.Is(err, unix.ENODEV) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if _, err := wifi.sweep(iface.Index); err != nil {
		return nil, err
	}
	name := monitorName(iface.Index)
	_, err = wifi.do(unix.NL80211_CMD_NEW_INTERFACE, func(e *netlink.AttributeEncoder) {
		e.Uint32(unix.NL80211_ATTR_WIPHY, attrs[unix.NL80211_ATTR_WIPHY])
		e.String(unix.NL80211_ATTR_IFNAME, name)
		e.Uint32(unix.NL80211_ATTR_IFTYPE, unix.NL80211_IFTYPE_MONITOR)
		// Without this many radios hide unicast frames for other stations.
		e.Nested(unix.NL80211_ATTR_MNTR_FLAGS, func(e *netlink.AttributeEncoder) error {
			e.Flag(unix.NL80211_MNTR_FLAG_OTHER_BSS, true)
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	monitor, err := net.InterfaceByName(name)
	if err != nil {
		return nil, err
	}
	if err := bringUp(name); err != nil {
		return nil, errors.Join(fmt.Errorf("bring %s up: %w", name, err), wifi.remove(monitor.Index))
	}
	return monitor, nil
}

// SweepMonitor removes the monitor interface that a killed run left beside an
// interface, and reports whether there was one.
func SweepMonitor(index int) (bool, error) {
	if findMonitor(index) == nil {
		return false, nil
	}
	wifi, err := dialWifi()
	if wifi == nil {
		return false, err
	}
	defer wifi.conn.Close()
	return wifi.sweep(index)
}

func findMonitor(index int) *net.Interface {
	iface, _ := net.InterfaceByName(monitorName(index))
	return iface
}

func removeMonitor(index int) error {
	wifi, err := dialWifi()
	if wifi == nil {
		return err
	}
	defer wifi.conn.Close()
	return wifi.remove(index)
}

type nl80211 struct {
	conn   *genetlink.Conn
	family genetlink.Family
}

// dialWifi returns nil, and no error, on a kernel without wifi.
func dialWifi() (*nl80211, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		_ = conn.Close()
		if errors.Is(err, os.ErrNotExist) {
			err = nil
		}
		return nil, err
	}
	return &nl80211{conn, family}, nil
}

// do runs a command that has a reply, or DEL_INTERFACE, which has none.
func (w *nl80211) do(command uint8, fill func(*netlink.AttributeEncoder)) ([]genetlink.Message, error) {
	encoder := netlink.NewAttributeEncoder()
	fill(encoder)
	data, err := encoder.Encode()
	if err != nil {
		return nil, err
	}
	flags := netlink.Request
	if command == unix.NL80211_CMD_DEL_INTERFACE {
		flags |= netlink.Acknowledge
	}
	return w.conn.Execute(genetlink.Message{Header: genetlink.Header{Command: command, Version: w.family.Version}, Data: data}, w.family.ID, flags)
}

// describe returns an interface's 32-bit attributes.
func (w *nl80211) describe(index int) (map[uint16]uint32, error) {
	replies, err := w.do(unix.NL80211_CMD_GET_INTERFACE, func(e *netlink.AttributeEncoder) {
		e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index))
	})
	if err != nil {
		return nil, err
	}
	if len(replies) == 0 {
		return nil, errors.New("nl80211 did not describe the interface")
	}
	decoder, err := netlink.NewAttributeDecoder(replies[0].Data)
	if err != nil {
		return nil, err
	}
	attrs := map[uint16]uint32{}
	for decoder.Next() {
		if len(decoder.Bytes()) == 4 {
			attrs[decoder.Type()] = decoder.Uint32()
		}
	}
	return attrs, decoder.Err()
}

func (w *nl80211) sweep(index int) (bool, error) {
	old := findMonitor(index)
	if old == nil {
		return false, nil
	}
	if attrs, err := w.describe(old.Index); err != nil || attrs[unix.NL80211_ATTR_IFTYPE] != unix.NL80211_IFTYPE_MONITOR {
		return false, fmt.Errorf("%s exists and is not a monitor interface: rename it", old.Name)
	}
	return true, w.remove(old.Index)
}

func (w *nl80211) remove(index int) error {
	_, err := w.do(unix.NL80211_CMD_DEL_INTERFACE, func(e *netlink.AttributeEncoder) {
		e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index))
	})
	if err != nil && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("remove the monitor interface: %w", err)
	}
	return nil
}

func bringUp(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request); err != nil {
		return err
	}
	request.SetUint16(request.Uint16() | unix.IFF_UP)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)
}
