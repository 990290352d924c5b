package doctor

import (
	"net"
	"net/netip"
	"time"

	"aodvd/internal/doctor/firewall"
)

// Facts are all that Judge goes by.
type Facts struct {
	// Daemon is nil if none answered, and NoDaemon then says why.
	Daemon   *Daemon
	NoDaemon error
	Links    []Link
	Host     Host
	Firewall firewall.Ruleset
	// AnswersARP has an entry for each address that was asked for.
	AnswersARP map[OnLink]bool
	// Bystanders are the Suspects that a discovery did not find.
	Bystanders []OnLink
}

// Daemon is what a running aodvd knows.
type Daemon struct {
	Interfaces []string
	Prefixes   []netip.Prefix
	// RouteProtocol marks its routes.
	RouteProtocol uint8
	// CatchesAboveFirewall says that the firewall sees a packet without a route leave by a device of the daemon's.
	CatchesAboveFirewall bool
	// AllOnes says that it broadcasts to 255.255.255.255.
	AllOnes bool
	// Yields says that it leaves its interfaces alone, because another has the mesh's addresses.
	Yields bool
	// Wait is what is left of the wait after a restart.
	Wait time.Duration
	// Fault describes the active fault, if there is one.
	Fault       string
	Blacklisted int
	Neighbors   []Neighbor
	Drivers     []Driver
	Reach       Reach
	Cell        Cell
	Duplicates  []Duplicate
	Team        Team

	Overlays Overlays

	Keyed bool
	// Stranger is the last sender that failed authentication.
	Stranger netip.Addr
	// Foreigner is the last sender from outside the mesh.
	Foreigner    netip.Addr
	ForeignerAge time.Duration
}

// Neighbor is an entry of the daemon's neighbour table.
type Neighbor struct {
	Addr      netip.Addr
	Interface string
	// Age is the time since it was heard.
	Age    time.Duration
	OneWay bool
}

// Link is one interface.
type Link struct {
	Name string
	// Index is 0 if there is no such interface.
	Index                 int
	Up, Carrier, Loopback bool
	Addrs                 []netip.Prefix
	// NoForwarding and StrictRPFilter are the sysctls as they apply to it.
	NoForwarding, StrictRPFilter bool
	// Station is its link address.
	Station net.HardwareAddr
	// Master is the index of the bridge, bond or VRF that it belongs to, or 0.
	Master int
	// NoARP is its flag, and IgnoresARP says that a sysctl keeps it from answering.
	NoARP, IgnoresARP bool
	// HasARP says that it finds its neighbours by ARP, as a tunnel does not.
	HasARP bool
	// Leases are those of Addrs that have a lifetime.
	Leases []netip.Prefix
	// Programs names what sees its frames before or after the firewall.
	Programs []string
	// Wifi is nil on any other kind of interface.
	Wifi *Wifi
	// Surveyed says that a scan went out, and Senders are those heard during it.
	Surveyed bool
	Senders  []Sender
	// Unread lists what could not be looked at.
	Unread []error
}

// The wifi modes that a mesh runs on.
const (
	IBSS = "IBSS"
	Mesh = "mesh"
)

// Wifi is the state of a radio.
type Wifi struct {
	Mode string
	// SSID, BSSID and Frequency, in MHz, are zero where the driver does not tell.
	SSID      string
	BSSID     net.HardwareAddr
	Frequency int
	// Stations is negative if the driver does not tell.
	Stations       int
	MeshForwarding bool
}

// Sender is a node whose AODV messages reached an interface, whether or not
// the IP stack, the firewall or the daemon then took them.
type Sender struct {
	Addr netip.Addr
	// Broadcast is where it broadcasts to, unless that is 255.255.255.255.
	Broadcast netip.Addr
	Signed    bool
	// Answered says that it acknowledged the daemon's usual scan, and
	// AnsweredAllOnes the one to 255.255.255.255.
	Answered, AnsweredAllOnes bool
}

// Address picks the address that the daemon goes by. It is zero if none will do.
func (l Link) Address(mesh []netip.Prefix) netip.Prefix {
	for _, p := range l.Addrs {
		if len(mesh) == 0 || contains(mesh, p.Addr()) {
			return p
		}
	}
	return netip.Prefix{}
}

func contains(prefixes []netip.Prefix, addr netip.Addr) bool {
	for _, p := range prefixes {
		if p.Contains(addr) {
			return true
		}
	}
	return false
}
