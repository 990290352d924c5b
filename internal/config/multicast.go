package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/multicast"
)

// Each group and port adds a test to the program that sees the interface's broadcasts.
const maxGroups, maxBroadcastPorts = 64, 64

var multicastSettings = []setting{
	{key: "multicast.groups", help: "The multicast groups that cross the mesh. Give every node the same list.",
		kind: listOf(fmt.Sprintf("up to %d IPv4 groups, or prefixes of groups", maxGroups), maxGroups,
			func(c *Config) *[]netip.Prefix { return &c.Multicast.Groups }, parseGroups)},
	{key: "multicast.broadcast_ports", help: "The UDP ports whose broadcasts cross the mesh. Give every node the same list.",
		kind: listOf(fmt.Sprintf("up to %d UDP ports", maxBroadcastPorts), maxBroadcastPorts,
			func(c *Config) *[]uint16 { return &c.Multicast.BroadcastPorts }, parseBroadcastPort)},
	{key: "multicast.lans", help: "This node's LANs and access points whose hosts take part in multicast.groups.",
		kind: interfaceList(func(c *Config) *[]string { return &c.Multicast.LANs })},
	{key: "multicast.strategy", def: string(multicast.Thrifty), help: "Thrifty: limited floods for sparse packets, and trees for streams. " +
		"Flood: every node broadcasts every packet once, without any limit, as a baseline for experiments.",
		kind: choice(func(c *Config) *multicast.Strategy { return &c.Multicast.Strategy }, multicast.Thrifty, multicast.Classic)},
	{key: "ipv6.prefix", help: "Give every node an IPv6 address and a /64 within this prefix. The mesh's own prefix must be a /16 or longer.",
		kind: ipv6Prefix(func(c *Config) *netip.Prefix { return &c.IPv6Prefix })},
}

var allGroups = netip.MustParsePrefix("224.0.0.0/4")

func parseGroups(text string, before []netip.Prefix) (netip.Prefix, error) {
	whole := text
	if !strings.Contains(text, "/") {
		whole += "/32"
	}
	p, err := netip.ParsePrefix(whole)
	if withPort, notWithPort := netip.ParseAddrPort(text); notWithPort == nil {
		return p, fmt.Errorf("%q has a port: write %s, as a group is carried on all its ports", text, withPort.Addr())
	}
	switch {
	case err != nil || !allGroups.Contains(p.Addr()) || p.Bits() < allGroups.Bits():
		return p, fmt.Errorf("%q is not an IPv4 multicast group such as 239.2.3.1, or a prefix within %s", text, allGroups)
	case slices.Contains(before, p.Masked()):
		return p, fmt.Errorf("%s is listed twice", text)
	}
	return p.Masked(), nil
}

// linkPorts are those whose broadcasts must stay on their link.
var linkPorts = map[uint16]string{wire.Port: "AODV", multicast.Port: "aodvd's own multicast", 67: "DHCP", 68: "DHCP"}

func parseBroadcastPort(text string, before []uint16) (uint16, error) {
	number, err := strconv.ParseUint(text, 10, 16)
	switch port := uint16(number); {
	case err != nil || port == 0:
		return 0, fmt.Errorf("%q is not a UDP port from 1 to 65535", text)
	case linkPorts[port] != "":
		return 0, fmt.Errorf("%d is the port of %s, whose broadcasts must not be carried", port, linkPorts[port])
	case slices.Contains(before, port):
		return 0, fmt.Errorf("%d is listed twice", port)
	default:
		return port, nil
	}
}

func ipv6Prefix(field func(*Config) *netip.Prefix) kind {
	k := scalar("an IPv6 /48", field, func(text string) (netip.Prefix, error) {
		p, err := netip.ParsePrefix(text)
		if err != nil || p.Bits() != 48 || !p.Addr().IsGlobalUnicast() || p != p.Masked() || p.Addr().Is4In6() {
			return p, fmt.Errorf("%q is not an IPv6 /48 such as fd77:1:2::/48", text)
		}
		return p, nil
	}, func(p netip.Prefix) string {
		if !p.IsValid() {
			return ""
		}
		return p.String()
	})
	k.optional = true
	return k
}

func (c *Config) checkMulticast() error {
	var errs []error
	if len(c.Multicast.LANs) > 0 && len(c.Multicast.Groups) == 0 {
		errs = append(errs, errors.New("multicast.lans: there is no group to carry; list some in multicast.groups"))
	}
	for _, lan := range c.Multicast.LANs {
		if slices.Contains(c.Interfaces, lan) {
			errs = append(errs, fmt.Errorf("multicast.lans: %s is a mesh interface; name the one that the LAN's hosts are on", lan))
		}
	}
	if c.IPv6Prefix.IsValid() && len(c.Prefixes) == 1 && c.Prefixes[0].Bits() < 16 {
		errs = append(errs, fmt.Errorf("ipv6.prefix: a /48 has a /64 for each address of a /16, and the mesh %s is larger", c.Prefixes[0]))
	}
	return errors.Join(errs...)
}
