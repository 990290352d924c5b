package aodv_test

import (
	"testing"
	"time"

	"aodvd/internal/aodv"
)

// These cases take thousands of packets, and so are measured and not transcribed.

// relay puts the node on this path: 8 - 2 - (1) - 3 - 9.
const relay = "from 2: RREQ 8/3 seeks 9/? hops 1 ttl 5; from 3: RREP 9/7 for 8 hops 1"

// newSender has a route to node 9 through node 2, which answers probes.
func newSender(t *testing.T, settings string) *rig {
	return newRig(t, "start default "+settings, "acking from 2", "packet p 1>9", "from 2: RREP 9/7 for 1 hops 1")
}

// stream sends our data to node 9 at 100 packets a second, for as long as it has a route.
func (r *rig) stream(d time.Duration, size int, answered bool) {
	for end := r.now + d; r.now < end && r.hasRoute(9); r.pass(10 * ms) {
		r.do("data 1>9 size %d", size)
		if r.now%time.Second == 0 {
			r.do("from 2: hello 2/1")
		}
		if answered {
			r.do("data 9>1 from 2 size 52")
		}
	}
}

func TestSection6_10ProbesKeepToTheirBudget(t *testing.T) {
	// A probe and its acknowledgment, each with its Ethernet, IP and UDP headers.
	const probeBytes, ethernetHeader = (42 + 20) + (42 + 2), 14
	for _, size := range []int{28, 84, 1000} {
		r := newSender(t, "")
		r.stream(time.Minute, size, false)
		share := float64(r.Stats().Sent[aodv.KindProbe]*probeBytes) / float64(6000*(size+ethernetHeader))
		if share > 0.05 || share < 0.005 {
			t.Errorf("with %d-byte packets probes cost %.1f%%", size, 100*share)
		}
	}
}

func TestSection6_10PassiveEvidenceSavesProbes(t *testing.T) {
	r := newSender(t, "")
	r.stream(time.Minute, 1000, true)
	if got := r.Stats().Sent[aodv.KindProbe]; got < 30 || got > 61 {
		t.Errorf("%d probes in a minute, want about one a second", got)
	}
}

func TestSection6_10LinkThatPassesOnlyBroadcastsIsBroken(t *testing.T) {
	r := newSender(t, "")
	r.stream(2*time.Second, 500, false)
	cut := r.now
	r.do("acking nobody")
	r.stream(time.Second, 500, false)
	if took := r.now - cut; took > 250*ms || r.Stats().Breaks[aodv.ByAck] != 1 {
		t.Errorf("after %v, breaks %v", took, r.Stats().Breaks)
	}
}

func TestSection6_10SlowAnswerIsNoBreakWhileDataArrives(t *testing.T) {
	r := newSender(t, "")
	r.do("acking nobody")
	if r.stream(2500*ms, 1500, true); !r.hasRoute(9) {
		t.Errorf("the link broke at %v", r.now)
	}
	if r.stream(3*time.Second, 1500, true); r.hasRoute(9) {
		t.Error("in the end an answer must come: the link may have turned one-way")
	}
}

func TestSection6_10LinkLayerFeedbackReplacesRoutineProbes(t *testing.T) {
	r := newSender(t, "")
	r.do("interface 0 frames")
	r.stream(5*time.Second, 500, false)
	if got := r.take("to 2: RREP"); len(got) != 0 {
		t.Errorf("routine probes: %q", got)
	}
	r.do("frame-lost 2; wait 200ms")
	if got := r.take("to 2: RREP"); len(got) != 1 || !r.hasRoute(9) {
		t.Errorf("a doubt drew %q", got)
	}
}
