package netns

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// firstPort keeps a port's index apart from its peer's. Were they equal, the
// kernel would take up to a second to notice the carrier.
const firstPort = 10000

// Radio is one interface of a node. Links join radios, so separate clouds are
// simply radios with no link between them.
type Radio struct {
	Node  *Node
	Iface string
	Addr  netip.Addr
	MAC   net.HardwareAddr

	id     int
	bits   int
	shaped bool // its port has a qdisc
}

// Endpoint is a *Radio, or a *Node standing for its wlan0.
type Endpoint interface{ radio() *Radio }

func (r *Radio) radio() *Radio { return r }

// port is the index of the radio's peer on the bridge.
func (r *Radio) port() int { return firstPort + r.id }

// AddRadio gives a node one more interface, in range of nobody.
func (n *Network) AddRadio(node *Node, name string, addr netip.Prefix) (*Radio, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	id := len(n.radios)
	if id == MaxRadios {
		return nil, fmt.Errorf("a network has at most %d interfaces", MaxRadios)
	}
	if !addr.Addr().Is4() {
		return nil, fmt.Errorf("%s needs an IPv4 address, not %v", name, addr)
	}
	r := &Radio{
		Node: node, Iface: name, Addr: addr.Addr(), id: id, bits: addr.Bits(),
		MAC: net.HardwareAddr{0x02, 0, 0, 0, byte((id + 1) >> 8), byte(id + 1)},
	}
	if err := n.plug(r); err != nil {
		return nil, fmt.Errorf("create %s: %w", name, err)
	}
	n.radios = append(n.radios, r)
	return r, nil
}

// Unplug deletes an interface, as pulling out a USB adapter does.
func (n *Network) Unplug(e Endpoint) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	r := e.radio()
	r.shaped = false
	return n.medium.Do(func() error {
		return netlink.LinkDel(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: r.port()}})
	})
}

// Replug creates an unplugged interface again, with a new index and its old
// addresses and links.
func (n *Network) Replug(e Endpoint) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	r := e.radio()
	errs := []error{n.plug(r)}
	for d, link := range n.links {
		if d.To == r && link.Rate > 0 {
			errs = append(errs, n.shape(d, link.Rate))
		}
	}
	return errors.Join(errs...)
}

func (n *Network) plug(r *Radio) error {
	port := netlink.NewLinkAttrs()
	port.Name, port.Index, port.MasterIndex = fmt.Sprintf("port%d", r.id), r.port(), bridgeIndex
	port.Flags = net.FlagUp
	veth := netlink.NewVeth(port)
	veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = r.Iface, r.MAC, netlink.NsFd(r.Node.FD())
	if err := n.medium.Do(func() error { return netlink.LinkAdd(veth) }); err != nil {
		return err
	}
	err := r.Node.Do(func() error {
		if !n.options.Offload {
			if err := disableOffload(r.Iface); err != nil {
				return err
			}
		}
		link, err := netlink.LinkByName(r.Iface)
		if err != nil {
			return err
		}
		if err := netlink.AddrAdd(link, r.netlinkAddr()); err != nil {
			return err
		}
		if err := netlink.LinkSetUp(link); err != nil {
			return err
		}
		return awaitCarrier(r.Iface)
	})
	if err != nil {
		return err
	}
	return n.medium.Do(func() error { return awaitCarrier(port.Name) })
}

// CIDR is the radio's address with its prefix length.
func (r *Radio) CIDR() netip.Prefix { return netip.PrefixFrom(r.Addr, r.bits) }

func (r *Radio) netlinkAddr() *netlink.Addr {
	return &netlink.Addr{IPNet: &net.IPNet{IP: r.Addr.AsSlice(), Mask: net.CIDRMask(r.bits, 32)}}
}

// RemoveAddress takes the address from the kernel, so that a program with an
// IP stack of its own can use it.
func (r *Radio) RemoveAddress() error {
	return r.Node.Do(func() error {
		link, err := netlink.LinkByName(r.Iface)
		if err != nil {
			return err
		}
		return netlink.AddrDel(link, r.netlinkAddr())
	})
}

// awaitCarrier waits out the moment in which a new link still drops frames.
func awaitCarrier(name string) error {
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		link, err := netlink.LinkByName(name)
		if err != nil || link.Attrs().OperState == netlink.OperUp {
			return err
		}
	}
	return fmt.Errorf("%s did not come up", name)
}

// disableOffload is `ethtool -K NAME tx off`, which ends segmentation offload too.
func disableOffload(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	value := struct{ cmd, data uint32 }{cmd: unix.ETHTOOL_STXCSUM}
	request := struct {
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: unsafe.Pointer(&value)}
	copy(request.name[:], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return fmt.Errorf("turn off checksum offload on %s: %w", name, errno)
	}
	return nil
}
