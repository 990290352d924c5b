package aodv

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
)

func TestSection6_8UnacknowledgedReplyBlacklists(t *testing.T) {
	r := newRig(t, withAcks)
	r.hearRequest(2, 5, r.request(2, 1, 1, 0))
	r.pass(1100 * ms)
	if got := r.take("RREP"); len(got) != 6 || !slices.Contains(r.events, "link_one_way") {
		t.Fatalf("replies %q, events %q", got, r.events)
	}
	r.wantRoute(2, "invalid seq 2")

	// The copy that comes the long way round is now the first.
	q := r.request(2, 2, 1, 0)
	r.hearRequest(2, 5, q)
	r.hearHello(2, 2)
	r.want()
	q.Hops, r.acking[ip(3)] = 1, true
	r.hearRequest(3, 4, q)
	r.pass(2 * time.Second)
	r.wantOnly("RREP", "RREP to 3: 1/0 for 2 hops 0")

	r.pass(12 * time.Second)
	r.hearRequest(2, 5, r.request(2, 3, 1, 0))
	r.wantOnly("RREP", "RREP to 2: 1/0 for 2 hops 0")
}

func TestSection5_4AckIsSentWhenAsked(t *testing.T) {
	r := newRig(t)
	p := rrep(9, 7, 1, 1)
	r.hearReply(2, p)
	p.AckRequired = true
	r.hearReply(2, p)
	r.wantOnly("ACK", "ACK to 2")
}

func TestMendedLinkLeavesTheBlacklistAfterOneRoundTrip(t *testing.T) {
	r := newRig(t, tuned)
	r.hearRequest(2, 5, r.request(2, 1, 1, 0))
	r.pass(time.Second)
	r.take("")
	r.hearRequest(2, 5, r.request(2, 2, 9, 0))
	r.want("RREP to 2: 1/0 for 2 hops 0")
	r.hearAck(2)
	r.want("install 2 via 2", "RREQ 2/2 seeks 9/? hops 1 ttl 4")
}

func TestSection6_9HellosOnlyWhileDataPasses(t *testing.T) {
	r := newRig(t).relay()
	second := func(data bool) {
		if data {
			r.data(8, 9, 2, 100)
		}
		r.hearHello(3, 1)
		r.pass(time.Second)
	}
	for range 3 {
		second(false)
	}
	r.wantOnly("hello")
	for range 3 {
		second(true)
	}
	r.wantOnly("hello", "hello 1/0 ttl 1", "hello 1/0 ttl 1", "hello 1/0 ttl 1")
	if m := r.sent[len(r.sent)-1]; m.RREP.Originator != ip(1) || m.RREP.Lifetime != 2*time.Second || len(m.Extensions) > 0 {
		t.Errorf("hello %+v", m)
	}
	for range 3 {
		second(false)
	}
	r.take("")
	for range 10 {
		second(false)
	}
	r.wantOnly("hello")
	r.wantRoute(3, "via 3 hops 1 seq 1")
}

func TestSection6_9SilenceBreaksALinkThatWeSendOver(t *testing.T) {
	for name, c := range map[string]struct {
		sign func(r *rig)
		want []string
	}{
		"hellos":   {func(r *rig) { r.hearHello(3, 1) }, nil},
		"its data": {func(r *rig) { r.data(9, 1, 3, 100) }, nil},
		"our data": {func(*rig) {}, []string{"RERR to 2: [{3 0} {9 8}]"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, noRepair).relay()
			for range 6 {
				r.data(8, 9, 2, 100)
				c.sign(r)
				r.pass(time.Second)
			}
			r.wantOnly("RERR", c.want...)
		})
	}
}

func TestSection9_1HelloInterval(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Params.HelloInterval = 500 * ms })
	r.hearHello(2, 1, wire.HelloIntervalExtension(4*time.Second))
	r.pass(7900 * ms)
	r.wantRoute(2, "via 2 hops 1 seq 1")
	r.pass(500 * ms)
	r.wantRoute(2, "invalid seq 2")
	r.Scan(r.now)
	if r.drain(); r.sent[0].Extensions.HelloInterval() != 500*ms {
		t.Errorf("hello %+v", r.sent[0])
	}
}

func TestScanIsAnswered(t *testing.T) {
	a, b := newRig(t), newRig(t, func(c *Config) { c.Interfaces[0].Addr = ip(2) })
	a.Scan(0)
	a.drain()
	b.give(Datagram{From: ip(1), TTL: 1, Broadcast: true, Payload: a.sent[0].Append(nil)})
	b.want("ACK to 1")
	a.hearAck(2)
	if got := a.Neighbors(0); len(got) != 1 || got[0].Addr != ip(2) || !got[0].TwoWay {
		t.Errorf("neighbours %+v", got)
	}
}

func TestSection6_8HelloOverAOneWayLinkKeepsNoRoute(t *testing.T) {
	r := newRig(t, withAcks)
	r.hearHello(9, 7)
	for range 3 {
		r.data(1, 9, 0, 100)
		r.pass(time.Second)
		r.hearHello(9, 7)
	}
	r.wantRoute(9, "invalid seq 8")

	r = newRig(t, withAcks)
	r.hearReply(2, rrep(9, 7, 1, 1))
	r.hearHello(9, 7)
	r.hearRequest(9, 1, r.request(8, 1, 5, 1))
	r.wantRoute(9, "via 2 hops 2 seq 7")
}

