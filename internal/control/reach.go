package control

import "net/netip"

// GatewayStatus is the node's part in default routes.
type GatewayStatus struct {
	Use bool `json:"use"`
	// InUse is the gateway that our default route leads to, or "".
	InUse netip.Addr `json:"in_use"`
	// OwnDefault says that the node has a default route of its own, which wins.
	// It is looked for only with a gateway or subnet setting.
	OwnDefault bool `json:"own_default"`
	// Uplink is the setting gateway.offer. UplinkState is "" without one, and
	// otherwise "ready", "missing", "down", "no_default_route", "router_silent" or "check_failed".
	Uplink      string `json:"uplink"`
	UplinkState string `json:"uplink_state"`
	Offering    bool   `json:"offering"`
}

// SubnetStatus is the node's part in routes to attached networks.
type SubnetStatus struct {
	// Announced and Withheld divide subnets.announce by whether there is a route.
	Announced []netip.Prefix `json:"announced"`
	Withheld  []netip.Prefix `json:"withheld"`
	Accepted  []netip.Prefix `json:"accepted"`
	// Routes counts the valid routes to other nodes' networks.
	Routes int `json:"routes"`
}

// Prefix is all that the route leads to.
func (r Route) Prefix() netip.Prefix { return netip.PrefixFrom(r.Destination, r.PrefixLength) }

// Target is the destination as it is shown: a prefix only if it is a network.
func (r Route) Target() string { return target(r.Prefix()) }

// Target is as for a Route.
func (e Event) Target() string {
	if e.PrefixLength == nil {
		return e.Destination.String()
	}
	return target(netip.PrefixFrom(e.Destination, *e.PrefixLength))
}

func target(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}
