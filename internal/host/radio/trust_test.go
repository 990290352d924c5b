package radio

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

type source struct {
	read   func(netip.Addr) Counters
	anyone bool
	engine *aodv.Engine
}

func (s source) Counters(addr netip.Addr) (Counters, bool) { return s.read(addr), true }
func (s source) AnswersForAnyone() bool                    { return s.anyone }

func (s source) Broken(addr netip.Addr) bool {
	if s.engine == nil {
		return false
	}
	n, _ := s.engine.Neighbor(0, addr)
	return n.Lost
}

// A driver counts one frame that was sent so many times, and then was acknowledged or not.
type driver func(c *Counters, tries uint32, acked bool)

func one(yes bool) uint32 {
	if yes {
		return 1
	}
	return 0
}

func mac80211(c *Counters, tries uint32, acked bool) {
	c.Sent, c.Retries, c.Failed = c.Sent+1, c.Retries+tries-1, c.Failed+one(!acked)
}

func brcmfmac(c *Counters, _ uint32, acked bool) {
	c.Sent, c.Failed = c.Sent+one(acked), c.Failed+one(!acked)
}

func mt7915(c *Counters, tries uint32, acked bool) {
	mac80211(c, tries, acked)
	c.Failed += tries - 1
}

func rtw88(c *Counters, _ uint32, _ bool) { c.Sent++ }

var self, peer = netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")

// link is an engine that sends 25 packets a second to one neighbour, over a modelled radio.
type link struct {
	source
	links   Links
	params  aodv.Params
	driver  driver
	counts  Counters
	rand    *rand.Rand
	now     time.Duration
	flows   []aodv.Flow
	verdict map[Verdict]int
	// loss is the share of frames that run out of tries, and retried that of the rest which need a second.
	loss, retried float64
}

func newLink(profile aodv.Profile, d driver, anyone bool) *link {
	l := &link{params: aodv.Defaults(profile).Derive(), driver: d, rand: rand.New(rand.NewPCG(1, 2)), verdict: map[Verdict]int{}}
	l.source = source{func(netip.Addr) Counters { return l.counts }, anyone, aodv.New(0, aodv.Config{
		Params: l.params, Prefixes: []netip.Prefix{netip.PrefixFrom(self, 24).Masked()},
		Interfaces: []aodv.Interface{{Addr: self, MTU: 1500, Up: true, Wifi: true}},
	})}
	l.hear(&wire.RREP{Dest: peer, Originator: self, Lifetime: time.Minute}, false)
	return l
}

func (l *link) hear(p *wire.RREP, broadcast bool) {
	l.engine.Receive(l.now, aodv.Datagram{From: peer, TTL: 1, Broadcast: broadcast, Payload: p.Append(nil)})
}

func (l *link) transmit() (acked bool) {
	if acked = l.rand.Float64() >= l.loss; acked {
		l.driver(&l.counts, 1+one(l.rand.Float64() < l.retried), true)
	} else {
		l.driver(&l.counts, 7, false)
	}
	return acked
}

func (l *link) run(length time.Duration) {
	const step = 10 * time.Millisecond
	for end := l.now + length; l.now < end; l.now += step {
		if l.now%(4*step) == 0 && !l.Broken(peer) {
			l.transmit()
			l.flows = append(l.flows, aodv.Flow{Src: self, Dst: peer, Packets: 1, Bytes: 500, Last: l.now})
		}
		if l.now%time.Second == 0 && l.loss < 1 {
			l.hear(&wire.RREP{Dest: peer, Originator: peer}, true)
		}
		if l.engine.WantsTraffic(l.now) {
			l.engine.Traffic(l.now, l.flows)
			l.links.Carried(l.now, &l.params, l.flows, func(dst netip.Addr) (netip.Addr, bool) { return dst, true })
			l.flows = nil
		}
		for _, f := range l.links.Poll(l.now, 2, l.source) {
			l.verdict[f.Verdict]++
			f.Verdict.Tell(l.engine, l.now, 0, f.Neighbor)
		}
		l.engine.Tick(l.now)
		answered := false
		for _, a := range l.engine.Actions() {
			answered = a.Op == aodv.Send && a.Via == peer && l.transmit() || answered
		}
		if answered {
			l.engine.Receive(l.now, aodv.Datagram{From: peer, TTL: 1, Payload: wire.AppendAck(nil)})
		}
	}
}

func TestTenMinutesOfCountersBreakNoWorkingLink(t *testing.T) {
	for name, c := range map[string]struct {
		driver        driver
		loss, retried float64
		want          Belief
	}{
		"mac80211": {mac80211, 0.05, 0.1, Untested},
		"brcmfmac": {brcmfmac, 0.05, 0.1, Totals},
		"mt7915":   {mt7915, 0, 0.1, Retries},
		"rtw88":    {rtw88, 0.01, 0.1, Untested},
	} {
		for _, profile := range []aodv.Profile{aodv.ProfileDefault, aodv.ProfileRFC} {
			l := newLink(profile, c.driver, c.want == Totals)
			l.loss, l.retried = c.loss, c.retried
			l.run(10 * time.Minute)
			breaks := l.engine.Stats().Breaks
			if got := l.links.Belief(l.now); got != c.want || breaks != [aodv.Detectors]uint64{} {
				t.Errorf("%s under %s: believed %s, with the breaks %v after the verdicts %v", name, profile, got, breaks, l.verdict)
			}
			if name == "mac80211" && l.verdict[Suspected] == 0 {
				t.Errorf("under %s the driver never called the link broken, so this shows nothing", profile)
			}
		}
	}
}

func TestTrustIsEarnedByABreakAndLostByMissingOne(t *testing.T) {
	l := newLink(aodv.ProfileDefault, mac80211, false)
	cut := func(d driver, want Belief) {
		t.Helper()
		l.driver, l.loss = d, 0
		l.hear(&wire.RREP{Dest: peer, DestSeq: wire.Seq(l.now / time.Second), Originator: self, Lifetime: time.Minute}, false)
		l.run(20 * time.Second)
		l.loss = 1
		if l.run(2 * time.Second); !l.Broken(peer) || l.links.Belief(l.now) != want {
			t.Fatalf("broken is %v and the counters are %s, want %s", l.Broken(peer), l.links.Belief(l.now), want)
		}
	}
	cut(mac80211, Trusted)
	cut(rtw88, Untested)
	cut(mac80211, Trusted)
	if got := l.links.Belief(l.now + trustLasts); got != Untested {
		t.Errorf("long after, the counters are %s", got)
	}
}

func TestADriverThatMissesALastingBreakIsBlindUntilItCountsALoss(t *testing.T) {
	l := newLink(aodv.ProfileDefault, rtw88, false)
	l.run(5 * time.Second)
	l.loss = 1
	if l.run(5 * time.Second); l.links.Belief(l.now) != Blind {
		t.Errorf("the counters are %s", l.links.Belief(l.now))
	}
	l.driver, l.loss = mac80211, 0.05
	l.hear(&wire.RREP{Dest: peer, DestSeq: 9, Originator: self, Lifetime: time.Minute}, false)
	if l.run(5 * time.Second); l.links.Belief(l.now) != Untested {
		t.Errorf("after lost frames, the counters are %s", l.links.Belief(l.now))
	}
}
