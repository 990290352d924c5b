package doctor

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"

	"aodvd/internal/doctor/firewall"
	"aodvd/internal/text/shellquote"

	"golang.org/x/sys/unix"
)

const (
	// maxSuspects bounds the routes and rules that get questions of their own, for one passage.
	maxSuspects = 256
	// ordinaryUser is the first user of most hosts. Rules may route root differently.
	ordinaryUser = 1000
)

// host reports on what concerns no one passage.
func (n *notes) host(d duties) {
	for _, err := range d.Host.Unread {
		n.add(Warning, "route", "not checked: %v", err).fix("Run doctor again, as root.")
	}
	if h := d.Host; h.MaxConnections > 0 && h.Connections >= h.MaxConnections-h.MaxConnections/20 {
		n.add(Warning, "conntrack", "the kernel tracks %d connections, and drops new ones at %d", h.Connections, h.MaxConnections).
			fix("Raise the limit, and keep it in /etc/sysctl.d.").run("sysctl -w %s", fmt.Sprint("net.netfilter.nf_conntrack_max=", 2*h.MaxConnections))
	}
	meshes := d.prefixes()
	for i := range d.mesh {
		if mesh := d.meshOf(&d.mesh[i]); !slices.Contains(meshes, mesh) {
			meshes = append(slices.Clip(meshes), mesh)
		}
	}
	for _, l := range d.Host.Links {
		if l.Up && !d.serves(l.Name) {
			n.overlap(d, l, meshes)
		}
	}
}

// overlap reports another interface with addresses of the mesh.
func (n *notes) overlap(d duties, l Link, meshes []netip.Prefix) {
	n.iface = l.Name
	const fix = "Move the mesh or that network to other addresses. If %s is meant to be part of the mesh, add it to the setting `interfaces`. " +
		"If the address is not needed, the command removes it, which ends every connection that uses it."
	for _, addr := range l.Addrs {
		at := slices.IndexFunc(meshes, addr.Overlaps)
		repeated := slices.ContainsFunc(slices.Concat(d.mesh, d.Links), func(m Link) bool { return m.Address(meshes).Addr() == addr.Addr() })
		var f *Finding
		switch {
		case at < 0, addr.IsSingleIP() && repeated:
			continue
		case addr.IsSingleIP():
			severity := errorIf(slices.ContainsFunc(d.mesh, func(m Link) bool {
				return slices.ContainsFunc(m.Senders, func(s Sender) bool { return s.Addr == addr.Addr() })
			}))
			f = n.add(severity, "overlap", "%s has the address %v, so a node of the mesh with that address cannot be reached", l.Name, addr.Addr())
		case d.Daemon != nil && d.Daemon.Yields && meshes[at].Contains(addr.Addr()):
			f = n.add(Error, "overlap", "%s has the subnet %v, so aodvd routes nothing in %v, which would cut that network off", l.Name, addr.Masked(), meshes[at])
		case addr.Bits() < meshes[at].Bits():
			f = n.add(Warning, "overlap", "the mesh %v lies within %v of %s, whose hosts there cannot be reached", meshes[at], addr.Masked(), l.Name)
		default:
			f = n.add(errorIf(d.Daemon != nil), "overlap", "%s has the subnet %v, inside the mesh %v, so packets for one go to the other", l.Name, addr.Masked(), meshes[at])
		}
		f.fix(fix, l.Name).run("ip address del %s dev %s", addr.String(), l.Name)
	}
}

// route asks the kernel where it would send the packets of a passage.
func (n *notes) route(d duties, way passage, trails []firewall.Trail) {
	// AODV's own messages are bound to their interface. A VPN over the mesh's gateway is the user's wish.
	if d.Host.Ask == nil || way.kind == control || way.kind == arp || way.out == nil || way.kind == own && way.to == everywhere {
		return
	}
	if !way.out.Up || !way.out.Carrier || way.in != nil && (!way.in.Up || !way.in.Carrier) {
		return
	}
	if way.in != nil && way.in.NoForwarding {
		// Without a daemon that is as it should be.
		if d.Daemon != nil && way.kind == crossing && !d.serves(way.in.Name) {
			n.forwarding(*way.in)
		}
		return
	}
	for _, q := range d.questions(way, trails) {
		route, err := d.Host.Ask(q)
		switch {
		case errors.Is(err, unix.EXDEV):
			n.advise(Error, "rp_filter", looseRPFilter(way.in.Name), "strict reverse-path filtering on %s drops %s", way.in.Name, way.what)
		case err != nil:
			n.refusal(d, way, q, err)
		case !d.isRight(way, route):
			n.detour(d, way, route)
		}
	}
}

