package watchdog

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"
)

var (
	relay = netip.MustParseAddr("10.0.0.2")
	dest  = netip.MustParseAddr("10.0.0.3")
)

const gap = 50 * time.Millisecond

// bench is a watchdog with one neighbour, which answers at once unless it is silent.
type bench struct {
	*Watchdog
	now, acked         time.Duration
	silent, multihomed bool
	border, beyond     bool
	key                uint64
	marks              []time.Duration
	forgiven, reroutes int
}

func newBench() *bench {
	b := &bench{acked: -1}
	config := Defaults()
	config.Enabled = true
	b.Watchdog = New(config, 1, func(int, netip.Addr) Link { return Link{b.acked, b.multihomed, b.border} })
	b.Heard(0, Sighting{Foreign: true})
	return b
}

func (b *bench) wait(d time.Duration) {
	end := b.now + d
	for b.Deadline() <= end {
		b.now = max(b.now, b.Deadline())
		if b.Tick(b.now); b.Deadline() <= b.now {
			panic("a tick did not move the deadline on")
		}
		for _, o := range b.Orders() {
			switch {
			case o.Op == Check && !b.silent:
				b.acked = b.now
			case o.Op == Mark:
				b.marks = append(b.marks, o.For)
			case o.Op == Forgive:
				b.forgiven++
			case o.Op == Reroute:
				b.reroutes++
			}
		}
	}
	b.now = end
}

// flow sends packets, and calls then after each.
func (b *bench) flow(count int, gap time.Duration, then func()) {
	for range count {
		b.key++
		b.Sent(b.now, Handover{Via: relay, Dest: dest, Beyond: b.beyond, Key: b.key})
		then()
		b.wait(gap)
	}
}

func (b *bench) forward() { b.Heard(b.now, Sighting{Key: b.key}) }
func (b *bench) drop()    {}

func TestVerdicts(t *testing.T) {
	for name, c := range map[string]struct {
		marked bool
		play   func(b *bench)
	}{
		"forwards":        {false, func(b *bench) { b.flow(500, gap, b.forward) }},
		"drops":           {true, func(b *bench) { b.flow(30, gap, b.drop) }},
		"drops a trickle": {true, func(b *bench) { b.flow(30, 10*time.Second, b.drop) }},
		"drops a dozen":   {true, func(b *bench) { b.flow(14, 200*time.Millisecond, b.drop) }},
		"is twice missed for a while": {false, func(b *bench) {
			b.flow(10, time.Second, b.drop)
			b.flow(1, time.Second, b.forward)
			b.flow(10, time.Second, b.drop)
		}},
		"drops what is for beyond the mesh":       {true, func(b *bench) { b.beyond = true; b.flow(30, gap, b.drop) }},
		"has a LAN, and drops the mesh's packets": {true, func(b *bench) { b.border = true; b.flow(30, gap, b.drop) }},
		"gains the LAN that it relayed for": {false, func(b *bench) {
			b.beyond = true
			b.flow(20, gap, b.drop)
			b.border = true
			b.flow(500, gap, b.drop)
			b.beyond = false
			b.flow(5, gap, b.drop)
		}},
		"is back after an outage, and later has a bad patch": {false, func(b *bench) {
			b.silent = true
			b.flow(40, gap, b.drop)
			b.flow(10, gap, b.forward)
			b.silent, b.acked = false, b.now
			b.flow(20, gap, b.forward)
			b.flow(8, gap, b.drop)
			b.flow(20, gap, b.forward)
		}},
		"is gone":         {false, func(b *bench) { b.silent = true; b.flow(500, gap, b.drop) }},
		"is multihomed":   {false, func(b *bench) { b.multihomed = true; b.flow(500, gap, b.drop) }},
		"cannot be heard": {false, func(b *bench) { b.ears[0].overhears = false; b.flow(500, gap, b.drop) }},
		"stalls once":     {false, func(b *bench) { b.flow(160, gap/10, b.drop); b.flow(500, gap/10, b.forward) }},
		"forwards 1 s late": {false, func(b *bench) {
			b.flow(500, gap, func() { b.Heard(b.now, Sighting{Key: b.key - 20}) })
		}},
		"is heard before we are": {false, func(b *bench) {
			b.flow(500, gap/2, func() { b.Heard(b.now, Sighting{Key: b.key + 1}) })
		}},
		"leaves it to another": {true, func(b *bench) {
			b.flow(30, gap, func() { b.Heard(b.now, Sighting{From: Station{1}, Key: b.key}) })
		}},
		"drops identical packets": {true, func(b *bench) { b.forward(); b.flow(32, gap, func() { b.key = 0 }) }},
		"is missed by our socket": {false, func(b *bench) {
			b.flow(500, gap, func() { b.Interrupted(0, b.now-gap) })
		}},
		"loses its route now and then": {false, func(b *bench) {
			for range 50 {
				b.flow(20, gap, b.forward)
				b.flow(20, gap, b.drop)
				b.RouteLost(b.now, dest)
			}
		}},
		"loses many routes in a bad patch": {false, func(b *bench) {
			for range 10 {
				b.flow(3, 4*gap, b.drop)
				b.RouteLost(b.now, dest)
			}
		}},
		"sends a route error for every packet": {true, func(b *bench) {
			b.flow(50, 4*gap, func() { b.RouteLost(b.now, dest) })
		}},
		"hides behind route errors": {true, func(b *bench) {
			for range 8 {
				b.flow(10, gap, b.drop)
				b.RouteLost(b.now, dest)
			}
		}},
	} {
		b := newBench()
		if c.play(b); len(b.marks) > 0 != c.marked {
			t.Errorf("a neighbour that %s got the marks %v", name, b.marks)
		}
		if b.wait(time.Hour); b.Deadline() != Never {
			t.Errorf("after a neighbour that %s, the watchdog does not rest", name)
		}
	}
}

