package doctor

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"aodvd/internal/doctor/firewall"

	"golang.org/x/sys/unix"
)

var (
	everywhere = netip.MustParsePrefix("0.0.0.0/0")
	// outside stands for the Internet, with one address in each half, as VPNs route
	// by halves. Documentation addresses would meet filters that real ones do not.
	outside = []netip.Addr{netip.MustParseAddr("23.45.67.89"), netip.MustParseAddr("145.67.89.10")}
)

// passage is a kind of traffic that the node is set up to carry.
type passage struct {
	kind passageKind
	what string
	// in is nil for the node's own packets, and out for those that are meant for it.
	in, out *Link
	// from and to cover all its sources and destinations.
	from, to netip.Prefix
	probes   []firewall.Probe
}

type passageKind int

const (
	// control is AODV's messages, and arp what any unicast needs.
	control passageKind = iota
	arp
	own
	// relayed comes from the mesh and goes back into it.
	relayed
	// crossing goes between the mesh and an uplink or an attached network.
	crossing
)

func (w passage) first() firewall.Probe { return w.probes[0] }

// end is a place that packets come from or go to, through one interface.
type end struct {
	link   *Link
	prefix netip.Prefix
	// host is one address there.
	host netip.Addr
}

// duties works out what the node is set up to carry.
type duties struct {
	Facts
	// mesh are the interfaces that are fit to use.
	mesh []Link
}

func (d duties) passages() (all []passage) {
	for i := range d.mesh {
		l := &d.mesh[i]
		self, near := end{nil, d.meshOf(l), l.Address(d.prefixes()).Addr()}, d.peer(l, netip.Addr{})
		all = slices.Concat(all, d.messages(self, near), d.overlays(self, near))
		for _, far := range d.behind(l, netip.Addr{}) {
			if far.prefix != everywhere || !d.reach().Shadowed {
				all = append(all, exchange(own, self, far)...)
			}
		}
		for j := range d.mesh {
			for _, far := range d.behind(&d.mesh[j], near.host) {
				// A link with two ends has no second node to relay to.
				if !far.host.IsValid() {
					continue
				}
				all = append(all, exchange(relayed, near, far)...)
				all = append(all, data(relayed, near, far, firewall.StrayReply), data(relayed, far, near, firewall.StrayReply))
			}
		}
		for _, network := range d.attached() {
			all = slices.Concat(all, exchange(crossing, near, network), exchange(crossing, network, near))
		}
		all = append(all, d.uplink(near)...)
	}
	// A rule that lets connections open lets their replies through too, so its finding should come first.
	slices.SortStableFunc(all, func(a, b passage) int { return int(a.first().Role - b.first().Role) })
	return all
}

// meshOf is the part of the mesh that an interface's address is in.
func (d duties) meshOf(l *Link) netip.Prefix {
	addr := l.Address(d.prefixes())
	if at := slices.IndexFunc(d.prefixes(), func(p netip.Prefix) bool { return p.Contains(addr.Addr()) }); at >= 0 {
		return d.prefixes()[at]
	}
	return addr.Masked()
}

// peer picks another node: a real one, if one has answered. It is zero if there is no room for one besides that given.
func (d duties) peer(l *Link, besides netip.Addr) end {
	mesh, subnet := d.meshOf(l), l.Address(d.prefixes()).Masked()
	if subnet.IsSingleIP() {
		subnet = mesh
	}
	candidates := l.answering()
	slices.SortFunc(candidates, netip.Addr.Compare)
	first := subnet.Addr().Next()
	for _, addr := range slices.Concat(candidates, []netip.Addr{first, first.Next(), first.Next().Next()}, samples(subnet)) {
		isEnd := subnet.Bits() < 31 && (addr == subnet.Addr() || addr == broadcastOf(subnet))
		if addr != besides && !d.isOwn(addr) && mesh.Contains(addr) && !isEnd {
			return end{l, mesh, addr}
		}
	}
	if besides.IsValid() {
		return end{}
	}
	return end{l, mesh, first}
}

// isOwn reports whether an address is the node's, on any interface.
func (f Facts) isOwn(addr netip.Addr) bool {
	return slices.ContainsFunc(slices.Concat(f.Links, f.Host.Links), func(l Link) bool {
		return slices.ContainsFunc(l.Addrs, func(p netip.Prefix) bool { return p.Addr() == addr })
	})
}

// behind lists what the node reaches through a mesh interface: other nodes,
// their networks, and their gateways.
func (d duties) behind(l *Link, besides netip.Addr) []end {
	ends := []end{d.peer(l, besides)}
	for _, p := range d.prefixes() {
		if !slices.ContainsFunc(d.mesh, func(other Link) bool { return d.meshOf(&other) == p }) && !d.hasLinkIn(p) {
			ends = append(ends, end{l, p, samples(p)[0]})
		}
	}
	reach := d.reach()
	for _, p := range reach.Accepted {
		// The node's own networks may lie within what it accepts.
		hosts := slices.DeleteFunc(samples(p), func(addr netip.Addr) bool { return contains(reach.Announced, addr) || contains(d.prefixes(), addr) })
		if len(hosts) > 0 {
			ends = append(ends, end{l, p, hosts[0]})
		}
	}
	if reach.Searched {
		ends = append(ends, end{l, everywhere, outside[0]})
	}
	return ends
}

// hasLinkIn reports whether one of the daemon's other interfaces serves a prefix.
func (d duties) hasLinkIn(p netip.Prefix) bool {
	return slices.ContainsFunc(d.Host.Links, func(l Link) bool { return d.serves(l.Name) && l.Address([]netip.Prefix{p}).IsValid() })
}

