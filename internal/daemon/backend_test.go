package daemon

import (
	"net/netip"
	"slices"
	"testing"

	"aodvd/internal/aodv"
)

func TestDiscoverOutlastsAFailedRepair(t *testing.T) {
	self, source, dest := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.8"), netip.MustParseAddr("10.0.0.9")
	e := aodv.New(0, aodv.Config{
		Params:     settings(t).Params,
		Interfaces: []aodv.Interface{{Addr: self, MTU: 1500, Up: true}},
		Prefixes:   []netip.Prefix{netip.MustParsePrefix("10.0.0.0/24")},
		Saved:      aodv.SavedState{Numbers: []aodv.Number{{Dest: dest, Floor: 7, Hops: 2}}},
	})
	e.Routeless(0, aodv.Packet{Src: source, Dst: dest})
	_, err := e.Discover(0, dest)
	check(t, err)
	var events []aodv.Event
	for now := e.Deadline(); now != aodv.Never; now = e.Deadline() {
		e.Traffic(now, nil)
		e.Tick(now)
		for _, a := range e.Actions() {
			events = append(events, a.Event)
		}
	}
	first := slices.IndexFunc(events, endsDiscovery)
	if !slices.Contains(events, aodv.RepairFailed) || first < 0 || events[first] != aodv.DiscoveryFailed {
		t.Errorf("the answer comes with event %d of %q", first, events)
	}
}