func TestSuspectMovesToAnotherInterface(t *testing.T) {
	b := newBench()
	b.ears, b.silent = append(b.ears, ear{}), true
	b.flow(20, gap, b.drop)
	if !b.byAddr[relay].trial.asking {
		t.Fatal("the neighbour is not being asked")
	}
	// The second interface has not overheard anything yet.
	b.Sent(b.now, Handover{Iface: 1, Via: relay, Dest: dest, Key: 1})
	b.now += gap
	if b.Tick(b.now); b.Deadline() <= b.now {
		t.Errorf("after a tick at %v the next is due at %v, so the daemon would spin", b.now, b.Deadline())
	}
}

func TestHonestMissesAreTolerated(t *testing.T) {
	b, random := newBench(), rand.New(rand.NewPCG(1, 2))
	b.flow(200_000, gap, func() {
		if random.Float64() > 0.19 {
			b.forward()
		}
	})
	if len(b.marks) > 0 {
		t.Errorf("marks %v", b.marks)
	}
}

func TestMarksGrowAndExpire(t *testing.T) {
	b := newBench()
	for _, rest := range []time.Duration{time.Minute, 2 * time.Minute, 2 * grudge, time.Minute} {
		b.flow(30, gap, b.drop)
		b.wait(rest)
	}
	if want := []time.Duration{time.Minute, 2 * time.Minute, 4 * time.Minute, time.Minute}; !slices.Equal(b.marks, want) || b.forgiven != 4 {
		t.Errorf("marks %v, %d forgiven; want %v, all forgiven", b.marks, b.forgiven, want)
	}
	b.flow(30, gap, b.drop)
	b.Configure(Defaults())
	if orders := b.Orders(); len(orders) != 1 || orders[0].Op != Forgive || b.Deadline() != Never {
		t.Errorf("turning it off gave %v", orders)
	}
}

func TestRatings(t *testing.T) {
	b := newBench()
	want := func(when string, got, want float64) {
		t.Helper()
		if math.Abs(got-want) > 1e-6 {
			t.Errorf("%s: %v, want %v", when, got, want)
		}
	}
	want("new", b.Rating(relay), 0.5)
	b.flow(41, gap, b.forward)
	want("after 2 s of use", b.Rating(relay), 0.6)
	b.flow(200, gap, b.forward)
	want("at most", b.Rating(relay), 0.8)
	b.LinkBroken(b.now, relay)
	want("after a break", b.Rating(relay), 0.75)
	want("a path", b.RatePath([]netip.Addr{relay, dest}), (1+0.75+0.5)/3)
	b.flow(30, gap, b.drop)
	want("a marked path", b.RatePath([]netip.Addr{relay, dest}), (1-100+0.5)/3)
	b.wait(time.Minute)
	b.LinkBroken(b.now, relay)
	want("forgiven, and at least", b.Rating(relay), 0)
}

