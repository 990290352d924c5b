package radio

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

func TestLinksPollOnlyWhatCarriesData(t *testing.T) {
	params := aodv.Defaults(aodv.ProfileDefault).Derive()
	dead, quiet, elsewhere := netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("10.0.0.3"), netip.MustParseAddr("10.0.0.4")
	var links Links
	links.Carried(0, &params, []aodv.Flow{{Dst: dead, Packets: 1}, {Dst: quiet, Packets: 1}, {Dst: elsewhere, Packets: 1}},
		func(dst netip.Addr) (netip.Addr, bool) { return dst, dst != elsewhere })

	reads := map[netip.Addr]uint32{}
	var findings []Finding
	var last time.Duration
	for now := links.Deadline(); now != aodv.Never; now = links.Deadline() {
		last = now
		findings = append(findings, links.Poll(now, 2, source{read: func(addr netip.Addr) Counters {
			if reads[addr]++; addr == dead {
				return Counters{Sent: reads[addr], Failed: reads[addr]}
			}
			return Counters{}
		}})...)
	}
	if want := []Finding{{dead, Doubted}, {dead, Suspected}}; len(findings) < 2 || !slices.Equal(findings[:2], want) {
		t.Errorf("got %v, want %v first", findings, want)
	}
	if reads[elsewhere] != 0 || reads[quiet] == 0 || reads[quiet] > reads[dead]/4 || last > params.ActiveRouteTimeout+maxStationPause {
		t.Errorf("read %v until %v", reads, last)
	}
}
