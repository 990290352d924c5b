package sim

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// absent is the index of the first address that no node has.
const absent = 100

// demanding is a network whose node 0 seeks more routes than RREQ_RATELIMIT
// allows. Throughout, it checks that the node keeps to the limit, that it calls
// no address unreachable before asking the whole network, and that nobody is banned.
type demanding struct {
	*Network
	t *testing.T
	// delays and arrivals are by destination.
	delays, arrivals map[netip.Addr][]time.Duration
	rejected         map[netip.Addr]bool
	// broken is when each node last found a link broken.
	broken map[int]time.Duration
}

// mixes are the profiles of node 0 and of the others. Nodes of rfc3561 strip a request's list.
var mixes = map[string][2]string{
	"default": {"default", "default"}, "rfc3561": {"rfc3561", "rfc3561"}, "plain relays": {"default", "rfc3561"},
}

func newDemanding(t *testing.T, seed uint64, size int, mix string, settings ...string) *demanding {
	w := &demanding{
		Network: New(seed), t: t, delays: map[netip.Addr][]time.Duration{}, arrivals: map[netip.Addr][]time.Duration{},
		rejected: map[netip.Addr]bool{}, broken: map[int]time.Duration{},
	}
	w.Unchecked = true
	var profiles [2]NodeConfig
	for i, profile := range mixes[mix] {
		profiles[i].Settings = settingsOf(t, append(settings, "profile="+profile)...)
	}
	params, flooded := profiles[0].Params, map[netip.Addr]bool{}
	for i := range size {
		w.Add(profiles[min(i, 1)]).OnEvent = func(a aodv.Action) {
			if a.Event == aodv.Banned || a.Op == aodv.Reject && !flooded[a.Dest] {
				t.Errorf("at %v node %d did %+v", w.Now(), i, a)
			}
			if a.Event == aodv.LinkBroken {
				w.broken[i] = w.Now()
			}
			w.rejected[a.Dest] = w.rejected[a.Dest] || a.Op == aodv.Reject
		}
	}
	var requests []time.Duration
	w.OnTransmit = func(f Frame) {
		var m wire.Message
		if f.From.Index != 0 || wire.Decode(f.Control, &m) != nil || m.RREQ.Originator != Addr(0) {
			return
		}
		flooded[m.RREQ.Dest] = flooded[m.RREQ.Dest] || int(f.TTL) == params.NetDiameter
		if requests = append(requests, w.Now()); len(requests) > params.RREQRateLimit &&
			w.Now() < requests[len(requests)-1-params.RREQRateLimit]+time.Second {
			t.Errorf("at %v a request broke RREQ_RATELIMIT", w.Now())
		}
	}
	w.OnDeliver = func(p *Packet) {
		w.delays[p.Dst] = append(w.delays[p.Dst], w.Now()-p.Sent)
		w.arrivals[p.Dst] = append(w.arrivals[p.Dst], w.Now())
	}
	return w
}

func (w *demanding) run(d time.Duration) {
	w.t.Helper()
	if err := w.Run(d); err != nil {
		w.t.Fatal(err)
	}
}

func (w *demanding) grid(width int) {
	for i := range w.Nodes {
		if i%width > 0 {
			w.Join(i, i-1)
		}
		if i >= width {
			w.Join(i, i-width)
		}
	}
}

// sweep sends one packet to each of count addresses.
func (w *demanding) sweep(first, count int, gap time.Duration) {
	for i := range count {
		w.After(time.Duration(i)*gap, func() { w.Nodes[0].Send(Addr(first+i), 84, 0) })
	}
}

// sweepAbsent is fping's way with addresses that do not answer: four rounds at 100 packets a second.
func (w *demanding) sweepAbsent() {
	for round := range 4 {
		w.After(time.Duration(round)*2450*time.Millisecond, func() { w.sweep(absent, 245, 10*time.Millisecond) })
	}
}

func (w *demanding) stream(to int, gap time.Duration) {
	w.Nodes[0].Send(Addr(to), 84, 0)
	w.After(gap, func() { w.stream(to, gap) })
}

// longestPause is the longest time without an arrival at a node, from its first up to now.
func (w *demanding) longestPause(to int) (pause time.Duration) {
	times := append(w.arrivals[Addr(to)], w.Now())
	if len(times) == 1 {
		return w.Now()
	}
	for i := range times[1:] {
		pause = max(pause, times[i+1]-times[i])
	}
	return pause
}

// fping waits 500 ms for the answer to its first try. In the router mode the
// REFRESHes for the nodes found take some of the limit, so it may need its second.
func TestSweepFindsEveryLiveNode(t *testing.T) {
	for mode, within := range map[string]time.Duration{"off": 400 * time.Millisecond, "source": 400 * time.Millisecond, "router": 1200 * time.Millisecond} {
		for seed := range uint64(5) {
			w := newDemanding(t, seed, 25, "default", "multipath.mode="+mode)
			w.grid(5)
			for i, to := range w.Rand.Perm(253) {
				w.After(time.Duration(i)*10*time.Millisecond, func() { w.Nodes[0].Send(Addr(to+1), 84, 0) })
			}
			w.run(4 * time.Second)
			for to := 1; to < len(w.Nodes); to++ {
				if d := w.delays[Addr(to)]; len(d) != 1 || d[0] > within {
					t.Errorf("%s, seed %d: the delays to node %d are %v", mode, seed, to, d)
				}
			}
		}
	}
}

