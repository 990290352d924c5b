package doctor

import (
	"net/netip"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"aodvd/internal/text/shellquote"
)

// Reach is the daemon's part in routing beyond the mesh.
type Reach struct {
	// Uplink and UplinkState are as in the daemon's status.
	Uplink, UplinkState string
	Masquerade          bool
	// Shadowed says that the node's own packets take a default route of its own, and not the gateway's.
	Shadowed bool
	// BypassTable is the daemon's routing table that leads relayed packets past such a route, or 0.
	BypassTable int
	// Searched says that a gateway was looked for, and Gateway is the one found.
	Searched bool
	Gateway  netip.Addr
	// Announced and Withheld divide the networks to announce by whether they have a route.
	Announced, Withheld []netip.Prefix
	Accepted            []netip.Prefix
}

// ownDefaults lists the default routes that are not the daemon's, the best first.
func (f Facts) ownDefaults() []Route {
	return slices.DeleteFunc(slices.Clone(f.Host.Routes), func(r Route) bool { return r.Table != unix.RT_TABLE_MAIN || r.Dst != everywhere || f.isOurs(r) })
}

func (f Facts) ownDefault() (Route, bool) {
	if all := f.ownDefaults(); len(all) > 0 {
		return all[0], true
	}
	return Route{}, false
}

// uplinkRoute is the best default route through the uplink.
func (f Facts) uplinkRoute() (Route, bool) {
	for _, r := range f.ownDefaults() {
		if f.Host.link(r.Exit).Name == f.reach().Uplink {
			return r, true
		}
	}
	return Route{}, false
}

// nextHop describes where a route leads, in the words of `ip route`.
func (f Facts) nextHop(r Route) string {
	if r.Via.IsValid() {
		return shellquote.Format("via %s dev %s", r.Via.String(), f.Host.link(r.Exit).Name)
	}
	return shellquote.Format("dev %s", f.Host.link(r.Exit).Name)
}

// shadow reports on a default route of the node's own, which beats the gateway's.
func (n *notes) shadow(f Facts) {
	const takes = "a default route of this node's own takes its packets from the gateway, but "
	const fix = "Delete that route, and stop what makes it."
	own, _ := f.ownDefault()
	exit := f.Host.link(own.Exit)
	switch answers, asked := f.AnswersARP[OnLink{own.Exit, own.Via}]; {
	case own.Dst.IsValid() && own.Type != unix.RTN_UNICAST:
		n.add(Error, "gateway", takes+"refuses them").fix(fix).run("ip route del default proto %s", strconv.Itoa(int(own.Protocol)))
	case asked && !answers:
		n.add(Error, "gateway", takes+"its router %v does not answer", own.Via).fix(fix).Command = "ip route del default " + f.nextHop(own)
	case f.serves(exit.Name) && exit.HasARP && !own.Via.IsValid():
		n.add(Error, "gateway", takes+"has no router on %s", exit.Name).fix(fix).Command = "ip route del default " + f.nextHop(own) + " scope link"
	default:
		n.add(Info, "gateway", "this node has a default route of its own, so it only relays the mesh's")
	}
}

func (n *notes) reach(f Facts) {
	r := f.reach()
	n.iface = r.Uplink
	switch r.UplinkState {
	case "missing":
		n.add(Error, "uplink", "there is no interface %q, so no gateway is offered", r.Uplink).
			fix("Plug it in, or set gateway.offer to a name that `ip link` lists.")
	case "down":
		n.add(Error, "uplink", "%s is down or has no carrier, so no gateway is offered", r.Uplink).fix("Check its cable, and bring it up.")
	case "no_default_route":
		finding := n.add(Error, "uplink", "the default route does not lead through %s, so no gateway is offered", r.Uplink).
			fix("See `ip route show default`, and the DHCP client of %s.", r.Uplink)
		if beaten, found := f.uplinkRoute(); found {
			finding.fix("Another default route beats that of %s. Put that of %[1]s first, and give it the lower metric in your network's settings.", r.Uplink).
				Command = "ip route prepend default " + f.nextHop(beaten)
		}
	case "router_silent":
		n.add(Error, "uplink", "the router on %s does not answer ARP, so no gateway is offered", r.Uplink).
			fix("Check the router that `ip route show default` names, and the way to it.")
	case "check_failed":
		n.add(Error, "uplink", "no address in gateway.check answers a ping through %s, so no gateway is offered", r.Uplink).
			fix("Check the router's own connection, and that those hosts answer `ping -I %s`.", r.Uplink)
	case "ready":
		n.add(Info, "uplink", "%s is offered to the mesh", r.Uplink)
	}
	n.iface = ""
	switch {
	case r.Shadowed:
		n.shadow(f)
	case r.Gateway.IsValid():
		n.add(Info, "gateway", "the gateway is %v", r.Gateway)
	case r.Searched && r.Uplink == "":
		n.add(Warning, "gateway", "gateway.use is set, but no gateway answers").
			fix("Run doctor on the node with gateway.offer. Every relay on the way needs gateway.use too.")
	}
	for _, p := range r.Withheld {
		n.add(Error, "subnet", "%v is not announced, as this node has no working route to all of it", p).
			fix("Bring its interface up with an address in it, or correct subnets.announce.")
	}
}
