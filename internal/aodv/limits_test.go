package aodv_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

func TestEverythingIsBounded(t *testing.T) {
	r := newRig(t, "start rfc3561 mesh 10.0.0.0/8 discovery.jitter=5ms")
	for i := range aodv.MaxRoutes + 1000 {
		q := wire.RREQ{ID: uint32(i), Originator: ip(2 + i), OriginatorSeq: 1, Dest: ip(1 << 20), UnknownSeq: true, Hops: 1}
		r.Receive(0, aodv.Datagram{From: ip(2 + i%aodv.MaxNeighbors), TTL: 5, Broadcast: true, Payload: q.Append(nil)})
		r.Receive(0, aodv.Datagram{From: ip(2 + i), Payload: wire.AppendAck(nil)})
		r.Actions()
	}
	for i := range 3 * aodv.MaxDiscoveries {
		r.Routeless(0, aodv.Packet{Src: ip(1), Dst: ip(2<<20 + i%500), Data: make([]byte, 1500)})
		r.Routeless(0, aodv.Packet{Src: ip(1), Dst: ip(3<<20 + i)})
		r.Routeless(0, aodv.Packet{Src: ip(2), Dst: ip(2<<20 + i)})
		r.Actions()
	}
	s, sizes := r.Stats(), r.HiddenSizes()
	sizes["routes"] = [2]int{s.ValidRoutes + s.InvalidRoutes, aodv.MaxRoutes}
	sizes["neighbours"] = [2]int{s.Neighbors, aodv.MaxNeighbors}
	sizes["discoveries"] = [2]int{s.Discovering, aodv.MaxDiscoveries}
	sizes["queue"] = [2]int{s.QueuedBytes, aodv.MaxQueuedBytes / 1500 * 1500}
	for what, size := range sizes {
		if size[0] != size[1] {
			t.Errorf("%s: %d, want the limit of %d", what, size[0], size[1])
		}
	}
	// Once the flood's entries have aged, they make room.
	for r.now = r.Deadline(); r.now < 30*time.Second; r.now = min(r.Deadline(), 30*time.Second) {
		if r.WantsTraffic(r.now) {
			r.Traffic(r.now, nil)
		}
		r.Tick(r.now)
		r.Actions()
	}
	if r.do("from 60000: RREP 90001/1 for 1 hops 1"); !r.hasRoute(90001) {
		t.Error("the tables stay full")
	}
}

func TestOversizedMessageIsDropped(t *testing.T) {
	r := newRig(t, "start rfc3561")
	r.do("from 2: bytes 01%s", strings.Repeat("00", wire.MaxSize))
	if got := r.take(""); len(got) != 1 || got[0] != "drop oversized" {
		t.Errorf("the engine did %q", got)
	}
}

func TestFullQueueKeepsTheFirstPackets(t *testing.T) {
	r := newRig(t, "start rfc3561", "packet first 1>9")
	r.do("repeat %d: packet later 1>9", aodv.MaxQueuedPackets)
	if got := r.Stats().Dropped[aodv.DropQueueFull]; got != 1 {
		t.Errorf("%d dropped", got)
	}
	r.do("from 2: RREP 9/1 for 1 hops 1")
	if got := r.take("release"); len(got) != aodv.MaxQueuedPackets || got[0] != "release first via 2" {
		t.Errorf("%d packets, beginning with %q", len(got), got[0])
	}
}

func TestUndeliveredPacketsAreSentAgainOnlyAFewTimes(t *testing.T) {
	// A station that the daemon cannot name may well be the next hop.
	for _, via := range []string{"via 2", ""} {
		r := newSender(t, "")
		r.do("repeat 100: undelivered p 1>9 %s", via)
		if got := len(r.take("release")); got != 3 {
			t.Errorf("%d lost %q were sent again at once", got, via)
		}
	}
}

// Ordinary discoveries leave a fifth of the limit unused.
func TestSection6_3RateLimit(t *testing.T) {
	r := newRig(t, "start rfc3561")
	for dest := 10; dest < 40; dest++ {
		r.do("packet p 1>%d", dest)
	}
	for second := range 4 {
		r.pass(999 * ms)
		if got := len(r.take("to all: RREQ")); got != 8 {
			t.Fatalf("%d requests in second %d", got, second)
		}
		r.pass(ms)
	}
	sought := map[netip.Addr]bool{}
	for _, m := range r.sent[:32] {
		sought[m.RREQ.Dest] = true
	}
	if len(sought) != 30 {
		t.Errorf("32 requests sought only %d of 30 destinations", len(sought))
	}
}

func TestFullBacklogMakesRoomWithoutCallingAnyoneUnreachable(t *testing.T) {
	r := newRig(t, "start default")
	for dest := range aodv.MaxDiscoveries {
		r.do("packet old 1>%d", 1000+dest)
	}
	r.do("wait 300ms; packet new 1>9; from 2: RREP 9/1 for 1 hops 1")
	did := strings.Join(r.take(""), "\n")
	if !strings.Contains(did, "release new") || strings.Contains(did, "reject") || r.Stats().Dropped[aodv.DropQueueFull] != 1 {
		t.Errorf("the engine ended with:\n%s", did[len(did)-500:])
	}
}