func TestTableIsBoundedAndKeepsMarks(t *testing.T) {
	b := newBench()
	b.flow(30, gap, b.drop)
	for i := range 2 * MaxNodes {
		b.Sent(b.now, Handover{Via: netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)}), Dest: dest, Key: 1})
	}
	if len(b.byAddr) > MaxNodes || len(b.active) > MaxNodes || b.Rating(relay) != MarkedRating {
		t.Errorf("%d nodes, %d active, the dropper rated %v", len(b.byAddr), len(b.active), b.Rating(relay))
	}
}

func TestSamplerBoundsFrames(t *testing.T) {
	const rate, seconds = 400, 60
	for _, perMS := range []int{1, 10, 1000} {
		for _, identical := range []bool{false, true} {
			s, random := NewSampler(rate), rand.New(rand.NewPCG(3, 4))
			read, due, hash, now := 0, 0.0, random.Float64(), time.Duration(0)
			for ; now < seconds*time.Second; now += time.Millisecond {
				if !identical {
					due += float64(perMS) * s.Share()
				} else if hash < s.Share() {
					due += float64(perMS)
				}
				frames := int(due)
				if due, read = due-float64(frames), read+frames; s.Count(now, frames) {
					hash = random.Float64()
				}
			}
			if read > seconds*(rate+perMS) || !identical && read < seconds*rate/4 {
				t.Errorf("%d frames/ms, identical %v: read %d a second", perMS, identical, read/seconds)
			}
			for end := now + 10*time.Second; s.Deadline() < end; {
				s.Count(s.Deadline(), 0)
			}
			if s.Deadline() != Never || s.Share() != 1 {
				t.Errorf("%d frames/ms: the share is %v after 10 s of silence", perMS, s.Share())
			}
		}
	}
}

// BenchmarkPacket is the cost of one watched packet, at the most that the
// default sample rate allows.
func BenchmarkPacket(b *testing.B) {
	for name, heard := range map[string]uint64{"all heard": 1 << 62, "one in five missed": 5} {
		b.Run(name, func(b *testing.B) {
			w := newBench()
			for b.Loop() {
				w.flow(1, 5*time.Millisecond, func() {
					if w.key%heard != 0 {
						w.forward()
					}
				})
			}
		})
	}
}

func TestAnOutageLongAfterTheFirstAnswerIsNoOffence(t *testing.T) {
	b := newBench()
	b.flow(7, gap, b.drop)
	b.wait(4 * time.Second)
	b.silent = true
	b.flow(40, gap, b.drop)
	b.flow(5, gap, b.forward)
	b.silent, b.acked = false, b.now
	if b.flow(50, gap, b.forward); len(b.marks) > 0 {
		t.Error("a neighbour that was out of range, and forwards again, has a mark")
	}
}

func TestNamesInPathsPushOutNoEvidence(t *testing.T) {
	b := newBench()
	b.flow(10, gap, b.drop)
	for i := range 2 * MaxNodes {
		b.Used(b.now, []netip.Addr{netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)})})
	}
	if b.flow(20, gap, b.drop); len(b.marks) != 1 || len(b.byAddr) != MaxNodes {
		t.Errorf("%d marks, and %d nodes", len(b.marks), len(b.byAddr))
	}
}

func TestADropperIsWatchedThoughAllOthersAreMarked(t *testing.T) {
	b := newBench()
	for i := range MaxNodes {
		b.mark(b.now, b.node(b.now, netip.AddrFrom4([4]byte{10, 1, byte(i >> 8), byte(i)}), marked))
	}
	if b.flow(30, gap, b.drop); b.Rating(relay) != MarkedRating || b.forgiven != 1 {
		t.Errorf("it is rated %v, and %d were forgiven", b.Rating(relay), b.forgiven)
	}
}
