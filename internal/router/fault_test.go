package router

import (
	"net/netip"
	"testing"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/faultinject"
)

func TestFaultSparesOwnTrafficAndOnlyABlackHoleHidesErrors(t *testing.T) {
	own, a, b := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("10.0.0.3")
	for mode, wantErrors := range map[faultinject.Mode]int{faultinject.Drop: 1, faultinject.Blackhole: 0} {
		r := New(0, Config{
			Settings: Settings{
				Params: aodv.Defaults(aodv.ProfileDefault).Derive(),
				Fault:  faultinject.Config{Allow: true, Fault: faultinject.Fault{Mode: mode}},
			},
			Interfaces: []aodv.Interface{{Addr: own, MTU: 1500, Up: true}},
			Prefixes:   []netip.Prefix{netip.MustParsePrefix("10.0.0.0/24")},
		})
		if r.Forwards(0, a, b) || !r.Forwards(0, own, b) || !r.Forwards(0, a, own) || r.Fault().Counts != (faultinject.Counts{Dropped: 1}) {
			t.Errorf("%s must drop the packets of others, and only those: %+v", mode, r.Fault().Counts)
		}
		r.Routeless(0, aodv.Packet{Src: a, Dst: b, Data: make([]byte, 20)})
		sent := 0
		for _, action := range r.conceal(r.Actions()) {
			if action.Op == aodv.Send && wire.Type(action.Data[0]) == wire.TypeRERR {
				sent++
			}
		}
		if sent != wantErrors {
			t.Errorf("%s sent %d route errors, want %d", mode, sent, wantErrors)
		}
	}
}
