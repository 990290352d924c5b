package aodv

import (
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
)

func TestSlowAnswerWakesTheMeterBeforeTheVerdict(t *testing.T) {
	for _, tries := range []int{1, 2, 6} {
		r := newSender(t)
		r.params.RestAbove, r.params.AckTries = 50, tries
		replies := func() { r.data(9, 1, 2, 52) }
		stream(r, 500*ms, 1500, replies)
		if r.Stats().Rested == 0 {
			t.Fatalf("with %d tries the meter never rested", tries)
		}
		r.acking[ip(2)] = false
		stream(r, 2500*ms, 1500, replies)
		r.wantRoute(9, "via 2 hops 2 seq 7")
	}
}

func TestMeterCountsWhileANetworkIsWithdrawn(t *testing.T) {
	r := newSender(t)
	r.params.RestAbove = 50
	r.SetExternal(r.now, External{Gateway: true})
	stream(r, time.Second, 1500, func() {})
	rested := r.Stats()
	r.SetExternal(r.now, External{})
	stream(r, r.params.DeletePeriod-time.Second, 1500, func() {})
	if s := r.Stats(); !rested.Resting || s.Resting || s.Rested > rested.Rested+100*ms {
		t.Fatalf("the meter had rested for %v, and now has for %v", rested.Rested, s.Rested)
	}
	stream(r, 2*time.Second, 1500, func() {})
	if !r.Resting() {
		t.Error("the meter did not rest again")
	}
}

func newBusyRelay(t *testing.T) *rig {
	r := newRig(t, tuned, func(c *Config) { c.Params.RestAbove = 200 })
	r.acking[ip(2)], r.acking[ip(3)], r.acking[ip(4)] = true, true, true
	return r.relay()
}

// relayHeavily passes 500 packets a second from node 8 to node 9.
func (r *rig) relayHeavily(d time.Duration) {
	for end := r.now + d; r.now < end; r.pass(2 * ms) {
		r.data(8, 9, 2, 1000)
	}
}

func TestMissedHellosWakeTheMeterBeforeTheVerdict(t *testing.T) {
	r := newBusyRelay(t)
	for range 8 {
		r.hearHello(2, 1, wire.HelloIntervalExtension(250*ms))
		r.relayHeavily(250 * ms)
	}
	r.relayHeavily(2 * time.Second)
	r.wantRoute(8, "via 2 hops 2 seq 3")
	if rested := r.Stats().Rested; rested < 3*time.Second {
		t.Errorf("the meter rested for only %v", rested)
	}
}

func TestUnseenPacketKeepsItsRouteInUse(t *testing.T) {
	r := newBusyRelay(t)
	r.relayHeavily(time.Second)
	r.hearRequest(2, 5, r.request(8, 4, 7, 1))
	r.hearReply(4, rrep(7, 7, 8, 1))
	r.data(8, 7, 2, 100)
	r.relayHeavily(1300 * ms)
	if !r.Resting() {
		t.Fatal("the meter would have seen the second packet")
	}
	r.relayHeavily(2900 * ms)
	sparse := r.table.get(ip(7))
	if !sparse.valid || !r.inUse(sparse) || !r.busy(sparse.via) {
		t.Errorf("valid is %v, in use %v and its link busy %v", sparse.valid, r.inUse(sparse), r.busy(sparse.via))
	}
	r.relayHeavily(400 * ms)
	if r.inUse(sparse) {
		t.Error("the route is in use for more than one rest too long")
	}
}

func TestOldTrafficStartsNoRest(t *testing.T) {
	r := newBusyRelay(t)
	r.params.RestAbove = 0
	r.relayHeavily(5 * time.Second)
	r.pass(time.Minute)
	p := r.params
	p.RestAbove = 200
	r.SetParams(r.now, p)
	r.hearRequest(2, 5, r.request(2, 9, 1, 0))
	r.data(2, 1, 2, 100)
	r.pass(2 * time.Second)
	if rested := r.Stats().Rested; rested > 0 {
		t.Errorf("the meter rested for %v", rested)
	}
}
