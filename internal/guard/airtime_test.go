package guard

import (
	"testing"
	"time"

	"aodvd/internal/aodv"
)

// overAir gives the guard a flood by radio, and if it passes, the echoes of a dozen neighbours.
func overAir(g *floods, now time.Duration, from, originator int, load float64) aodv.Verdict {
	r := aodv.Request{From: ip(from), Originator: ip(originator), Radio: true, Spreads: true, Load: load}
	verdict := g.Admit(now, r)
	for i := 0; verdict == aodv.Admit && i < 12; i++ {
		r.From, r.Duplicate = ip(200+i), true
		g.Admit(now, r)
	}
	return verdict
}

// Floods come through another neighbour each second, as when the flooders move.
// For a minute, 100 are offered a second, and an honest newcomer asks every 2 s.
func TestFloodersGainNothingByMoving(t *testing.T) {
	for name, c := range map[string]struct {
		originator func(i int) int
		most       int
		// crowds says that the floods look like those of many honest nodes, and so compete with them.
		crowds bool
	}{
		"ten flooders":        {func(i int) int { return 1000 + i%10 }, 420, false},
		"made-up names":       {func(i int) int { return 1000 + i }, 420, false},
		"a hundred old names": {func(i int) int { return 1000 + i%100 }, 1320, true},
	} {
		t.Run(name, func(t *testing.T) {
			g, passed := newGuard(Adaptive, nil), 0
			for i := range 6000 {
				now := time.Duration(i) * 10 * time.Millisecond
				if overAir(g, now, 10000+i/100, c.originator(i), 0) == aodv.Admit {
					passed++
				}
				if i%200 == 110 && overAir(g, now, 2, 20000+i, 0) != aodv.Admit && !c.crowds {
					t.Errorf("the honest request at %v was not passed on", now)
				}
			}
			if t.Logf("%d passed", passed); passed > c.most {
				t.Errorf("want at most %d", c.most)
			}
		})
	}
}

func TestABusyChannelCarriesFewerFloods(t *testing.T) {
	passed := func(load float64) (n int) {
		g := newGuard(Adaptive, nil)
		for i := range 80 {
			if overAir(g, time.Duration(i)*125*time.Millisecond, 2, 2, load) == aodv.Admit {
				n++
			}
		}
		return n
	}
	// A full channel leaves the assured 4 at once, and one in every two seconds.
	if idle, full := passed(0), passed(1); idle < 30 || full != 8 {
		t.Errorf("of 80 floods in 10 s, %d passed on an idle channel and %d on a full one", idle, full)
	}
}

func TestManyNamesShareLessOfABusyChannel(t *testing.T) {
	g, passed := newGuard(Adaptive, nil), 0
	for i := range 6000 {
		if overAir(g, time.Duration(i)*10*time.Millisecond, 10000+i/100, 1000+i%100, 1) == aodv.Admit {
			passed++
		}
	}
	if passed < 5*60 || passed > 5*60+allAssuredDepth+3 {
		t.Errorf("%d passed in a minute, want five a second and one burst", passed)
	}
}

func TestARationedRequestIsStillAnswered(t *testing.T) {
	g := newGuard(Adaptive, nil)
	for range assuredDepth {
		overAir(g, 0, 2, 2, 1)
	}
	spreading := overAir(g, 0, 2, 2, 1)
	if ending := g.Admit(0, aodv.Request{From: ip(2), Originator: ip(2), Radio: true, Load: 1}); spreading != aodv.AdmitHere || ending != aodv.Admit {
		t.Errorf("the verdicts are %d for a request that would spread, and %d for one that ends here", spreading, ending)
	}
}

func TestRepeatsOfOneFloodCountOnce(t *testing.T) {
	for name, c := range map[string]struct{ perSecond, originators int }{"own": {10, 1}, "relayed": {100, 16}} {
		g := &newGuard(Adaptive, nil).Guard
		for i := range 3 * 60 * c.perSecond {
			flood := i / 3
			g.Admit(time.Duration(flood)*time.Second/time.Duration(c.perSecond), aodv.Request{From: ip(2), Originator: ip(2 + flood%c.originators + c.originators/2), ID: uint32(flood)})
		}
		if s := g.Stats(); s.Bans > 0 {
			t.Errorf("%s: %+v", name, s)
		}
	}
}

func TestABannedNeighboursFloodIsRefusedFromOthersToo(t *testing.T) {
	g := newGuard(Adaptive, nil)
	for range 51 {
		g.Admit(0, aodv.Request{From: ip(2), Originator: ip(2)})
	}
	own, relayed := g.Admit(0, aodv.Request{From: ip(2), Originator: ip(2)}), g.Admit(0, aodv.Request{From: ip(2), Originator: ip(9)})
	// It must not be able to end another node's flood by being the first to bring it.
	if own != aodv.RefuseFlood || relayed != aodv.RefuseCopy {
		t.Errorf("the verdicts are %d for its own flood, and %d for another's", own, relayed)
	}
}