// questions covers the marks that the firewall gives the packets, and each part
// of the passage's addresses that a route or a rule singles out.
func (d duties) questions(way passage, trails []firewall.Trail) (all []Question) {
	p := way.first()
	base := Question{Src: p.Src, Dst: p.Dst}
	if p.In != nil {
		base.In = p.In.Index
	}
	var kinds []Question
	for _, t := range trails {
		for _, mark := range t.Marks() {
			q := base
			q.Protocol, q.Mark = t.Probe.Protocol, mark
			kinds = append(kinds, q)
		}
	}
	if all = kinds; len(kinds) == 0 {
		return nil
	}
	base = kinds[0]
	if p.In == nil {
		unbound, user := base, base
		unbound.Src, user.User = netip.Addr{}, ordinaryUser
		all = append(all, unbound, user)
	}
	destinations, sources := []netip.Prefix{way.to}, []netip.Prefix(nil)
	for _, r := range d.Host.Rules {
		destinations, sources = append(destinations, r.To), append(sources, r.From)
	}
	for _, r := range d.Host.Routes {
		if !d.isOurs(r) && r.Table != unix.RT_TABLE_LOCAL {
			destinations = append(destinations, r.Dst)
		}
	}
	for _, addr := range d.within(way, way.to, destinations) {
		if q := base; addr != q.Src {
			q.Dst = addr
			all = append(all, q)
		}
	}
	for _, addr := range d.within(way, way.from, sources) {
		if q := base; p.In != nil && addr != q.Dst {
			q.Src = addr
			all = append(all, q)
		}
	}
	return all
}

// within samples those of the parts that lie inside the whole.
func (d duties) within(way passage, whole netip.Prefix, parts []netip.Prefix) (hosts []netip.Addr) {
	suspects := 0
	for _, part := range parts {
		// Beyond the mesh, the node's own routes to single networks are meant to win.
		if !part.Overlaps(whole) || part.Bits() < whole.Bits() || part != whole && !d.isMesh(whole) {
			continue
		}
		if suspects++; suspects > maxSuspects {
			break
		}
		hosts = append(hosts, samples(part)...)
	}
	// Only some of an announced prefix need lie behind the passage's interface.
	if way.kind == crossing && !d.isMesh(whole) && whole != everywhere {
		return nil
	}
	return slices.DeleteFunc(hosts, d.isOwn)
}

func (d duties) isMesh(p netip.Prefix) bool {
	return slices.Contains(d.prefixes(), p) || slices.ContainsFunc(d.mesh, func(l Link) bool { return d.meshOf(&l) == p })
}

// isOurs reports whether the daemon made a route.
func (f Facts) isOurs(r Route) bool { return f.Daemon != nil && r.Protocol == f.Daemon.RouteProtocol }

// isRight reports whether a route does for a passage, or has a finding elsewhere.
func (d duties) isRight(way passage, r Route) bool {
	out := way.first().Out
	switch {
	case r.Type == unix.RTN_BROADCAST:
		return true
	case !d.serves(out.Name), d.Daemon == nil && r.Exit == out.Index:
		return r.Exit == out.Index
	case d.isOurs(r), d.reachesDirectly(r):
		return true
	case r.Table != unix.RT_TABLE_MAIN:
		return false
	case d.isMesh(way.to):
		return r.Protocol == unix.RTPROT_KERNEL && !d.serves(d.Host.link(r.Exit).Name)
	}
	// The node's own network within an accepted one is meant to win.
	return r.Dst.Bits() > max(way.to.Bits(), 1)
}

func (n *notes) detour(d duties, way passage, r Route) {
	exit := d.Host.link(r.Exit).Name
	if r.Type == unix.RTN_LOCAL {
		exit = "this node itself"
	}
	// The daemon's own rules lead these past the main table, unless an earlier rule gets there first.
	if r.Table != unix.RT_TABLE_MAIN || way.to == everywhere && d.reach().BypassTable != 0 {
		n.advise(Error, "route", d.mainFirst(way), "a routing rule sends %s by table %d to %s", way.what, r.Table, exit)
		return
	}
	n.advise(Error, "route", d.withoutRoute(r, way), "the route %v dev %s takes %s", r.Dst, exit, way.what)
}

// spareTable is the routing table that a remedy may use.
const spareTable = "655"

