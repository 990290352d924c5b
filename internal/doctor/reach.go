package doctor

import "net/netip"

// Reach is the daemon's part in routing beyond the mesh.
type Reach struct {
	// Uplink and UplinkState are as in the daemon's status.
	Uplink, UplinkState string
	Masquerade          bool
	// Shadowed says that gateway.use yields to a default route of the node's own.
	Shadowed bool
	// Searched says that a gateway was looked for, and Gateway is the one found.
	Searched bool
	Gateway  netip.Addr
	// Announced and Withheld divide the networks to announce by whether they have a route.
	Announced, Withheld []netip.Prefix
	Accepted            []netip.Prefix
}

func (n *notes) reach(r Reach) {
	n.iface = r.Uplink
	switch r.UplinkState {
	case "missing":
		n.add(Error, "uplink", "there is no interface %q, so no gateway is offered", r.Uplink).
			fix("Plug it in, or set gateway.offer to a name that `ip link` lists.")
	case "down":
		n.add(Error, "uplink", "%s is down or has no carrier, so no gateway is offered", r.Uplink).fix("Check its cable, and bring it up.")
	case "no_default_route":
		n.add(Error, "uplink", "the default route does not lead through %s, so no gateway is offered", r.Uplink).
			fix("See `ip route show default`, and the DHCP client of %s.", r.Uplink)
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
		n.add(Info, "gateway", "this node has a default route of its own, so it neither uses nor relays the mesh's")
	case r.Gateway.IsValid():
		n.add(Info, "gateway", "the gateway is %v", r.Gateway)
	case r.Searched:
		n.add(Warning, "gateway", "gateway.use is set, but no gateway answers").
			fix("Run doctor on the node with gateway.offer. Every relay on the way needs gateway.use too, and no default route of its own.")
	}
	for _, p := range r.Withheld {
		n.add(Error, "subnet", "%v is not announced, as this node has no working route to all of it", p).
			fix("Bring its interface up with an address in it, or correct subnets.announce.")
	}
}
