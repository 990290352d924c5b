package multicast

import (
	"net/netip"
	"slices"
)

// Strategy is how packets cross the mesh.
type Strategy string

// The strategies.
const (
	// Thrifty floods sparse packets within limits, and gives streams a tree.
	Thrifty Strategy = "thrifty"
	// Classic has every node broadcast every packet once, without any limit. It is the baseline for experiments.
	Classic Strategy = "flood"
)

// Settings say what is carried.
type Settings struct {
	Groups         []netip.Prefix
	BroadcastPorts []uint16
	// LANs are known from here on by their position in this list.
	LANs     []string
	Strategy Strategy
}

// Enabled reports whether anything is carried.
func (s *Settings) Enabled() bool { return len(s.Groups)+len(s.BroadcastPorts) > 0 }

// Lists reports whether a group is among Groups.
func (s *Settings) Lists(group netip.Addr) bool {
	return slices.ContainsFunc(s.Groups, func(p netip.Prefix) bool { return p.Contains(group) })
}
