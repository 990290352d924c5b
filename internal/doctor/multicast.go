package doctor

import "net/netip"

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

