package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// Gateway holds the settings for default routes.
type Gateway struct {
	// Offer is the uplink's name, or "".
	Offer           string
	Masquerade, Use bool
	NameServer      NameServer
	// Check lists hosts beyond the uplink, of which one must answer.
	Check []netip.Addr
}

// Subnets holds the settings for attached networks.
type Subnets struct {
	Announce, Accept []netip.Prefix
}

var reachSettings = []setting{
	{key: "gateway.offer", help: "An uplink to share with the mesh, while it has a carrier and the default route, and its router answers ARP.",
		kind: optionalInterface(func(c *Config) *string { return &c.Gateway.Offer })},
	{key: "gateway.check", help: "Hosts beyond the router to ping every 2 s. The uplink is offered only while one of them answers.",
		kind: hostList(func(c *Config) *[]netip.Addr { return &c.Gateway.Check })},
	{key: "gateway.masquerade", def: "true", help: "Hide the mesh behind the uplink's address, and let only replies in.",
		kind: boolean(func(c *Config) *bool { return &c.Gateway.Masquerade })},
	{key: "gateway.name_server", help: "A name server that this gateway tells its users. Auto: the first of its own.",
		kind: nameServer(func(c *Config) *NameServer { return &c.Gateway.NameServer })},
	{key: "gateway.use", def: "false", help: "Take a default route from the nearest gateway, and relay it. The node's own packets keep to a working default route of its own. With gateway.offer the default is true, for the time when the uplink is dead.",
		kind: boolean(func(c *Config) *bool { return &c.Gateway.Use })},
	{key: "subnets.announce", help: "The networks behind this node. Each is announced while the node has a route to all of it.",
		kind: networkList(func(c *Config) *[]netip.Prefix { return &c.Subnets.Announce })},
	{key: "subnets.accept", help: "The prefixes within which other nodes' networks are believed, and relayed.",
		kind: networkList(func(c *Config) *[]netip.Prefix { return &c.Subnets.Accept })},
}

func optionalInterface(field func(*Config) *string) kind {
	k := scalar("an interface name", field, func(name string) (string, error) { return parseInterface(name, nil) },
		func(name string) string { return name })
	k.optional = true
	return k
}

func hostList(field func(*Config) *[]netip.Addr) kind {
	const limit = 4
	return listOf(fmt.Sprintf("an IPv4 address, or a list of up to %d", limit), limit, field, func(text string, _ []netip.Addr) (netip.Addr, error) {
		a, err := netip.ParseAddr(text)
		if err != nil || !a.Is4() || slices.ContainsFunc(reserved, func(p netip.Prefix) bool { return p.Contains(a) }) {
			return a, fmt.Errorf("%q is not the IPv4 address of a host, such as 203.0.113.1", text)
		}
		return a, nil
	})
}

func networkList(field func(*Config) *[]netip.Prefix) kind {
	accepts := fmt.Sprintf("an IPv4 prefix, or a list of up to %d", maxPrefixes)
	return listOf(accepts, maxPrefixes, field, func(text string, before []netip.Prefix) (netip.Prefix, error) {
		p, err := netip.ParsePrefix(text)
		switch {
		case err != nil || !p.Addr().Is4():
			return p, fmt.Errorf("%q is not an IPv4 prefix such as 192.168.1.0/24", text)
		case p.Bits() == 0:
			return p, fmt.Errorf("%s is the default route; set gateway.offer or gateway.use for that", p)
		case slices.Contains(before, p.Masked()):
			return p, fmt.Errorf("%s is listed twice", p.Masked())
		}
		if i := slices.IndexFunc(reserved, p.Overlaps); i >= 0 {
			return p, fmt.Errorf("%s overlaps %s, where no host can be", p, reserved[i])
		}
		return p.Masked(), nil
	})
}

// deriveReach completes the settings that follow from others.
func (c *Config) deriveReach() {
	c.Subnets.dropNested()
	// A gateway whose uplink is dead would otherwise cut off the nodes behind it.
	if _, given := c.origins["gateway.use"]; !given && c.Gateway.Offer != "" {
		c.Gateway.Use = true
	}
}

// dropNested keeps only the widest of the accepted prefixes. A catch route for
// an inner one would beat a route that was found to a network around it.
func (s *Subnets) dropNested() {
	all := slices.Clone(s.Accept)
	s.Accept = slices.DeleteFunc(s.Accept, func(p netip.Prefix) bool {
		return slices.ContainsFunc(all, func(outer netip.Prefix) bool { return outer.Bits() < p.Bits() && outer.Overlaps(p) })
	})
}

// CheckReach reports the gateway and subnet settings that clash with the mesh.
func (c *Config) CheckReach(mesh []netip.Prefix) error {
	var errs []error
	if slices.Contains(c.Interfaces, c.Gateway.Offer) {
		errs = append(errs, fmt.Errorf("gateway.offer: %s is a mesh interface; name the one that leads outside", c.Gateway.Offer))
	}
	for _, m := range mesh {
		if i := slices.IndexFunc(c.Gateway.Check, m.Contains); i >= 0 {
			errs = append(errs, fmt.Errorf("gateway.check: %s lies within the mesh %s; name a host beyond the uplink", c.Gateway.Check[i], m))
		}
		for _, p := range c.Subnets.Announce {
			if p.Overlaps(m) {
				errs = append(errs, fmt.Errorf("subnets.announce: %s overlaps the mesh %s; give that network other addresses", p, m))
			}
		}
		for _, p := range c.Subnets.Accept {
			if p.Overlaps(m) && p.Bits() >= m.Bits() {
				errs = append(errs, fmt.Errorf("subnets.accept: %s lies within the mesh %s, which needs no accepting", p, m))
			}
		}
	}
	return errors.Join(errs...)
}
