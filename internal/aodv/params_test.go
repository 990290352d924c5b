package aodv_test

import (
	"fmt"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

func TestSection10Defaults(t *testing.T) {
	p := aodv.Defaults(aodv.ProfileRFC).Derive()
	got := fmt.Sprint(p.NetTraversalTime, p.PathDiscoveryTime, p.MyRouteTimeout, p.DeletePeriod, p.NextHopWait,
		p.BlacklistTimeout, p.MaxRepairTTL, p.TTLStart)
	if want := "2.8s 5.6s 11.2s 15s 50ms 14s 10 2"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	p = aodv.Defaults(aodv.ProfileRFC)
	p.NetDiameter, p.DeletePeriod = 10, time.Minute
	if p = p.Derive(); p.PathDiscoveryTime != 1600*ms || p.DeletePeriod != time.Minute {
		t.Errorf("derived values must follow unless set: %+v", p)
	}
	p.HelloInterval = 2 * time.Second
	if p.Validate() == nil {
		t.Error("hellos slower than the route timeout must be refused")
	}
}
