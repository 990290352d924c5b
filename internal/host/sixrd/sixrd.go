// Package sixrd carries IPv6 over the mesh in the kernel's 6rd tunnel (RFC 5969).
//
// A node's IPv6 prefix holds the end of its IPv4 address. So the kernel works out
// where each packet goes, and sends it there as IPv4, which the mesh routes as any other.
package sixrd

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// alias marks the tunnels that a daemon made, and so may remove.
	alias = "aodvd"
	// overhead is the IPv4 header, and minMTU the least that IPv6 works with.
	overhead, minMTU = 20, 1280
	hopLimit         = 64
)

// ErrUnsupported means that the kernel cannot make the tunnel.
var ErrUnsupported = errors.New("this kernel has no 6rd tunnel (the module sit, with CONFIG_IPV6_SIT_6RD)")

// Plan is what a tunnel is made from.
type Plan struct {
	// Prefix is the /48 of the whole mesh.
	Prefix netip.Prefix
	// Node is our IPv4 address, with the length of the mesh's prefix.
	Node netip.Prefix
	// MTU is that of the mesh.
	MTU int
}

// Subnet is the node's /64: the prefix, followed by the last two bytes of its IPv4 address.
func (p Plan) Subnet() netip.Prefix {
	b, node := p.Prefix.Addr().As16(), p.Node.Addr().As4()
	b[6], b[7] = node[2], node[3]
	return netip.PrefixFrom(netip.AddrFrom16(b), 64)
}

// Address is the first in Subnet. Its length covers just the nodes that the mesh can have, so that no tunnelled packet leaves it.
func (p Plan) Address() netip.Prefix {
	return netip.PrefixFrom(p.Subnet().Addr().Next(), 32+p.Node.Bits())
}

// Tunnel is the device of one daemon.
type Tunnel struct {
	Name string
	// Index is 0 while there is none.
	Index int
}

// Named gives the tunnel of the daemon whose first interface has a name.
func Named(iface string) Tunnel {
	name := "aodv6-" + iface
	// The end of a long name tells more than its start, as with wlx and a MAC address.
	if excess := len(name) - (unix.IFNAMSIZ - 1); excess > 0 {
		name = "aodv6-" + iface[excess:]
	}
	return Tunnel{Name: name}
}

// find returns nil if there is no device of our name.
func (t *Tunnel) find() (*netlink.Sittun, error) {
	link, err := netlink.LinkByName(t.Name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("look up %s: %w", t.Name, err)
	}
	if sit, ok := link.(*netlink.Sittun); ok && sit.Alias == alias {
		return sit, nil
	}
	return nil, nil
}

// Restore makes the tunnel follow a plan. One that does so already is left alone, so that a restart loses no packet.
func (t *Tunnel) Restore(p Plan) error {
	if p.Node.Bits() < 16 {
		return fmt.Errorf("a /48 has a /64 for each address of a /16, and the mesh %v is larger", p.Node.Masked())
	}
	link, err := t.find()
	if err != nil {
		return err
	}
	if link == nil || !follows(link, p) {
		if link, err = t.create(p); err != nil {
			return errors.Join(err, t.Remove())
		}
	}
	t.Index = link.Index
	if mtu := max(p.MTU-overhead, minMTU); link.MTU != mtu {
		return netlink.LinkSetMTU(link, mtu)
	}
	return nil
}

func follows(link *netlink.Sittun, p Plan) bool {
	addrs, _ := netlink.AddrList(link, netlink.FAMILY_V6) // Without them it is made anew.
	return link.Flags&net.FlagUp != 0 && link.Local.Equal(p.Node.Addr().AsSlice()) &&
		slices.ContainsFunc(addrs, func(a netlink.Addr) bool { return a.IPNet.String() == p.Address().String() })
}

