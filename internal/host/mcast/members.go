package mcast

import (
	"encoding/binary"
	"net/netip"
	"os"
	"strconv"
	"strings"
)

// Membership is a group that some program has joined on the interface with an index.
type Membership struct {
	Link  int
	Group netip.Addr
}

// Memberships lists those of this host. The kernel gives no word when they change.
func Memberships() ([]Membership, error) {
	text, err := os.ReadFile("/proc/thread-self/net/igmp")
	return parseMemberships(string(text)), err
}

// parseMemberships reads a line for each interface, followed by an indented one for each of its groups.
func parseMemberships(text string) (all []Membership) {
	link := 0
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		if line[0] != '\t' {
			link, _ = strconv.Atoi(fields[0]) // The heading has none.
		} else if number, err := strconv.ParseUint(fields[0], 16, 32); err == nil && link > 0 {
			all = append(all, Membership{link, netip.AddrFrom4([4]byte(binary.NativeEndian.AppendUint32(nil, uint32(number))))})
		}
	}
	return all
}
