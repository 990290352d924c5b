// Package cell puts a wifi radio into an ad-hoc cell or an 802.11s mesh, and
// keeps it there. It works beside the daemon's loop, which sees only that the
// interface gains or loses its carrier.
package cell

import (
	"crypto/sha256"
	"fmt"
	"net"

	"golang.org/x/sys/unix"
)

// Mode is the kind of 802.11 network.
type Mode string

// The modes.
const (
	// Auto is IBSS on every radio that has it, because a Raspberry Pi's own
	// radio has nothing else, and nodes in different modes cannot talk.
	Auto Mode = "auto"
	IBSS Mode = "ibss"
	Mesh Mode = "mesh"
)

func (m Mode) interfaceType() uint32 {
	if m == Mesh {
		return unix.NL80211_IFTYPE_MESH_POINT
	}
	return unix.NL80211_IFTYPE_ADHOC
}

// Config says which cell to join.
type Config struct {
	Interface string
	// Name is the SSID or the mesh ID.
	Name string
	Mode Mode
	// Frequency is in MHz.
	Frequency int
	// BroadcastRate is in bits a second. Zero leaves it to the driver.
	BroadcastRate int
	// Force takes a radio that is connected to something else.
	Force bool
	// Record is the file that keeps the radio's original state across a restart.
	Record string
	// Taken, if set, is called on any goroutine when the radio has given up another
	// mode, such as that of a station.
	Taken func()
}

// Status is how the radio stands.
type Status struct {
	Joined bool
	// Mode is never Auto. It is "" until the radio has been seen.
	Mode Mode
	// BSSID is "" in a mesh, and until the first scan.
	BSSID string
	// Rivals counts the other cells of our name that the last scan heard.
	Rivals int
	// Joins counts how often the radio was told to join.
	Joins uint64
	// Obstacle is why the radio is not in the cell, if that is known.
	Obstacle *Obstacle
}

// Obstacle is what keeps the radio out of the cell, and what to do about it.
type Obstacle struct{ Cause, Fix string }

func (o *Obstacle) Error() string { return o.Cause + ": " + o.Fix }

func obstacle(fix, cause string, args ...any) *Obstacle {
	return &Obstacle{Cause: fmt.Sprintf(cause, args...), Fix: fix}
}

// bssid is the address of one IBSS cell.
type bssid [6]byte

func (b bssid) String() string { return net.HardwareAddr(b[:]).String() }

// namedBSSID is the address that all nodes derive from a cell's name, so that
// those which start together found one cell. It is local and not a group address.
func namedBSSID(name string) bssid {
	sum := sha256.Sum256([]byte("aodvd cell " + name))
	sum[0] = 0x02
	return bssid(sum[:6])
}
