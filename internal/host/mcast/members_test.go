package mcast

import (
	"net"
	"net/netip"
	"slices"
	"testing"

	"aodvd/internal/host/nstest"
)

func TestMembershipsAreTheKernels(t *testing.T) {
	nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	iface, err := net.InterfaceByName("mesh0")
	if err != nil {
		t.Fatal(err)
	}
	group := netip.MustParseAddrPort("239.2.3.1:6969")
	conn, err := net.ListenMulticastUDP("udp4", iface, net.UDPAddrFromAddrPort(group))
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []bool{true, false} {
		if all, err := Memberships(); err != nil || slices.Contains(all, Membership{iface.Index, group.Addr()}) != want {
			t.Errorf("joined is %v, and the list is %v: %v", want, all, err)
		}
		_ = conn.Close()
	}
}

func FuzzMemberships(f *testing.F) {
	f.Add("Idx\tDevice    : Count Querier\n2\twlan0     :     2      V3\n\t\t\t\t010302EF     1 0:00000000\t\t0\n")
	f.Fuzz(func(t *testing.T, text string) {
		for _, m := range parseMemberships(text) {
			if m.Link <= 0 || !m.Group.Is4() {
				t.Errorf("%+v", m)
			}
		}
	})
}
