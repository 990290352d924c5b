package aodv

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

// attempts runs a discovery that nobody answers, and lists its requests as "time TTL".
func attempts(r *rig, dest int) (list []string, failed time.Duration) {
	start := r.now
	r.packet(1, dest, "p")
	for ; r.now < start+time.Minute; r.pass(ms) {
		for _, line := range r.take("") {
			if line == "reject p" {
				return list, r.now - start
			}
			if _, ttl, ok := strings.Cut(line, "ttl "); ok && strings.HasPrefix(line, "RREQ") {
				list = append(list, fmt.Sprint(r.now-start, " ", ttl))
			}
		}
	}
	return list, Never
}

func TestSection6_4ExpandingRingAndBackoff(t *testing.T) {
	for _, c := range []struct {
		name   string
		option func(*Config)
		want   []string
		failed time.Duration
	}{
		{"with hellos", func(*Config) {}, []string{"0s 2", "320ms 4", "800ms 6", "1.44s 35", "4.24s 35", "9.84s 35"}, 21040 * ms},
		{"without hellos", noHellos, []string{"0s 1", "240ms 3", "640ms 5", "1.2s 7", "1.92s 35", "4.72s 35", "10.32s 35"}, 21520 * ms},
		{"fixed TTL and wait", func(c *Config) { c.Params.TTLValue, c.Params.RingTraversalTime = 4, 100*ms },
			[]string{"0s 4", "100ms 4", "300ms 4"}, 700 * ms},
		{"adaptive", tuned, []string{"0s 2", "40ms 35", "240ms 35", "640ms 35", "1.44s 35", "3.04s 35"}, 6240 * ms},
	} {
		got, failed := attempts(newRig(t, c.option), 9)
		if !slices.Equal(got, c.want) || failed != c.failed {
			t.Errorf("%s: asked at %q and failed at %v, want %q and %v", c.name, got, failed, c.want, c.failed)
		}
	}
}

func TestSection6_4RediscoveryStartsFromLastHopCount(t *testing.T) {
	r := newRig(t)
	r.hearReply(2, rrep(9, 7, 1, 2))
	r.hearError(2, false, 9, 8)
	r.take("")
	r.packet(1, 9, "p")
	r.want("RREQ 1/1 seeks 9/8 hops 0 ttl 5")
}

func TestAdaptiveWaitsFollowASlowChannel(t *testing.T) {
	r := newRig(t, tuned)
	for dest := 10; dest < 20; dest++ {
		r.packet(1, dest, "p")
		r.pass(300 * ms)
		r.hearReply(2, rrep(dest, 1, 1, 4))
		r.pass(time.Second)
	}
	r.take("")
	// Five hops took 300 ms, so a ring must reach them and wait that long.
	got, failed := attempts(r, 9)
	var second, ttl int
	_, _ = fmt.Sscanf(got[0], "0s %d", &ttl)
	_, _ = fmt.Sscanf(got[1], "%dms", &second)
	if ttl < 5 || second < 300 || failed > 10*time.Second {
		t.Errorf("asked at %q and failed at %v", got, failed)
	}
}

func TestSection6_3OneDiscoveryReleasesABurstInOrder(t *testing.T) {
	r := newRig(t)
	for _, name := range []string{"a", "b", "c"} {
		r.packet(1, 9, name)
	}
	r.want("RREQ 1/1 seeks 9/? hops 0 ttl 2")
	if q := r.sent[0].RREQ; !q.Gratuitous || q.DestinationOnly {
		t.Errorf("flags of %+v", q)
	}
	r.hearReply(2, rrep(9, 7, 1, 1))
	r.want("install 9 via 2", "release a via 2", "release b via 2", "release c via 2", "install 2 via 2")
	r.packet(1, 9, "late")
	r.want("install 9 via 2", "release late via 2")
}

func TestSection6_3EachAttemptHasANewIDAndNumber(t *testing.T) {
	r := newRig(t)
	r.packet(1, 9, "p")
	r.pass(400 * ms)
	if a, b := r.sent[0].RREQ, r.sent[1].RREQ; b.ID != a.ID+1 || b.OriginatorSeq != a.OriginatorSeq+1 {
		t.Errorf("%+v then %+v", a, b)
	}
}

func TestSection6_3RateLimit(t *testing.T) {
	r := newRig(t)
	for dest := 10; dest < 40; dest++ {
		r.packet(1, dest, "p")
	}
	for second := range 3 {
		r.pass(999 * ms)
		if got := len(r.take("RREQ")); got != 10 {
			t.Fatalf("%d requests in second %d", got, second)
		}
		r.pass(ms)
	}
	for i, m := range r.sent[:30] {
		if m.RREQ.Dest != ip(10+i) {
			t.Fatalf("request %d is for %v: retries must not overtake first attempts", i, m.RREQ.Dest)
		}
	}
}

func TestDiscoverRefusesWhatCannotBeRouted(t *testing.T) {
	r := newRig(t)
	for _, dest := range []netip.Addr{ip(1), ip(65535), netip.MustParseAddr("192.0.2.1")} {
		if _, err := r.Discover(0, dest); err == nil {
			t.Errorf("%v must be refused", dest)
		}
	}
	r.hearReply(2, rrep(9, 7, 1, 1))
	if _, err := r.Discover(0, ip(9)); err != nil {
		t.Fatal(err)
	}
	if r.drain(); !slices.Equal(r.events, []string{"discovery_done"}) {
		t.Errorf("events %q", r.events)
	}
}

func TestSection10Defaults(t *testing.T) {
	p := Defaults(ProfileRFC).Derive()
	got := fmt.Sprint(p.NetTraversalTime, p.PathDiscoveryTime, p.MyRouteTimeout, p.DeletePeriod, p.NextHopWait,
		p.BlacklistTimeout, p.MaxRepairTTL, p.TTLStart)
	if want := "2.8s 5.6s 11.2s 15s 50ms 14s 10 2"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	p = Defaults(ProfileRFC)
	p.NetDiameter, p.DeletePeriod = 10, time.Minute
	if p = p.Derive(); p.PathDiscoveryTime != 1600*ms || p.DeletePeriod != time.Minute {
		t.Errorf("derived values must follow unless set: %+v", p)
	}
	p.HelloInterval = 2 * time.Second
	if p.Validate() == nil {
		t.Error("hellos slower than the route timeout must be refused")
	}
}
