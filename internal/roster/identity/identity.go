// Package identity says who a node is, apart from its address: an ID that no
// other node has, and a name for people.
package identity

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
)

// ID tells apart two nodes that have one address. It is never 0.
type ID uint64

// NewID is the same at every boot. Cloned cards share their machine ID, so the
// link address goes in too. The hash keeps the machine ID off the air.
func NewID(machineID string, station []byte) ID {
	sum := sha256.Sum256(fmt.Appendf(nil, "aodvd node %s %x", machineID, station))
	return ID(binary.BigEndian.Uint64(sum[:]) | 1)
}

func (id ID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// Node is what a node says of itself.
type Node struct {
	ID   ID
	Name string
	// Station is the link address of its first interface. It tells apart nodes of one name.
	Station [6]byte
	// Automatic says that the node chose its first address, and can choose another.
	Automatic bool
}

// MaxName is the length of a DNS label.
const MaxName = 63

// ValidName allows only what is harmless in a terminal, a label or a graph:
// lower-case letters, digits, and hyphens or underscores after the first.
func ValidName(name string) bool {
	return name != "" && len(name) <= MaxName && name[0] != '-' && name[0] != '_' && !strings.ContainsFunc(name, foreign)
}

func foreign(r rune) bool {
	return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '-' && r != '_'
}

// NameOfHost makes a valid name of any host name.
func NameOfHost(host string) string {
	label, _, _ := strings.Cut(strings.ToLower(host), ".")
	name := strings.TrimLeft(strings.Join(strings.FieldsFunc(label, foreign), "-"), "-_")
	if name == "" {
		return "node"
	}
	return name[:min(len(name), MaxName)]
}

// Address is the node's automatic address within prefix. A node that must move
// takes a later attempt. The prefix must hold four addresses or more, since its
// first and last are never given.
func (id ID) Address(prefix netip.Prefix, attempt uint32) netip.Addr {
	sum := sha256.Sum256(fmt.Appendf(nil, "aodvd address %v %d", id, attempt))
	hosts := uint64(1)<<(32-prefix.Bits()) - 2
	first := prefix.Masked().Addr().As4()
	addr := binary.BigEndian.Uint32(first[:]) + 1 + uint32(binary.BigEndian.Uint64(sum[:])%hosts)
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, addr)))
}

// maxAttempts bounds the search for a free address. It all but surely finds the last one of a /24.
const maxAttempts = 4096

// NextAddress finds the first attempt after the given one whose address is not taken.
func (id ID) NextAddress(prefix netip.Prefix, after uint32, taken func(netip.Addr) bool) (attempt uint32, found bool) {
	for i := range uint32(maxAttempts) {
		if !taken(id.Address(prefix, after+1+i)) {
			return after + 1 + i, true
		}
	}
	return after, false
}
