package aodv

import (
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
)

func TestSection6_11LinkBreak(t *testing.T) {
	r := newRig(t).relay()
	r.LinkLost(0, 0, ip(3), ByLinkLayer)
	r.want("remove 3", "remove 9", "RERR to 2: [{3 0} {9 8}]")

	r = newRig(t).relay()
	r.hearRequest(4, 5, r.request(4, 1, 9, 0))
	r.LinkLost(0, 0, ip(3), ByLinkLayer)
	r.wantOnly("RERR", "RERR to all: [{3 0} {9 8}]")
}

func TestSection6_11PacketWithoutRoute(t *testing.T) {
	r := newRig(t)
	r.packet(8, 9, "p")
	r.want("RERR to all: [{9 0}]")
}

func TestSection6_11ErrorCountsOnlyFromTheNextHop(t *testing.T) {
	for _, c := range []struct {
		seq  wire.Seq
		want string
	}{{7, "8"}, {8, "8"}, {20, "20"}, {0, "8"}} {
		r := newRig(t).relay()
		r.hearError(4, false, 9, 30)
		r.want()
		r.hearError(3, false, 9, c.seq)
		r.want("remove 9", "RERR to 2: [{9 "+c.want+"}]")
	}
}

func TestSection6_11NumberIsRaisedOnce(t *testing.T) {
	r := newRig(t)
	r.hearHello(2, 7)
	for range 3 {
		r.pass(4 * time.Second)
		r.hearRequest(2, 1, r.request(8, 100, 5, 1))
	}
	r.pass(4 * time.Second)
	r.wantRoute(2, "invalid seq 8 unknown")
}

func TestSection6_11NumbersOutliveDeletePeriod(t *testing.T) {
	r := newRig(t).relay()
	r.pass(4 * time.Minute)
	r.hearReply(4, rrep(9, 7, 1, 1))
	r.wantRoute(9, "invalid seq 8")
	if got := r.Routes(r.now); len(got) != 1 {
		t.Errorf("old entries must not be listed: %+v", got)
	}
	r.pass(2 * time.Minute)
	r.hearReply(4, rrep(9, 7, 1, 1))
	r.wantRoute(9, "via 4 hops 2 seq 7")
}

func TestSection6_11LongListsAreSplitAndRateLimited(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Interfaces[0].MTU = 576 }).relay()
	for dest := 1000; dest < 1900; dest++ {
		r.hearReply(3, rrep(dest, 1, 8, 1))
	}
	r.sent = nil
	r.LinkLost(0, 0, ip(3), ByLinkLayer)
	if got := len(r.take("RERR")); got != 10 {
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

// broken is a relay whose busy link to node 3 has just gone.
func broken(t *testing.T, options ...func(*Config)) *rig {
	r := newRig(t, options...)
	r.acking[ip(2)], r.acking[ip(3)] = true, true
	r.relay()
	r.data(8, 9, 2, 100)
	r.pass(time.Second)
	r.take("")
	r.LinkLost(r.now, 0, ip(3), ByLinkLayer)
	return r
}

func TestSection6_12RepairSucceeds(t *testing.T) {
	r := broken(t)
	r.wantOnly("RREQ", "RREQ 1/1 seeks 9/8 hops 0 ttl 4")
	r.wantRoute(9, "repairing seq 8")
	r.packet(8, 9, "p")
	r.want()
	r.hearReply(4, rrep(9, 8, 1, 2))
	r.want("install 9 via 4", "release p via 4", "install 4 via 4", "RERR N to 2: [{9 8}]")

	r = broken(t)
	r.take("")
	r.hearReply(4, rrep(9, 8, 1, 1))
	r.wantOnly("RERR")
}

func TestSection6_12RepairFails(t *testing.T) {
	r := broken(t)
	r.take("")
	r.packet(8, 9, "theirs")
	r.packet(1, 9, "ours")
	r.pass(480 * ms)
	r.want("RREQ 1/2 seeks 9/8 hops 0 ttl 4", "RERR to 2: [{9 8}]")
	r.hearReply(4, rrep(9, 8, 1, 1))
	r.wantOnly("release", "release ours via 4")
}

func TestSection6_12RepairHasARange(t *testing.T) {
	broken(t, func(c *Config) { c.Params.MaxRepairTTL = 1 }).wantOnly("R", "RERR to 2: [{3 0} {9 8}]")
}

func TestSection6_12IdleRouteIsRepairedWhenAPacketComes(t *testing.T) {
	r := newRig(t).relay()
	r.LinkLost(0, 0, ip(3), ByLinkLayer)
	r.wantOnly("RREQ")
	r.packet(8, 9, "p")
	r.want("RREQ 1/1 seeks 9/8 hops 0 ttl 4")
}

func TestSection6_12NoDeleteFlag(t *testing.T) {
	r := newRig(t).relay()
	r.hearError(3, true, 9, 8)
	r.want("RERR N to 2: [{9 7}]")
	r.wantRoute(9, "via 3 hops 2 seq 7")
}

func TestSection6_13Wait(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Saved.Wait = 15 * time.Second })
	r.packet(1, 9, "ours")
	r.hearRequest(2, 5, asking(r.request(2, 1, 1, 0), 40))
	r.hearRequest(2, 5, r.request(2, 2, 9, 0))
	r.hearReply(2, rrep(9, 7, 1, 1))
	r.pass(10 * time.Second)
	r.want()
	r.packet(8, 7, "theirs")
	r.pass(14999 * ms)
	r.want("RERR to all: [{7 0}]")
	r.pass(ms)
	r.want("RREQ 1/41 seeks 9/? hops 0 ttl 2")
}

func TestSection6_13KeptNumbersNeedNoWait(t *testing.T) {
	past := newRig(t).relay().SavedState()
	r := newRig(t, func(c *Config) { c.Saved = past })
	// Node 2 still routes through us, and would hand our old route back.
	r.hearReply(2, rrep(9, 7, 1, 3))
	r.wantRoute(9, "invalid seq 8")
	r.packet(8, 9, "p")
	r.wantOnly("RREQ", "RREQ 1/1 seeks 9/8 hops 0 ttl 4")
}

func TestSection6_13NumbersThatDoNotFitMeanAWait(t *testing.T) {
	r := newRig(t, func(c *Config) {
		for i := range MaxRoutes + 1 {
			c.Saved.Numbers = append(c.Saved.Numbers, Number{Dest: ip(2 + i)})
		}
	})
	if got := r.Stats().WaitUntil; got != 15*time.Second {
		t.Errorf("waits until %v", got)
	}
}

func TestSection6_13NodeThatLostItsNumberIsToldIt(t *testing.T) {
	r := newRig(t)
	r.hearHello(2, 500)
	r.pass(time.Minute)
	r.take("")
	r.hearRequest(3, 5, r.request(2, 1, 9, 1))
	r.wantOnly("RREQ", "RREQ 1/1 seeks 2/501 hops 0 ttl 2")
}

func TestStopTellsPrecursors(t *testing.T) {
	r := newRig(t).relay()
	r.packet(1, 5, "p")
	r.Stop(0)
	r.wantOnly("R", "RREQ 1/1 seeks 5/? hops 0 ttl 2", "RERR to all: [{3 0} {9 8} {8 4}]")
	if s := r.Stats(); s.ValidRoutes+s.QueuedPackets != 0 {
		t.Errorf("left: %+v", s)
	}
}
