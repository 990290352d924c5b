package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/internal/doctor/firewall"
	"aodvd/internal/multicast"
)

// Overlays is what the daemon carries on top of its IPv4 routes.
type Overlays struct {
	// Multicast says that some group or broadcast port is listed.
	Multicast bool
	Groups    []netip.Prefix
	// Joined are the groups that this host's programs have joined on the mesh.
	Joined []Membership
	// DownLANs are those of multicast.lans that are missing or down.
	DownLANs []string
	// IPv6 says that the node has its tunnel.
	IPv6 bool
	// These say why the daemon cannot do what it is set to, if so.
	MulticastTrouble, IPv6Trouble string
}

// Membership is a group that has a listener on an interface.
type Membership struct {
	Group     netip.Addr
	Interface string
	Carried   bool
}

// isOthersFilter passes over the daemon's own program for multicast, which drops nothing.
func isOthersFilter(f netlink.Filter) bool {
	bpf, ok := f.(*netlink.BpfFilter)
	return !ok || bpf.Name != "aodvd-multicast"
}

func (n *notes) overlays(o Overlays) {
	n.iface = ""
	if o.MulticastTrouble != "" {
		n.add(Error, "multicast", "multicast and broadcast stop after one hop: %s", o.MulticastTrouble).
			fix("Mend that, and aodvd tries again within 10 s. A capability takes a restart.")
	}
	if o.IPv6Trouble != "" {
		n.add(Error, "ipv6", "there is no IPv6 on the mesh: %s", o.IPv6Trouble).fix("Mend that and restart aodvd, or leave ipv6.prefix out.")
	}
	for _, name := range o.DownLANs {
		n.iface = name
		n.add(Warning, "multicast", "the LAN %s is missing or down, so its hosts get no groups", name).fix("Bring it up, or correct multicast.lans.")
	}
	for _, m := range o.Joined {
		if m.Carried {
			continue
		}
		// Most hosts run an mDNS responder, and most meshes do well without carrying it.
		severity := Warning
		if m.Group.IsLinkLocalMulticast() {
			severity = Info
		}
		var list []string
		for _, p := range append(slices.Clone(o.Groups), netip.PrefixFrom(m.Group, 32)) {
			list = append(list, strings.TrimSuffix(p.String(), "/32"))
		}
		n.iface = m.Interface
		n.add(severity, "multicast", "a program here has joined the group %v, which is not carried, so it hears only the neighbours", m.Group).
			fix("To carry it, set `multicast.groups: [%s]` on every node, and restart aodvd.", strings.Join(list, ", "))
	}
	n.iface = ""
}

// overlays lists what multicast and IPv6 send and receive on a mesh interface.
func (d duties) overlays(self, near end) (all []passage) {
	if d.Daemon == nil {
		return nil
	}
	l, mesh := near.link, near.prefix
	add := func(what string, p firewall.Probe, alsoToAll bool) {
		for _, way := range []struct {
			words    string
			from, to end
		}{{"come in on", near, self}, {"go out on", self, near}} {
			p.In, p.Out, p.Src, p.Dst = way.from.link.inRules(), way.to.link.inRules(), way.from.host, way.to.host
			w := passage{control, fmt.Sprintf("%s that %s %s", what, way.words, l.Name), way.from.link, way.to.link, mesh, mesh, []firewall.Probe{p}}
			if toAll := p; alsoToAll {
				toAll.Dst, toAll.Broadcast = allOnes, true
				w.probes = append(w.probes, toAll)
			}
			all = append(all, w)
		}
	}
	if d.Daemon.Overlays.Multicast {
		add(fmt.Sprintf("multicast messages (UDP port %d)", multicast.Port), firewall.Probe{Protocol: unix.IPPROTO_UDP, SrcPort: 50000, DstPort: multicast.Port}, true)
	}
	if d.Daemon.Overlays.IPv6 {
		add("IPv6's tunnelled packets (IP protocol 41)", firewall.Probe{Protocol: unix.IPPROTO_IPV6}, false)
	}
	return all
}