func TestSection6_11LongListsAreSplitAndRateLimited(t *testing.T) {
	r := newRig(t, "start rfc3561 mtu 576", relay)
	for dest := 1000; dest < 1900; dest++ {
		r.do("from 3: RREP %d/1 for 8 hops 1", dest)
	}
	r.sent = nil
	r.do("lost 3")
	if got := len(r.take("to 2: RERR")); got != 10 {
		t.Errorf("%d RERRs at once", got)
	}
	r.pass(time.Second)
	listed := 0
	for _, m := range r.sent {
		listed += len(m.RERR.Unreachable)
		if size := 28 + len(m.Append(nil)); size > 576 {
			t.Errorf("a RERR of %d bytes", size)
		}
	}
	if listed != 902 {
		t.Errorf("%d destinations reported, want 902", listed)
	}
}

func TestSection6_13NumbersThatDoNotFitMeanAWait(t *testing.T) {
	c := newRig(t, "start rfc3561").config
	for i := range aodv.MaxRoutes + 1 {
		c.Saved.Numbers = append(c.Saved.Numbers, aodv.Number{Dest: ip(300 + i)})
	}
	if got := aodv.New(0, c).Stats().WaitUntil; got != 15*time.Second {
		t.Errorf("waits until %v", got)
	}
}

func TestNetworksAreBoundedAndSurviveARestart(t *testing.T) {
	const options, offer = "rfc3561 accept 192.168.0.0/16", "from 2: RREP %v/7 for 1 hops 1 prefix %d gateway=9"
	printer := netip.MustParseAddr("192.168.1.5")
	r := newRig(t, "start "+options)
	r.do(offer, printer, 24)
	for i, a := 0, printer.Next(); i < 2*aodv.MaxNetworks; i, a = i+1, a.Next() {
		r.do(offer, a, 0)
	}
	if got := r.Stats().Networks; got != aodv.MaxNetworks {
		t.Errorf("%d networks", got)
	}
	r.do("restart " + options)
	r.do(offer, printer, 24)
	r.do(offer, printer.Next(), 0)
	if got := r.Stats().Dropped[aodv.DropStale]; got != 2 {
		t.Errorf("%d of 2 old offers were refused", got)
	}
}

// crowd has so many strangers speak that the idle neighbours are forgotten, and the table is full again.
func (r *rig) crowd() {
	for round := range 2 {
		r.now += ms
		for i := range aodv.MaxNeighbors {
			r.do("from %d: RERR 99/1", 1000+round*aodv.MaxNeighbors+i)
		}
	}
}

func TestRouterLosesEveryLinkWithAFullNeighborTable(t *testing.T) {
	r := newRig(t, "start rfc3561 multipath.mode=router protocol.hellos=false", relay,
		"from 4: RREP 9/7 for 8 hops 2 alternate; data 8>9 from 2; wait 1s",
		"from 4: RREP 9/8 for 1 hops 2 path=1,4,5,9 alternate; lost 4")
	r.crowd()
	if _, known := r.Neighbor(0, ip(4)); known {
		t.Fatal("the alternate's next hop was not forgotten")
	}
	r.now += 200 * ms
	r.do("interface 0 address 50")
	if e, _ := r.Lookup(ip(9)); routeText(e) != "9 repairing seq 8" {
		t.Errorf("the route is %s", routeText(e))
	}
}

// Nothing would watch the link to a neighbour that is no longer in the table.
func TestNoGatewayThroughAForgottenNeighbor(t *testing.T) {
	r := newRig(t, "start rfc3561 use-gateway", "packet a 1>198.51.100.1", "from 2: RREP 0.0.0.0/7 for 1 hops 1 gateway=9")
	r.crowd()
	r.pass(40 * ms)
	if got := r.take("install"); len(got) > 0 {
		t.Errorf("the engine did %q", got)
	}
}

func TestAScanGivesWayToAnotherApplicationOfTheSameHost(t *testing.T) {
	const tcp, udp = 6, 17
	packet := func(dest int, protocol, port byte) aodv.Packet {
		return aodv.Packet{Src: ip(1), Dst: ip(dest), Data: []byte{0: 0x45, 9: protocol, 23: port, 27: 0}}
	}
	r := newRig(t, "start default")
	scan := func(first int) {
		for dest := range 2 * aodv.MaxDiscoveries {
			r.Routeless(r.now, packet(first+dest, udp, 161))
			r.drain()
		}
	}
	scan(1000)
	r.Routeless(r.now, packet(9, tcp, 22))
	scan(10000)
	r.sent = nil
	if r.pass(300 * ms); r.sent[0].RREQ.Dest != ip(9) {
		t.Errorf("the next request seeks %v", r.sent[0].RREQ.Dest)
	}
	if r.do("from 2: RREP 9/1 for 1 hops 1"); len(r.take("release")) != 1 {
		t.Error("the other application's packet was lost")
	}
}
