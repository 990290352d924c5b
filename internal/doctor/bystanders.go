package doctor

import (
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"aodvd/internal/text/shellquote"
)

// A bystander is a device on a mesh interface's link that has an address of the mesh
// and does not speak AODV. The daemon catches the packets for it, and finds no route.

// OnLink is an address on the interface with the given index.
type OnLink struct {
	Index int
	Addr  netip.Addr
}

// WorthAsking lists the addresses of which doctor would know whether they answer ARP
// on a link. sought are those that the daemon has lately caught packets for.
func (f Facts) WorthAsking(l Link, sought []netip.Addr) (addrs []netip.Addr) {
	if !l.Carrier || !l.HasARP || len(l.Addrs) == 0 {
		return nil
	}
	if own, found := f.ownDefault(); found && f.reach().Shadowed && own.Exit == l.Index && own.Via.IsValid() && !f.Host.Fixed[OnLink{l.Index, own.Via}] {
		addrs = append(addrs, own.Via)
	}
	if !f.serves(l.Name) {
		return addrs
	}
	var candidates []netip.Addr
	for _, r := range f.Host.Routes {
		if f.isDirect(r) && r.Exit == l.Index {
			candidates = append(candidates, r.Dst.Addr())
		}
	}
	for _, n := range f.Host.Neighbors {
		if n.Index == l.Index {
			candidates = append(candidates, n.Addr)
		}
	}
	for _, addr := range slices.Concat(candidates, sought) {
		if contains(f.prefixes(), addr) && !f.isOwn(addr) && !slices.Contains(addrs, addr) && (f.hasDirectRoute(OnLink{l.Index, addr}) || !f.speaksAODV(addr)) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// SourceFor picks the link's address to ask from.
func (f Facts) SourceFor(l Link, addr netip.Addr) netip.Addr {
	if at := slices.IndexFunc(l.Addrs, func(p netip.Prefix) bool { return p.Contains(addr) }); at >= 0 {
		return l.Addrs[at].Addr()
	}
	return l.Addrs[0].Addr()
}

// Suspects lists those that answer ARP, have sent no AODV message, and have no route of the operator's.
func (f Facts) Suspects() (all []OnLink) {
	for on, answers := range f.AnswersARP {
		if answers && f.serves(f.Host.link(on.Index).Name) && contains(f.prefixes(), on.Addr) && !f.speaksAODV(on.Addr) && !f.hasDirectRoute(on) {
			all = append(all, on)
		}
	}
	slices.SortFunc(all, func(a, b OnLink) int { return a.Addr.Compare(b.Addr) })
	return all
}

func (f Facts) speaksAODV(addr netip.Addr) bool {
	sent := func(l Link) bool {
		return slices.ContainsFunc(l.Senders, func(s Sender) bool { return s.Addr == addr })
	}
	return slices.ContainsFunc(f.Links, sent) ||
		slices.ContainsFunc(f.Daemon.Neighbors, func(n Neighbor) bool { return n.Addr == addr && n.Age < recently })
}

// isDirect recognises the route that spares a bystander.
func (f Facts) isDirect(r Route) bool {
	return r.Table == unix.RT_TABLE_MAIN && r.Type == unix.RTN_UNICAST && r.Dst.IsSingleIP() && !r.Via.IsValid() && !f.isOurs(r)
}

func (f Facts) hasDirectRoute(on OnLink) bool {
	return slices.ContainsFunc(f.Host.Routes, func(r Route) bool { return f.isDirect(r) && (OnLink{r.Exit, r.Dst.Addr()}) == on })
}

// reachesDirectly reports whether a route is a direct one to a device that is there.
// On a link without ARP, such as a tunnel, that cannot be asked.
func (f Facts) reachesDirectly(r Route) bool {
	l := f.Host.link(r.Exit)
	return r.Dst.IsSingleIP() && f.hasDirectRoute(OnLink{r.Exit, r.Dst.Addr()}) && f.serves(l.Name) &&
		(!l.HasARP || f.AnswersARP[OnLink{r.Exit, r.Dst.Addr()}])
}

func (n *notes) bystanders(f Facts) {
	// Every node looks like one while AODV's own messages do not pass.
	if slices.ContainsFunc(n.findings, func(f Finding) bool { return f.Severity == Error && f.Check == "firewall_port" }) {
		return
	}
	for _, l := range f.Links {
		var addrs []netip.Addr
		var commands []string
		for _, b := range f.Bystanders {
			if b.Index == l.Index {
				addrs, commands = append(addrs, b.Addr), append(commands, shellquote.Format("ip route add %s dev %s", b.Addr.String(), l.Name))
			}
		}
		if n.iface = l.Name; len(addrs) > 0 {
			n.add(Error, "bystander", "on this link but not speaking AODV, and so cut off from this node: %s", list(addrs)).
				fix("Start aodvd there, or give the mesh other addresses than these devices have. Or add a direct route to each, at every boot.").
				Command = strings.Join(commands, " && ")
		}
	}
}
