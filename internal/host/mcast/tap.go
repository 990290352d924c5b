package mcast

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/internal/host/ebpf"
)

// Station is a link address.
type Station = [6]byte

// Link is an Ethernet or wifi interface. The zero value is none.
type Link struct {
	Index   int
	Station Station
}

// FindLink returns the zero Link if there is no such interface, or it is down.
func FindLink(name string) (Link, error) {
	link, err := netlink.LinkByName(name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return Link{}, nil
	} else if err != nil {
		return Link{}, err
	}
	switch attrs := link.Attrs(); {
	case attrs.Flags&net.FlagUp == 0:
		return Link{}, nil
	case attrs.EncapType != "ether" || len(attrs.HardwareAddr) != len(Station{}):
		return Link{}, errors.New("it is neither Ethernet nor wifi")
	case attrs.MasterIndex != 0:
		return Link{}, errors.New("it belongs to a bridge or bond: name that instead")
	default:
		return Link{attrs.Index, Station(attrs.HardwareAddr)}, nil
	}
}

// tapMTU lets in every packet, so that one which is too long can be handed back.
const tapMTU = 65521

// Tap takes the selected packets of one interface.
type Tap struct {
	*file
	Link Link
	// Device is the index of the TAP device.
	Device  int
	filters []filter
	// wire sends frames on the interface.
	wire    *file
	in, out []byte
}

// OpenMesh takes what this host sends on a mesh interface, in its place.
func OpenMesh(link Link, s Selection) (*Tap, error) {
	return openTap(link, 0, func(t *Tap) error {
		if err := t.attach(t.Device, netlink.HANDLE_MIN_INGRESS, ebpf.Redirect(link.Index, unix.BPF_F_INGRESS)); err != nil {
			return err
		}
		return t.attach(link.Index, netlink.HANDLE_MIN_EGRESS, copying(s, t.Device, true))
	})
}

// openTap binds the packet socket to the EtherType that it is to receive, or to 0.
func openTap(link Link, etherType uint16, attach func(*Tap) error) (*Tap, error) {
	t := &Tap{Link: link, in: make([]byte, ethernetSize+tapMTU)}
	err := t.openDevice()
	if err == nil {
		t.wire, err = openSocket(unix.AF_PACKET, unix.SOCK_RAW, func(fd int) error {
			return unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: link.Index, Protocol: networkOrder(etherType)})
		})
	}
	if err == nil {
		err = attach(t)
	}
	if err != nil {
		_ = t.Close() // The first error is the one to tell.
		return nil, err
	}
	return t, nil
}

func (t *Tap) openDevice() error {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return fmt.Errorf("open /dev/net/tun: %w", err)
	}
	request, _ := unix.NewIfreq("aodv-mcast%d") // The name is short enough.
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return errors.Join(fmt.Errorf("create a TAP device: %w", err), unix.Close(fd))
	}
	t.file = newFile(fd, request.Name())
	// Router solicitations would wake an idle daemon. A kernel without IPv6 has no such file.
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+request.Name()+"/disable_ipv6", []byte("1"), 0)
	link, err := netlink.LinkByName(request.Name())
	if err != nil {
		return fmt.Errorf("look up %s: %w", request.Name(), err)
	}
	t.Device = link.Attrs().Index
	// Programs such as avahi and DDS pass over an interface that has no multicast.
	if err := errors.Join(netlink.LinkSetMTU(link, tapMTU), netlink.LinkSetMulticastOff(link), netlink.LinkSetARPOff(link), netlink.LinkSetUp(link)); err != nil {
		return fmt.Errorf("set up %s: %w", request.Name(), err)
	}
	return nil
}

func (t *Tap) attach(link int, parent uint32, program []ebpf.Instruction) error {
	f, err := attach(link, parent, program)
	if err == nil {
		t.filters = append(t.filters, f)
	}
	return err
}

// Restore undoes what others have done to the device and the filters, and reports whether there was anything.
func (t *Tap) Restore() (changed bool, err error) {
	link, err := netlink.LinkByIndex(t.Device)
	if err != nil {
		return false, fmt.Errorf("look up the TAP device: %w", err)
	}
	if changed = link.Attrs().Flags&net.FlagUp == 0; changed {
		err = netlink.LinkSetUp(link)
	}
	for _, f := range t.filters {
		mended, failure := f.restore()
		changed, err = changed || mended, errors.Join(err, failure)
	}
	return changed, err
}

// Read hands over the IP packets that wait, with each sender's link address. One
// of this host's that take refuses goes out on the interface after all.
func (t *Tap) Read(take func(from Station, packet []byte) bool) error {
	return t.drain(func(fd int) error {
		n, err := unix.Read(fd, t.in)
		if err != nil || n < ethernetSize || [2]byte(t.in[12:]) != ipv4Type {
			return err
		}
		if from := Station(t.in[6:]); !take(from, t.in[ethernetSize:n]) && from == t.Link.Station {
			_ = t.wire.write(t.in[:n]) // It is lost as any broadcast may be.
		}
		return nil
	})
}

// Deliver makes a group's IP packet arrive on a mesh interface.
func (t *Tap) Deliver(packet []byte) error { return t.write(t.frame(relayStation, packet)) }

// Close leaves the interface as it was found.
func (t *Tap) Close() error {
	var errs []error
	for _, f := range t.filters {
		// A filter that stays lets everything pass, and the interface may have gone.
		_ = Sweep(f.link)
		errs = append(errs, unix.Close(f.program))
	}
	return errors.Join(append(errs, t.file.Close(), t.wire.Close())...)
}