func (d duties) withoutRoute(r Route, way passage) remedy {
	if uplink, found := d.uplinkRoute(); found && way.to == everywhere && way.in != nil {
		return remedy{
			"A VPN makes such routes. If the mesh's traffic may bypass it, give that traffic a table of its own, at every boot.",
			fmt.Sprintf("ip route replace default %s table %s && ", d.nextHop(uplink), spareTable) + shellquote.Format(
				"ip rule add pref 32600 iif %[1]s lookup main suppress_prefixlength 1 && ip rule add pref 32601 iif %[1]s lookup %s", way.in.Name, spareTable),
		}
	}
	return remedy{
		"Delete that route, and stop what makes it, or move the mesh to other addresses.",
		shellquote.Format("ip route del %s proto %s", r.Dst.String(), strconv.Itoa(int(r.Protocol))),
	}
}

// refusal finds out why the kernel has no route.
func (n *notes) refusal(d duties, way passage, q Question, err error) {
	var best Route
	for _, r := range d.Host.Routes {
		if r.Table == unix.RT_TABLE_MAIN && r.Dst.Contains(q.Dst) && (r.Dst.Bits() > best.Dst.Bits() || r.Dst == best.Dst && r.Type != unix.RTN_UNICAST) {
			best = r
		}
	}
	switch {
	case best.Dst.IsValid() && best.Type != unix.RTN_UNICAST:
		if d.isMesh(way.to) || best.Dst.Bits() <= way.to.Bits() {
			n.advise(Error, "route", d.withoutRoute(best, way), "a route for %v refuses %s", best.Dst, way.what)
		}
	case best.Dst.IsValid() && len(d.Host.Rules) > 0:
		n.advise(Error, "route", d.mainFirst(way), "a routing rule refuses %s (%v)", way.what, err)
	case d.Daemon != nil:
		n.advise(Error, "route", remedy{fix: fmt.Sprintf("See `ip route show table all` and `ip rule` for what covers %s.", place(way.to))},
			"the kernel has no route for %s (%v)", way.what, err)
	}
}

// mainFirst is a rule that has the main table asked before all others.
func (d duties) mainFirst(way passage) remedy {
	priority := 32766
	for _, r := range d.Host.Rules {
		priority = min(priority, r.Priority)
	}
	pref := strconv.Itoa(max(priority-1, 0))
	if way.to == everywhere {
		action := "lookup main"
		if bypass := d.reach().BypassTable; bypass != 0 {
			action = fmt.Sprint("lookup ", bypass)
		}
		return remedy{
			"If the mesh's traffic may bypass that rule, which is often a VPN's, put one before it, at every boot.",
			shellquote.Format("ip rule add pref %s iif %s ", pref, way.in.Name) + action,
		}
	}
	return remedy{
		"Put a rule before it that keeps these addresses in the main table, at every boot. `ip rule` lists the rules; a VPN often adds one.",
		shellquote.Format("ip rule add pref %s to %s lookup main", pref, way.to.String()),
	}
}

// ipsec reports a policy that takes packets of the mesh, which it does without any route.
func (n *notes) ipsec(d duties, way passage) {
	p := way.first()
	external := way.from == everywhere || way.to == everywhere
	if way.kind == arp || way.kind == own && external {
		return
	}
	for _, direction := range way.directions() {
		var best *Policy
		for i, policy := range d.Host.Policies {
			selects := policy.Direction == direction && policy.Src.Contains(p.Src) && policy.Dst.Contains(p.Dst) &&
				(policy.Protocol == 0 || policy.Protocol == int(p.Protocol)) && (policy.Port == 0 || policy.Port == int(p.DstPort))
			if selects && (best == nil || policy.Priority < best.Priority) {
				best = &d.Host.Policies[i]
			}
		}
		// A tunnel to another node of the mesh is meant to carry them.
		if best == nil || !best.Blocks && (!best.Peer.IsValid() || contains(d.prefixes(), best.Peer)) {
			continue
		}
		bypass := remedy{
			"Let the mesh bypass IPsec, with a passthrough connection in its settings. The command lasts until the next boot.",
			shellquote.Format("ip xfrm policy update src %s dst %s dir %s priority 0", way.from.String(), way.to.String(), direction),
		}
		// A bypass for every address would take the node's own traffic out of its VPN too.
		if external {
			bypass = remedy{fix: "Narrow the policy's addresses in the settings of IPsec, so that it leaves out what the node forwards."}
		}
		n.advise(Error, "ipsec", bypass, "the IPsec policy from %v to %v takes %s", best.Src, best.Dst, way.what)
	}
}

// directions are those of the IPsec policies that a packet meets.
func (w passage) directions() []string {
	switch {
	case w.in == nil:
		return []string{"out"}
	case w.out == nil:
		return []string{"in"}
	}
	return []string{"fwd", "out"}
}