func TestRouteShortensOnlyOverASteadyTwoWayLink(t *testing.T) {
	for _, c := range []struct {
		name    string
		gap     time.Duration
		answers bool
		want    string
	}{
		{"good", time.Second, true, "via 9 hops 1 seq 7"},
		{"one-way", time.Second, false, "via 2 hops 2 seq 7"},
		{"every other hello lost", 2 * time.Second, true, "via 2 hops 2 seq 7"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t, tuned)
			r.acking[ip(2)], r.acking[ip(9)] = true, c.answers
			r.hearReply(2, rrep(9, 7, 1, 1))
			for range 5 {
				r.data(1, 9, 0, 100)
				r.pass(c.gap)
				r.hearHello(9, 7)
			}
			r.wantRoute(9, c.want)
		})
	}
}

// stream sends our data to node 9 through node 2, at 100 packets a second.
func stream(r *rig, d time.Duration, size uint64, each func()) {
	for end := r.now + d; r.now < end; r.pass(10 * ms) {
		if r.table.active(ip(9)) == nil {
			return
		}
		r.data(1, 9, 0, size)
		if r.now%time.Second == 0 {
			r.hearHello(2, 1)
		}
		each()
	}
}

func newSender(t *testing.T) *rig {
	r := newRig(t, tuned)
	r.acking[ip(2)] = true
	r.packet(1, 9, "p")
	r.hearReply(2, rrep(9, 7, 1, 1))
	return r
}

func TestSection6_10ProbesKeepToTheirBudget(t *testing.T) {
	for _, size := range []uint64{28, 84, 1000} {
		r := newSender(t)
		stream(r, time.Minute, size, func() {})
		share := float64(r.Stats().Sent[KindProbe]*probeCost) / float64(6000*(size+ethernetHeader))
		if share > 0.05 || share < 0.005 {
			t.Errorf("with %d-byte packets probes cost %.1f%%", size, 100*share)
		}
	}
}

func TestSection6_10PassiveEvidenceSavesProbes(t *testing.T) {
	r := newSender(t)
	stream(r, time.Minute, 1000, func() { r.data(9, 1, 2, 52) })
	if got := r.Stats().Sent[KindProbe]; got < 30 || got > 61 {
		t.Errorf("%d probes in a minute, want about one a second", got)
	}
}

func TestSection6_10LinkThatPassesOnlyBroadcastsIsBroken(t *testing.T) {
	r := newSender(t)
	stream(r, 2*time.Second, 500, func() {})
	cut := r.now
	r.acking[ip(2)] = false
	stream(r, time.Second, 500, func() {})
	if took := r.now - cut; took > 250*ms || r.Stats().Breaks[ByAck] != 1 {
		t.Errorf("after %v, breaks %v", took, r.Stats().Breaks)
	}
}

func TestSection6_10SlowAnswerIsNoBreakWhileDataArrives(t *testing.T) {
	r := newSender(t)
	r.acking[ip(2)] = false
	replies := func() { r.data(9, 1, 2, 52) }
	stream(r, 2500*ms, 1500, replies)
	r.wantRoute(9, "via 2 hops 2 seq 7")
	// In the end an answer must come: the link may have turned one-way.
	stream(r, 3*time.Second, 1500, replies)
	r.wantRoute(9, "invalid seq 8")
}

func TestUndeliveredPacketWaitsForTheVerdict(t *testing.T) {
	lose := func() *rig {
		r := newSender(t)
		r.take("")
		r.acking[ip(2)] = false
		r.LinkDoubted(r.now, 0, ip(2))
		r.Undelivered(r.now, 0, ip(2), Packet{Src: ip(1), Dst: ip(9), Data: []byte("again")})
		r.wantOnly("release")
		return r
	}
	r := lose()
	r.hearAck(2)
	r.wantOnly("release", "release again via 2")

	r = lose()
	r.LinkLost(r.now, 0, ip(2), ByLinkLayer)
	r.hearReply(3, rrep(9, 8, 1, 1))
	r.wantOnly("release", "release again via 3")

	// A station that the daemon cannot name may well be the next hop.
	for _, via := range []netip.Addr{ip(2), {}} {
		r = newSender(t)
		r.take("")
		for range 100 {
			r.Undelivered(r.now, 0, via, Packet{Src: ip(1), Dst: ip(9)})
		}
		if got := len(r.take("release")); got != resendLimit {
			t.Errorf("%d lost by %v were sent again at once", got, via)
		}
	}
}

func TestLinkLayerFeedbackReplacesRoutineProbes(t *testing.T) {
	r := newSender(t)
	r.SetInterface(0, 0, Interface{Addr: ip(1), MTU: 1500, Up: true, Feedback: true})
	stream(r, 5*time.Second, 500, func() {})
	r.wantOnly("RREP")
	r.LinkDoubted(r.now, 0, ip(2))
	r.pass(200 * ms)
	r.wantOnly("RREP", "RREP to 2: 1/1 for 2 hops 0")
	r.wantRoute(9, "via 2 hops 2 seq 7")
}
