package guard

import (
	"testing"
	"time"

	"aodvd/internal/aodv"
)

// Two neighbours on two interfaces keep to each policy's limit, and we read
// 10 s of the first one's requests before any of the second's.
func TestBacklogIsJudgedByArrival(t *testing.T) {
	const stall = 10 * time.Second
	for policy, rate := range map[Policy]time.Duration{Adaptive: 10, ACRR: 5, Fixed: 5, MRREQF: 10, AIF: 5} {
		g := newGuard(policy, nil)
		for from := 2; from <= 3; from++ {
			for at := time.Duration(0); at < stall; at += time.Second / rate {
				g.Admit(stall, aodv.Request{From: ip(from), Originator: ip(from), Age: stall - at})
			}
		}
		if s := g.Stats(); s.Bans > 0 || s.Admitted < 50 {
			t.Errorf("%s: %+v", policy, s)
		}
	}
}

func TestFlooderInABacklogIsBanned(t *testing.T) {
	for _, policy := range []Policy{Adaptive, ACRR, Fixed, MRREQF, AIF} {
		g := newGuard(policy, nil)
		for at := time.Duration(0); at < time.Second; at += time.Millisecond {
			g.Admit(time.Minute, aodv.Request{From: ip(2), Originator: ip(2), Age: time.Minute - at})
		}
		if got := banned(g, time.Minute); got != "2 for 10s" {
			t.Errorf("%s: the blacklist is %q", policy, got)
		}
	}
}

func TestStalledRelayPassesOnNoFlood(t *testing.T) {
	const stall = 20 * time.Second
	relay, next := newGuard(Adaptive, nil), newGuard(Adaptive, nil)
	for i := range 2000 {
		r := aodv.Request{From: ip(10 + i%5), Originator: ip(100 + i%50), Age: stall - time.Duration(i)*10*time.Millisecond}
		if relay.Admit(stall, r) == aodv.Admit {
			next.Admit(stall, aodv.Request{From: ip(2), Originator: r.Originator})
		}
	}
	if a, b := relay.Stats(), next.Stats(); a.Bans+b.Bans > 0 || b.Admitted == 0 {
		t.Errorf("the relay counted %+v, and the next node %+v", a, b)
	}
}

// A neighbour sends at its full rate, and its radio holds 3 s of that back.
func TestQueueThatEmptiesBansNobody(t *testing.T) {
	for name, perSecond := range map[string]int{"own": 10, "relayed": 100} {
		g, refusedLater := newGuard(Adaptive, nil), 0
		for i := range 20 * perSecond {
			now := time.Duration(i/perSecond) * time.Second
			if now >= 5*time.Second {
				now = max(now, 8*time.Second)
			}
			r := aodv.Request{From: ip(2), Originator: ip(2)}
			if name == "relayed" {
				r.Originator = ip(100 + i%perSecond)
			}
			if g.Admit(now, r) != aodv.Admit && name == "own" && now > 8*time.Second {
				refusedLater++
			}
		}
		if bans := g.Stats().Bans; bans > 0 || refusedLater > 0 {
			t.Errorf("%s: %d bans, and %d refusals after the queue had emptied", name, bans, refusedLater)
		}
	}
}