func (t *Tunnel) create(p Plan) (*netlink.Sittun, error) {
	if err := t.Remove(); err != nil {
		return nil, err
	}
	switch _, err := t.request(p).Execute(unix.NETLINK_ROUTE, 0); {
	case errors.Is(err, unix.EOPNOTSUPP):
		return nil, ErrUnsupported
	case errors.Is(err, unix.EEXIST):
		return nil, fmt.Errorf("another interface is named %s, or another sit tunnel starts from %v", t.Name, p.Node.Addr())
	case err != nil:
		return nil, fmt.Errorf("create the tunnel %s: %w", t.Name, err)
	}
	made, err := netlink.LinkByName(t.Name)
	if err == nil {
		err = netlink.LinkSetAlias(made, alias)
	}
	if err != nil {
		return nil, fmt.Errorf("mark the tunnel %s: %w", t.Name, err)
	}
	if !has6rd(made.Attrs().Index) {
		return nil, ErrUnsupported
	}
	// The setting asks for IPv6 here, even where new interfaces start without it.
	_ = os.WriteFile("/proc/sys/net/ipv6/conf/"+t.Name+"/disable_ipv6", []byte("0"), 0)
	err = errors.Join(
		netlink.AddrAdd(made, &netlink.Addr{IPNet: toIPNet(p.Address()), Flags: unix.IFA_F_NODAD}),
		netlink.LinkSetUp(made))
	if err != nil {
		return nil, fmt.Errorf("set up the tunnel %s: %w", t.Name, err)
	}
	return t.find()
}

// request asks for the tunnel. The netlink package's own lacks the attributes of 6rd.
func (t *Tunnel) request(p Plan) *nl.NetlinkRequest {
	r := nl.NewNetlinkRequest(unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL|unix.NLM_F_ACK)
	r.AddData(nl.NewIfInfomsg(unix.AF_UNSPEC))
	r.AddData(nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(t.Name)))
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated("sit"))
	data := info.AddRtAttr(nl.IFLA_INFO_DATA, nil)
	data.AddRtAttr(nl.IFLA_IPTUN_LOCAL, p.Node.Addr().AsSlice())
	data.AddRtAttr(nl.IFLA_IPTUN_TTL, nl.Uint8Attr(hopLimit))
	data.AddRtAttr(nl.IFLA_IPTUN_PROTO, nl.Uint8Attr(unix.IPPROTO_IPV6))
	data.AddRtAttr(nl.IFLA_IPTUN_6RD_PREFIX, p.Address().Masked().Addr().AsSlice())
	data.AddRtAttr(nl.IFLA_IPTUN_6RD_PREFIXLEN, nl.Uint16Attr(uint16(p.Address().Bits())))
	data.AddRtAttr(nl.IFLA_IPTUN_6RD_RELAY_PREFIX, p.Node.Masked().Addr().AsSlice())
	data.AddRtAttr(nl.IFLA_IPTUN_6RD_RELAY_PREFIXLEN, nl.Uint16Attr(uint16(p.Node.Bits())))
	r.AddData(info)
	return r
}

// has6rd asks, since a kernel with sit but without 6rd ignores the attributes that it does not know.
func has6rd(index int) bool {
	r, message := nl.NewNetlinkRequest(unix.RTM_GETLINK, unix.NLM_F_ACK), nl.NewIfInfomsg(unix.AF_UNSPEC)
	message.Index = int32(index)
	r.AddData(message)
	replies, err := r.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK)
	if err != nil || len(replies) == 0 {
		return false
	}
	nested := replies[0][unix.SizeofIfInfomsg:]
	for _, kind := range []uint16{unix.IFLA_LINKINFO, nl.IFLA_INFO_DATA, nl.IFLA_IPTUN_6RD_PREFIX} {
		attrs, _ := nl.ParseRouteAttrAsMap(nested) // What cannot be read is missing.
		nested = attrs[kind].Value
	}
	return nested != nil
}

// Remove deletes the tunnel, if this run or an earlier one made it.
func (t *Tunnel) Remove() error {
	t.Index = 0
	link, err := t.find()
	if link == nil {
		return err
	}
	if err := netlink.LinkDel(link); err != nil {
		return fmt.Errorf("remove the tunnel %s: %w", t.Name, err)
	}
	return nil
}

func toIPNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}
