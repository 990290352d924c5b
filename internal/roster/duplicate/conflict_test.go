package duplicate

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"aodvd/internal/roster/identity"
)

func TestTheNodeThatClaimsMostAddressesGivesWay(t *testing.T) {
	d := New(identity.Node{ID: 1}, 1, func(netip.Addr) bool { return true }, rand.New(rand.NewPCG(1, 1)))
	first, last := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	d.witness(0, first, identity.Node{ID: 2}, identity.Node{ID: 3})
	for i := range byte(2 * maxConflicts) {
		d.witness(0, netip.AddrFrom4([4]byte{10, 0, 1, i}), identity.Node{ID: 66}, identity.Node{ID: 67})
	}
	d.witness(0, last, identity.Node{ID: 4}, identity.Node{ID: 5})
	if list := d.Conflicts(); len(list) != maxConflicts || list[0].Addr != first || list[len(list)-1].Addr != last {
		t.Errorf("%v", list)
	}
}
