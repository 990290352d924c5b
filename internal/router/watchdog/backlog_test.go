package watchdog

import (
	"net/netip"
	"slices"
	"testing"
	"time"
)

// queued sends a packet in each gap for a time. The neighbour sends each on
// after its delay, and calls meanwhile in each gap.
func (b *bench) queued(length, gap time.Duration, delay func(sent time.Duration) time.Duration, meanwhile func()) {
	type packet struct {
		key uint64
		due time.Duration
	}
	var queue []packet
	start := b.now
	b.flow(int(length/gap), gap, func() {
		queue = slices.DeleteFunc(append(queue, packet{b.key, b.now + delay(b.now-start)}), func(p packet) bool {
			if p.due <= b.now {
				b.Heard(b.now, Sighting{Key: p.key, Bytes: 1500})
			}
			return p.due <= b.now
		})
		meanwhile()
	})
}

func (b *bench) relayAnothers() { b.Heard(b.now, Sighting{Key: 1 << 60, Src: dest, Bytes: 1500}) }

func TestLateIsNotLost(t *testing.T) {
	const fast = 5 * time.Millisecond
	growing := func(sent time.Duration) time.Duration { return min(sent, 12*time.Second) }
	stall := func(b *bench) {
		b.queued(2*time.Second, fast, func(sent time.Duration) time.Duration { return 400*time.Millisecond - sent }, func() {})
	}
	for name, play := range map[string]func(b *bench){
		"a queue that grows": func(b *bench) { b.queued(time.Minute, gap, growing, func() {}) },
		"a queue that others have filled": func(b *bench) {
			b.queued(time.Minute, gap, func(time.Duration) time.Duration { return 12 * time.Second }, b.relayAnothers)
		},
		"a queue that some packets overtake": func(b *bench) {
			b.queued(time.Minute, gap, func(sent time.Duration) time.Duration { return growing(sent) * time.Duration(min(b.key%10, 1)) }, func() {})
		},
		"a queue whose sample changes": func(b *bench) {
			b.queued(time.Minute, fast, growing, func() {
				if b.key%1000 == 0 {
					b.Interrupted(0, b.now)
				}
			})
		},
		"a stall an hour after a loss":     func(b *bench) { b.flow(1, time.Hour, b.drop); stall(b) },
		"a stall a moment after a loss":    func(b *bench) { b.flow(1, 2*time.Second, b.drop); stall(b) },
		"a stall an hour after ten losses": func(b *bench) { b.flow(10, time.Second, b.drop); b.wait(time.Hour); stall(b) },
	} {
		b := newBench()
		if play(b); len(b.marks) > 0 {
			t.Errorf("%s earned the marks %v", name, b.marks)
		}
	}
}

func TestPatienceIsBounded(t *testing.T) {
	for name, c := range map[string]struct {
		within time.Duration
		then   func(b *bench)
	}{
		"sends its own packets": {1500 * time.Millisecond, func(b *bench) { b.Heard(b.now, Sighting{Key: 1 << 60, Src: relay, Bytes: 1500}) }},
		"relays a thin flow": {2 * time.Second, func(b *bench) {
			if b.now%gap == 0 {
				b.Heard(b.now, Sighting{Key: 1 << 60, Src: dest, Bytes: 500})
			}
		}},
		"is kept busy by others": {maxQueueing + 2*time.Second, (*bench).relayAnothers},
		"relays a fast flow":     {2 * time.Second, func(b *bench) { b.Heard(b.now, Sighting{Key: 1 << 60, Src: dest, Bytes: 150_000}) }},
		"relays one in four": {3 * time.Second, func(b *bench) {
			if b.relayAnothers(); b.key%4 == 0 {
				b.forward()
			}
		}},
	} {
		for _, gap := range []time.Duration{gap, 5 * time.Millisecond} {
			b := newBench()
			if b.flow(int(c.within/gap), gap, func() { c.then(b) }); len(b.marks) == 0 {
				t.Errorf("a dropper that %s has no mark after %v, with a packet every %v", name, c.within, gap)
			}
		}
	}
}

func TestUnsureDestinationNeedsASighting(t *testing.T) {
	b := newBench()
	send := func(count int, to string, then func()) {
		for range count {
			b.key++
			b.Sent(b.now, Handover{Via: relay, Dest: dest, Unsure: netip.MustParseAddr(to), Key: b.key})
			then()
			b.wait(gap)
		}
	}
	send(1, "192.168.1.1", b.forward)
	if send(500, "192.168.2.1", b.drop); len(b.marks) > 0 {
		t.Error("packets that may have ended at the neighbour earned it a mark")
	}
	send(1, "192.168.1.1", b.drop)
	b.RouteLost(b.now, dest)
	if send(500, "192.168.1.1", b.drop); len(b.marks) > 0 {
		t.Error("packets for a network that it has lost earned it a mark")
	}
	send(1, "192.168.1.1", b.forward)
	if send(40, "192.168.1.1", b.drop); len(b.marks) == 0 {
		t.Error("it stopped relaying for a destination, and has no mark")
	}
}

func TestLastResortIsStillWatched(t *testing.T) {
	b := newBench()
	b.flow(30, gap, b.drop)
	if b.flow(200, gap, b.forward); b.reroutes > 0 {
		t.Error("routes were taken from a marked node that forwards")
	}
	if b.flow(900, gap, b.drop); len(b.marks) != 1 || b.reroutes != 4 {
		t.Errorf("45 s of dropping under a mark gave %d marks and %d searches, want 1 and 4", len(b.marks), b.reroutes)
	}
}
