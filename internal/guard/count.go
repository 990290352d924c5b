package guard

import (
	"time"

	"aodvd/internal/recent"
)

// tally counts within the latest of a series of fixed intervals.
type tally struct {
	interval int64
	count    int
}

func (t *tally) add(now, length time.Duration) int {
	if current := int64(now / length); current > t.interval {
		*t = tally{interval: current}
	}
	t.count++
	return t.count
}

// tallies is a tally for each subject.
type tallies struct {
	length time.Duration
	of     recent.Map[subject, tally]
}

func newTallies(length time.Duration) tallies {
	return tallies{length, recent.Map[subject, tally]{Keep: maxTracked}}
}

func (ts *tallies) add(now time.Duration, s subject) int {
	t, _ := ts.of.Get(s)
	count := t.add(now, ts.length)
	ts.of.Put(s, t)
	return count
}

// census counts the subjects seen in the current interval and the two before.
type census struct {
	length  time.Duration
	last    recent.Map[subject, int64]
	current int64
	// counts holds how many were last seen 0, 1 and 2 intervals ago.
	counts [3]int
}

func newCensus(length time.Duration) census {
	return census{length: length, last: recent.Map[subject, int64]{Keep: maxTracked}}
}

// see notes a subject, and returns the count.
func (c *census) see(now time.Duration, s subject) int {
	current := max(int64(now/c.length), c.current)
	for range min(current-c.current, int64(len(c.counts))) {
		c.counts = [3]int{0, c.counts[0], c.counts[1]}
	}
	c.current = current
	last, known := c.last.Get(s)
	if age := current - last; known && age < int64(len(c.counts)) {
		c.counts[age]--
	}
	c.counts[0]++
	if !known || last != current {
		c.last.Put(s, current)
	}
	return c.counts[0] + c.counts[1] + c.counts[2]
}

// bucket is a leaky bucket: requests fill it, and it drains at a steady rate.
type bucket struct {
	level float64
	at    time.Duration
}

// drain returns the level.
func (b *bucket) drain(now time.Duration, rate float64) float64 {
	now = max(now, b.at)
	b.level, b.at = max(0, b.level-rate*float64(now-b.at)*1e-9), now
	return b.level
}

// overflows adds one in any case, and reports whether the level is above depth.
// So a sender that keeps above the rate gets nothing, and not just the rate.
// The level stops at twice the depth, which bounds the time to recover.
func (b *bucket) overflows(now time.Duration, rate, depth float64) bool {
	b.level = min(b.drain(now, rate)+1, 2*depth)
	return b.level > depth
}