// attached lists the announced networks, once for each interface that leads into one.
func (d duties) attached() (ends []end) {
	for _, p := range d.reach().Announced {
		routes := slices.DeleteFunc(slices.Clone(d.Host.Routes), func(r Route) bool {
			return r.Table != unix.RT_TABLE_MAIN || d.isOurs(r) || !r.Dst.Overlaps(p)
		})
		// Of the routes that cover the whole network, only the longest is used.
		covering := 1
		for _, r := range routes {
			if r.Dst.Bits() <= p.Bits() {
				covering = max(covering, r.Dst.Bits())
			}
		}
		for _, r := range routes {
			if r.Type != unix.RTN_UNICAST || r.Dst.Bits() < covering {
				continue
			}
			l, hosts := d.Host.link(r.Exit), slices.DeleteFunc(samples(narrower(p, r.Dst)), d.isOwn)
			if len(hosts) > 0 && !slices.ContainsFunc(ends, func(e end) bool { return e.link == l && e.prefix == p }) {
				ends = append(ends, end{l, p, hosts[0]})
			}
		}
	}
	return ends
}

func (d duties) uplink(near end) []passage {
	reach := d.reach()
	at := slices.IndexFunc(d.Host.Links, func(l Link) bool { return l.Name == reach.Uplink })
	if at < 0 || reach.UplinkState != "ready" {
		return nil
	}
	uplink := &d.Host.Links[at]
	ways := exchange(crossing, near, end{uplink, everywhere, outside[0]})
	if replies := ways[1].probes; reach.Masquerade && len(uplink.Addrs) > 0 {
		for i := range replies {
			replies[i].MasqueradedAs = uplink.Addrs[0].Addr()
		}
	}
	return ways
}

func (d duties) messages(self, near end) []passage {
	l := near.link
	message := func(from, to end) []firewall.Probe {
		p := firewall.Probe{In: from.link.inRules(), Out: to.link.inRules(), Src: from.host, Dst: to.host, Protocol: unix.IPPROTO_UDP, SrcPort: aodvPort, DstPort: aodvPort}
		toAll := p
		toAll.Dst, toAll.Broadcast = broadcastOf(l.Address(d.prefixes())), true
		if d.Daemon != nil && d.Daemon.AllOnes {
			toAll.Dst = allOnes
		}
		return []firewall.Probe{p, toAll}
	}
	mesh := near.prefix
	return []passage{
		{control, "AODV messages (UDP port 654) that come in on " + l.Name, l, nil, mesh, mesh, message(near, self)},
		{control, "AODV messages (UDP port 654) that go out on " + l.Name, nil, l, mesh, mesh, message(self, near)},
		{arp, "ARP packets that come in on " + l.Name, l, nil, mesh, mesh, []firewall.Probe{{In: l.inRules(), ARP: true, Broadcast: true}}},
		{arp, "ARP packets that go out on " + l.Name, nil, l, mesh, mesh, []firewall.Probe{{Out: l.inRules(), ARP: true, Broadcast: true}}},
	}
}

// exchange is the packets that open connections, and their replies.
func exchange(kind passageKind, from, to end) []passage {
	return []passage{data(kind, from, to, firewall.Opening), data(kind, to, from, firewall.Reply)}
}

// data is a ping, a TCP segment and a UDP datagram, in that order.
func data(kind passageKind, from, to end, r firewall.Role) passage {
	w := passage{kind: kind, in: from.link, out: to.link, from: from.prefix, to: to.prefix}
	for _, protocol := range []uint8{unix.IPPROTO_ICMP, unix.IPPROTO_TCP, unix.IPPROTO_UDP} {
		w.probes = append(w.probes, firewall.Probe{In: from.link.inRules(), Out: to.link.inRules(), Src: from.host, Dst: to.host, Protocol: protocol, SrcPort: 50000, DstPort: 50001, Role: r})
	}
	noun := "packets"
	if r != firewall.Opening {
		noun = "replies"
	}
	switch {
	case from.link == nil:
		w.what = fmt.Sprintf("this node's own packets to %s through %s", place(to.prefix), to.link.Name)
	case to.link == nil:
		w.what = fmt.Sprintf("replies to this node from %s that come in on %s", place(from.prefix), from.link.Name)
	default:
		w.what = fmt.Sprintf("%s forwarded from %s to %s, for %s", noun, from.link.Name, to.link.Name, place(to.prefix))
	}
	if r == firewall.StrayReply {
		w.what += ", whenever the two directions of a connection take different paths"
	}
	return w
}

func place(p netip.Prefix) string {
	if p == everywhere {
		return "the outside"
	}
	return p.String()
}

// samples picks hosts from both halves and both ends of a prefix.
func samples(p netip.Prefix) []netip.Addr {
	if p == everywhere {
		return slices.Clone(outside)
	}
	base := p.Masked().Addr().As4()
	size := uint64(1) << (32 - p.Bits())
	offsets := []uint64{size/4 + 1, size/2 + size/4, 1, size - 2}
	if size <= 4 {
		offsets = []uint64{size / 4, size / 2}
	}
	var hosts []netip.Addr
	for _, offset := range offsets {
		hosts = append(hosts, netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, binary.BigEndian.Uint32(base[:])+uint32(offset)))))
	}
	return hosts
}

// narrower is what two overlapping prefixes have in common.
func narrower(a, b netip.Prefix) netip.Prefix {
	if a.Bits() > b.Bits() {
		return a
	}
	return b
}
