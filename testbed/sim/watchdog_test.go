package sim

import (
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/faultinject"
	"aodvd/internal/router"
	"aodvd/internal/router/watchdog"
)

func withWatchdog(_ *Network, c *NodeConfig) {
	c.Watchdog = watchdog.Defaults()
	c.Watchdog.Enabled = true
}

// watched is a network with the watchdog on, and a flow of 20 packets a second.
type watched struct {
	*Network
	t               *testing.T
	marks           []aodv.Action
	sent, delivered int
}

func newWatched(t *testing.T, seed uint64, profile aodv.Profile, nodes, from, to int) *watched {
	w := &watched{Network: New(seed), t: t}
	w.Unchecked = true
	for range nodes {
		var c NodeConfig
		c.Params = aodv.Defaults(profile).Derive()
		c.Fault.Allow = true
		withWatchdog(nil, &c)
		w.Add(c).OnEvent = func(a aodv.Action) {
			if a.Event == aodv.Marked {
				w.marks = append(w.marks, a)
			}
		}
	}
	w.OnDeliver = func(*Packet) { w.delivered++ }
	var send func()
	send = func() {
		w.sent++
		w.Nodes[from].Send(Addr(to), 500, uint64(w.sent))
		w.After(50*time.Millisecond, send)
	}
	w.After(0, send)
	return w
}

func (w *watched) run(d time.Duration) {
	w.t.Helper()
	if err := w.Run(d); err != nil {
		w.t.Fatal(err)
	}
}

func eachProfile(t *testing.T, test func(*testing.T, aodv.Profile)) {
	for _, profile := range []aodv.Profile{aodv.ProfileDefault, aodv.ProfileRFC} {
		t.Run(string(profile), func(t *testing.T) { test(t, profile) })
	}
}

// 0 - 1 - 2 - 3 - 4
func TestLossAccusesNobody(t *testing.T) {
	eachProfile(t, func(t *testing.T, profile aodv.Profile) {
		for seed := range uint64(5) {
			w := newWatched(t, seed, profile, 5, 0, 4)
			w.Join(0, 1, 2, 3, 4)
			w.Radio.Loss, w.Radio.Spread = 0.1, 5*time.Millisecond
			w.run(10 * time.Minute)
			dog := w.Nodes[0].Router.Watchdog()
			if s := dog.Stats(); len(w.marks) > 0 || !dog.Overhears(0) || s.Watched < 8000 || s.Forwarded > s.Watched*85/100 {
				t.Errorf("seed %d: marks %v, and the source counted %+v", seed, w.marks, s)
			}
		}
	})
}

// The topology:
//
//	0 - 1 - 2 - 3
//	     \     /
//	      4 - 5
func newDetour(t *testing.T, seed uint64, profile aodv.Profile) *watched {
	w := newWatched(t, seed, profile, 6, 0, 3)
	w.Join(0, 1, 2, 3)
	w.run(3 * time.Second)
	w.Join(1, 4, 5, 3)
	return w
}

func TestDropperIsRoutedAround(t *testing.T) {
	for seed := range uint64(50) {
		w := newDetour(t, seed, []aodv.Profile{aodv.ProfileDefault, aodv.ProfileRFC}[seed%2])
		w.Nodes[2].Drops = 1
		w.run(time.Minute)
		if lost := w.sent - w.delivered; len(w.marks) != 1 || w.marks[0].Via != Addr(2) || lost > 40 {
			t.Errorf("seed %d: %d packets lost, marks %v", seed, lost, w.marks)
		}
	}
}

// A flow crosses a 4x4 grid, with a blackhole at each other place in turn.
func TestBlackholeAnywhereIsRoutedAround(t *testing.T) {
	for run := range 14 * 5 {
		w, hole := newWatched(t, uint64(run), aodv.ProfileDefault, 16, 0, 15), 1+run%14
		for i := range 4 {
			w.Join(4*i, 4*i+1, 4*i+2, 4*i+3)
			w.Join(i, i+4, i+8, i+12)
		}
		// A lie breaks the order among routes.
		w.loopsOnly = true
		w.Nodes[hole].Do(func(r *router.Router, now time.Duration) {
			if err := r.SetFault(now, faultinject.Fault{Mode: faultinject.Blackhole}); err != nil {
				t.Fatal(err)
			}
		})
		w.run(50 * time.Second)
		innocent := slices.ContainsFunc(w.marks, func(a aodv.Action) bool { return a.Via != Addr(hole) })
		if lost := w.sent - w.delivered; innocent || lost > 40 {
			t.Errorf("run %d, blackhole at %d: %d packets lost, %d marks, of an innocent: %v", run, hole, lost, len(w.marks), innocent)
		}
	}
}

func TestHalfDropperIsCaught(t *testing.T) {
	for seed := range uint64(50) {
		w := newDetour(t, seed, aodv.ProfileDefault)
		w.Nodes[2].Drops = 0.5
		w.run(30 * time.Second)
		if len(w.marks) != 1 || w.marks[0].Via != Addr(2) {
			t.Errorf("seed %d: marks %v", seed, w.marks)
		}
	}
}

func TestOutagesAccuseNobody(t *testing.T) {
	eachProfile(t, func(t *testing.T, profile aodv.Profile) {
		for hop := range 3 {
			for outage := 200 * time.Millisecond; outage < 5*time.Second; outage += 200 * time.Millisecond {
				w := newWatched(t, 1, profile, 4, 0, 3)
				for range 6 {
					w.Join(0, 1, 2, 3)
					w.run(12 * time.Second)
					w.Cut(hop, hop+1)
					w.run(outage)
				}
				if len(w.marks) > 0 {
					t.Errorf("outages of %v after node %d: marks %v", outage, hop, w.marks)
				}
			}
		}
	})
}

func TestSwitchAccusesNobody(t *testing.T) {
	w := newWatched(t, 1, aodv.ProfileDefault, 4, 0, 3)
	w.Radio.Switched = true
	w.Join(0, 1, 2, 3)
	w.run(time.Minute)
	if dog := w.Nodes[1].Router.Watchdog(); len(w.marks) > 0 || dog.Overhears(0) || dog.Stats().Watched < 1000 {
		t.Errorf("marks %v, counts %+v", w.marks, dog.Stats())
	}
}

func TestScenariosWithWatchdog(t *testing.T) {
	count := *scenarios / 5
	c := runSeeds(t, Scenario{Tune: withWatchdog, Droppers: 0.3}, count)
	if c.Marks < int(count/10) {
		t.Errorf("only %d marks in %d scenarios", c.Marks, count)
	}
}