func TestSweepEndsWithEveryAbsentAddressUnreachable(t *testing.T) {
	for mix, within := range map[string]time.Duration{"default": 40 * time.Second, "rfc3561": 110 * time.Second} {
		w := newDemanding(t, 1, 4, mix)
		w.Join(0, 1, 2, 3)
		w.sweep(absent, 245, 0)
		w.run(within)
		for i := range 245 {
			if !w.rejected[Addr(absent+i)] {
				t.Fatalf("%s: %v is still sought", mix, Addr(absent+i))
			}
		}
	}
}

// The flow goes from 0 to 3, and the link that is cut is the first or the last.
// The time runs from when the break is found. That can take a hello interval
// longer where only silence shows it, since a sweep keeps the neighbour talking up to the cut.
//
//	0 -- 1 -- 2 -- 3
//	|              |
//	4 -- 5 -- 6 -- 7
func TestBreakDuringASweepIsMendedAsFastAsWithout(t *testing.T) {
	for mix := range mixes {
		var total [2]time.Duration
		const seeds = 10
		for seed := range uint64(seeds) {
			for sweeps := range 2 {
				w := newDemanding(t, seed, 8, mix)
				cutAt := 3*time.Second + w.upTo(5*time.Second)
				w.Join(0, 1, 2, 3)
				w.stream(3, 10*time.Millisecond)
				w.run(2 * time.Second)
				if sweeps == 1 {
					w.sweepAbsent()
				}
				w.run(cutAt - w.Now())
				w.Join(0, 4, 5, 6, 7, 3)
				upstream := int(seed%2) * 2
				w.Cut(upstream, upstream+1)
				w.run(50 * time.Millisecond)
				clear(w.arrivals)
				w.run(4 * time.Second)
				if len(w.arrivals[Addr(3)]) == 0 {
					t.Fatalf("%s, seed %d: the flow did not come back", mix, seed)
				}
				total[sweeps] += w.arrivals[Addr(3)][0] - w.broken[upstream]
			}
		}
		t.Logf("%s: mended in a mean of %v alone, and of %v during a sweep", mix, total[0]/seeds, total[1]/seeds)
		if total[1] > total[0]*11/10 {
			t.Errorf("%s: the sweep slowed the mending", mix)
		}
	}
}

// Forty flows lose their first hop at once.
func TestManyBrokenRoutesAreMendedTogether(t *testing.T) {
	const leaves = 40
	w := newDemanding(t, 1, 4+leaves, "default")
	w.Join(0, 1, 3)
	for leaf := range leaves {
		w.Join(3, 4+leaf)
		w.After(time.Duration(leaf)*time.Millisecond, func() { w.stream(4+leaf, 50*time.Millisecond) })
	}
	w.run(3 * time.Second)
	clear(w.arrivals)
	w.sweepAbsent()
	w.run(2 * time.Second)
	w.Join(0, 2, 3)
	w.Cut(0, 1)
	w.run(3 * time.Second)
	for leaf := range leaves {
		if pause := w.longestPause(4 + leaf); pause > time.Second {
			t.Errorf("the flow to node %d stopped for %v", 4+leaf, pause)
		}
	}
}

// 0 - 1 - 2 - 3
func TestNewDestinationIsFoundWithinASecond(t *testing.T) {
	for mix := range mixes {
		var slowest time.Duration
		for seed := range uint64(20) {
			w := newDemanding(t, seed, 4, mix)
			w.Join(0, 1, 2, 3)
			// After a burst one packet a second is enough. During a sweep it takes more to stand out.
			gap := time.Second
			if seed%2 == 0 {
				w.sweep(absent, 245, 0)
			} else {
				w.sweepAbsent()
				gap = 200 * time.Millisecond
			}
			w.run(w.upTo(6 * time.Second))
			w.stream(3, gap)
			w.run(time.Second)
			if len(w.delays[Addr(3)]) == 0 {
				t.Fatalf("%s, seed %d: nothing arrived", mix, seed)
			}
			slowest = max(slowest, w.delays[Addr(3)][0])
		}
		t.Logf("%s: the slowest took %v", mix, slowest)
	}
}

func TestEveryTargetOfABurstArrives(t *testing.T) {
	for mix, within := range map[string]time.Duration{"default": 2 * time.Second, "rfc3561": 14 * time.Second, "plain relays": 14 * time.Second} {
		w := newDemanding(t, 1, 100, mix)
		w.grid(10)
		w.sweep(1, 99, 0)
		w.run(within)
		var delays []time.Duration
		for _, d := range w.delays {
			delays = append(delays, d...)
		}
		if len(delays) != 99 {
			t.Fatalf("%s: %d of 99 packets arrived", mix, len(delays))
		}
		t.Logf("%s: the last arrived after %v", mix, slices.Max(delays))
	}
}
