package aodv_test

import (
	"fmt"
	"testing"
	"time"
)

func TestSlowAnswerWakesTheMeterBeforeTheVerdict(t *testing.T) {
	for _, tries := range []int{1, 2, 6} {
		r := newSender(t, fmt.Sprint("meter.rest_above=50 liveness.tries=", tries))
		r.stream(500*ms, 1500, true)
		if r.Stats().Rested == 0 {
			t.Fatalf("with %d tries the meter never rested", tries)
		}
		r.do("acking nobody")
		if r.stream(2500*ms, 1500, true); !r.hasRoute(9) {
			t.Errorf("with %d tries the link broke at %v", tries, r.now)
		}
	}
}

func TestMeterCountsWhileANetworkIsWithdrawn(t *testing.T) {
	r := newSender(t, "meter.rest_above=50")
	r.do("external offer-gateway")
	r.stream(time.Second, 1500, false)
	rested := r.Stats()
	r.do("external")
	r.stream(r.config.Params.DeletePeriod-time.Second, 1500, false)
	if s := r.Stats(); !rested.Resting || s.Resting || s.Rested > rested.Rested+100*ms {
		t.Fatalf("the meter had rested for %v, and now has for %v", rested.Rested, s.Rested)
	}
	r.stream(2*time.Second, 1500, false)
	if !r.Resting() {
		t.Error("the meter did not rest again")
	}
}

func newBusyRelay(t *testing.T, restAbove int) *rig {
	return newRig(t, fmt.Sprint("start default meter.rest_above=", restAbove), "acking from 2,3,4", relay)
}

// relayHeavily passes 500 packets a second from node 8 to node 9.
func (r *rig) relayHeavily(d time.Duration) {
	r.do("repeat %d: data 8>9 from 2 size 1000; wait 2ms", d/(2*ms))
}

func TestEstimatedDataExcusesMissedHellos(t *testing.T) {
	r := newBusyRelay(t, 200)
	for range 8 {
		r.do("from 2: hello 2/1 interval=250ms")
		r.relayHeavily(250 * ms)
	}
	r.relayHeavily(2 * time.Second)
	if rested := r.Stats().Rested; rested < 3*time.Second || !r.hasRoute(8) {
		t.Errorf("the meter rested for %v, and the way back is there: %v", rested, r.hasRoute(8))
	}
}

func TestUnseenPacketKeepsItsRouteInUse(t *testing.T) {
	r := newBusyRelay(t, 200)
	r.relayHeavily(time.Second)
	r.do("from 2: RREQ 8/4 seeks 7/? hops 1 ttl 5; from 4: RREP 7/7 for 8 hops 1; data 8>7 from 2")
	r.relayHeavily(1300 * ms)
	if !r.Resting() {
		t.Fatal("the meter would have seen the second packet")
	}
	r.relayHeavily(2900 * ms)
	if n, _ := r.Neighbor(0, ip(4)); !r.hasRoute(7) || !n.Busy {
		t.Errorf("valid is %v, and its link busy %v", r.hasRoute(7), n.Busy)
	}
	r.relayHeavily(400 * ms)
	if n, _ := r.Neighbor(0, ip(4)); n.Busy {
		t.Error("the route is in use for more than one rest too long")
	}
}

func TestOldTrafficStartsNoRest(t *testing.T) {
	r := newBusyRelay(t, 0)
	r.relayHeavily(5 * time.Second)
	r.pass(time.Minute)
	p := r.config.Params
	p.RestAbove = 200
	r.SetParams(r.now, p)
	r.do("from 2: RREQ 2/9 seeks 1/? ttl 5; data 2>1 from 2; wait 2s")
	if rested := r.Stats().Rested; rested > 0 {
		t.Errorf("the meter rested for %v", rested)
	}
}

// Node 3 is the heavy flow's next hop, so no route depends on the sparse flow to it.
func TestSparseFlowOnBusyRoutesStopsNoRest(t *testing.T) {
	r := newBusyRelay(t, 200)
	r.do("data 8>3 from 2")
	r.relayHeavily(5 * time.Second)
	if rested := r.Stats().Rested; rested < 4500*ms {
		t.Errorf("the meter rested for only %v", rested)
	}
}
