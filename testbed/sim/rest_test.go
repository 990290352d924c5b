package sim

import (
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

// The threshold is so low that the scenarios' flows reach it.
func TestScenariosWithARestingMeter(t *testing.T) {
	for name, s := range map[string]Scenario{"mesh": {}, "beyond": {Beyond: true}} {
		t.Run(name, func(t *testing.T) {
			s.Tune = func(w *Network, c *NodeConfig) { c.Params.RestAbove = pick(w, 1, 10) }
			if c := runSeeds(t, s, *scenarios/5); c.Rests < int(*scenarios/5) {
				t.Errorf("too few meters rested: %+v", c)
			}
		})
	}
}

// loaded is a network whose meters rest from 200 packets a second.
type loaded struct {
	*Network
	t        *testing.T
	arrivals map[uint64][]time.Duration
	sent     map[uint64]int
}

const heavyGap = 2 * time.Millisecond

func newLoaded(t *testing.T, seed uint64, size int, paths ...[]int) *loaded {
	w := &loaded{New(seed), t, map[uint64][]time.Duration{}, map[uint64]int{}}
	w.Unchecked = true
	s := settingsOf(t, "meter.rest_above=200")
	for range size {
		w.Add(NodeConfig{Settings: s})
	}
	for _, path := range paths {
		w.Join(path...)
	}
	w.OnDeliver = func(p *Packet) { w.arrivals[p.ID] = append(w.arrivals[p.ID], w.Now()) }
	return w
}

// flow sends packets that are numbered with their destination, until the end.
func (w *loaded) flow(from, to int, end time.Duration, gap func() time.Duration) {
	if w.Now() < end {
		w.sent[uint64(to)]++
		w.Nodes[from].Send(Addr(to), 92, uint64(to))
		w.After(gap(), func() { w.flow(from, to, end, gap) })
	}
}

func (w *loaded) run(d time.Duration) {
	w.t.Helper()
	if err := w.Run(d); err != nil {
		w.t.Fatal(err)
	}
}

func (w *loaded) stats(node int) (s aodv.Stats) { return w.Nodes[node].Router.Stats() }

func (w *loaded) searches() (count uint64) {
	for i := range w.Nodes {
		count += w.stats(i).Discoveries + w.stats(i).Repairs
	}
	return count
}

func steady(gap time.Duration) func() time.Duration { return func() time.Duration { return gap } }

// 0 - 1 - 2
func TestMeterRestsUnderHeavyLoadAlone(t *testing.T) {
	const length = 20 * time.Second
	for gap, want := range map[time.Duration][2]float64{heavyGap: {0.95, 0.99}, 10 * time.Millisecond: {0, 0}} {
		w := newLoaded(t, 1, 3, []int{0, 1, 2})
		w.flow(0, 2, length, steady(gap))
		w.run(length)
		for i := range w.Nodes {
			if share := w.stats(i).Rested.Seconds() / length.Seconds(); share < want[0] || share > want[1] {
				t.Errorf("with a packet every %v, node %d rested for %.3f of the time", gap, i, share)
			}
		}
		w.run(15 * time.Second)
		if !w.Idle() || slices.ContainsFunc(w.Nodes, func(n *Node) bool { return n.Router.Resting() }) {
			t.Error("the network did not come back to silence, with every meter counting")
		}
	}
}

// The heavy flow goes from 0 to 2, and the sparse one from 5 to 6. Hellos would
// keep the relay's routes to its neighbours, whatever its meter saw.
//
//	    3 - 5
//	    |
//	0 - 1 - 2
//	    |
//	    4 - 6
func TestRestEndsNoRouteThatIsInUse(t *testing.T) {
	const length, longestGap = 40 * time.Second, 2950 * time.Millisecond
	for seed := range uint64(20) {
		w := newLoaded(t, seed, 7, []int{0, 1, 2}, []int{5, 3, 1, 4, 6})
		// On slow links a flow's first packet comes a good while after the reply.
		w.Radio.Delay = pick(w.Network, time.Millisecond, 45*time.Millisecond)
		// The heavy flow too has a pause now and then.
		w.flow(0, 2, length, func() time.Duration {
			if w.chance(0.0005) {
				return w.upTo(longestGap)
			}
			return heavyGap
		})
		w.After(w.upTo(3*time.Second), func() {
			w.flow(5, 6, length, func() time.Duration { return pick(w.Network, longestGap, w.upTo(longestGap)) })
		})
		w.run(length + time.Second)
		searches := w.searches()
		if searches != 2 || len(w.arrivals[2]) != w.sent[2] || len(w.arrivals[6]) != w.sent[6] || w.stats(1).Rested < length/5 {
			t.Errorf("seed %d: %d searches, %d of %d and %d of %d packets, and a rest of %v", seed, searches,
				len(w.arrivals[2]), w.sent[2], len(w.arrivals[6]), w.sent[6], w.stats(1).Rested)
		}
	}
}

// The heavy flow goes from 0 to 2, and one of 100 packets a second from 0 to 3.
//
//	  2 - 4
//	  |   |
//	0-1 - 6
//	  |   |
//	  3 - 5
func TestCutIsMendedDuringARest(t *testing.T) {
	for _, cut := range []int{2, 3} {
		var pauses []time.Duration
		for seed := range uint64(21) {
			w := newLoaded(t, seed, 7, []int{0, 1, 2, 4, 6, 1, 3, 5, 6})
			w.flow(0, 2, time.Minute, steady(heavyGap))
			w.flow(0, 3, time.Minute, steady(10*time.Millisecond))
			for w.run(w.upTo(4 * time.Second)); !w.Nodes[1].Router.Resting(); w.run(10 * time.Millisecond) {
				if w.Now() > 10*time.Second {
					t.Fatalf("seed %d: the relay never rested", seed)
				}
			}
			w.Cut(1, cut)
			w.run(3 * time.Second)
			pause, times := time.Duration(0), append(w.arrivals[uint64(cut)], w.Now())
			for i := range times[1:] {
				pause = max(pause, times[i+1]-times[i])
			}
			pauses = append(pauses, pause)
		}
		slices.Sort(pauses)
		t.Log(pauses)
		if pauses[len(pauses)/2] > 300*time.Millisecond || pauses[len(pauses)-1] > 600*time.Millisecond {
			t.Errorf("a cut of the link to %d stopped its flow for %v", cut, pauses)
		}
	}
}

// 0 - 1 - 2, and a flow from 1 to its third neighbour 3
func TestProbesKeepToTheirBudgetDuringRests(t *testing.T) {
	for _, gap := range []time.Duration{10 * time.Millisecond, 33 * time.Millisecond, 130 * time.Millisecond} {
		w := newLoaded(t, 1, 4, []int{0, 1, 2}, []int{1, 3})
		w.flow(0, 2, time.Hour, steady(heavyGap))
		w.flow(1, 3, time.Hour, steady(gap))
		w.run(5 * time.Second)
		var control, data int
		w.OnTransmit = func(f Frame) {
			switch {
			case f.To == Addr(3) && f.Data != nil:
				data += 14 + f.Data.Size
			case f.To == Addr(3), f.From.Index == 3 && f.To.IsValid():
				control += 14 + 28 + len(f.Control)
			}
		}
		w.run(2 * time.Minute)
		t.Log(gap, 100*float64(control)/float64(data), w.stats(1).Rested)
		if control == 0 || control > data/20 || w.stats(1).Rested < time.Minute {
			t.Errorf("a packet every %v: %d bytes of probes for %d of data, and a rest of %v", gap, control, data, w.stats(1).Rested)
		}
	}
}

// The heavy flow goes from 0 to 2. Node 5 pings 1, which it passes, or 2, for which 1 answers.
//
//	0 - 1 - 2
//	    |
//	    3 - 4 - 5
func TestBusyNodeKeepsItsRouteBackToASparseFlow(t *testing.T) {
	for seed := range uint64(10) {
		w, pinged := newLoaded(t, seed, 6, []int{0, 1, 2}, []int{5, 4, 3, 1}), 1+int(seed%2)
		w.Radio.Delay = 10 * time.Millisecond
		w.OnDeliver = func(p *Packet) {
			if p.Src == Addr(5) {
				w.After(0, func() { w.Nodes[pinged].Send(Addr(5), 92, 0) })
			}
		}
		w.flow(0, 2, 20*time.Second, steady(heavyGap))
		w.After(2*time.Second+w.upTo(time.Second), func() { w.flow(5, pinged, 18*time.Second, steady(time.Second)) })
		w.run(20 * time.Second)
		if w.searches() != 2 || w.stats(pinged).Rested < 5*time.Second {
			t.Errorf("seed %d: %d searches, and a rest of %v", seed, w.searches(), w.stats(pinged).Rested)
		}
	}
}
