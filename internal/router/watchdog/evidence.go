package watchdog

import (
	"net/netip"
	"slices"
	"time"
)

// This file keeps the score of a cumulative-sum test. A miss adds 1 - t and a
// sighting takes off t, where t is the tolerated share of misses, and the score
// never falls below 0. So it climbs only while more than that share is missed.

const (
	// lateness is how long a sighting can still take back a miss.
	lateness = 3 * time.Second
	// maxSamples bounds one neighbour's open samples. The oldest is closed early,
	// or if that is still awaited, further packets go unwatched.
	maxSamples = 2048
	// maxExcuses is how many lost routes can explain misses, and excuseCost how
	// many sightings earn one back. So route errors cannot shield a dropper. An
	// excuse for only a few packets costs two sightings for each, since a relay
	// whose own next hop keeps failing needs many of those.
	maxExcuses = 4
	excuseCost = 16
	// sameExcuse is the time within which lost routes count as one event.
	sameExcuse = 50 * time.Millisecond
	// maxGap is the most that the time between two misses adds to their span.
	// So an old miss does not make one short stall look like lasting loss.
	maxGap = minSpan / 10
	// memory is how long the evidence against a neighbour outlasts our use of it.
	memory = 10 * time.Minute
	// maxDuties is how many destinations a neighbour is remembered to relay for.
	maxDuties = 16
)

type state uint8

const (
	awaited state = iota
	heard
	missed
)

type sample struct {
	key  uint64
	dest netip.Addr
	// unsure is as in Handover.
	unsure netip.Addr
	// at is when it was sent, and missedAt when we gave up on it.
	at, missedAt time.Duration
	// work is that of the backlog when it was sent.
	work  time.Duration
	state state
}

type node struct {
	addr    netip.Addr
	iface   int
	station Station
	active  bool
	// watched is when it was last given a packet to send on.
	watched time.Duration

	// samples are in the order sent. closed sums up those before them.
	samples []sample
	closed  tally
	trial   trial
	backlog backlog
	// duties are the latest unsure destinations that it was heard to relay for.
	duties []netip.Addr
	// beyond says that the evidence includes packets for beyond the mesh.
	beyond bool
	// debt is the sightings owed for excuses.
	debt         int
	excusedUntil time.Duration

	marked  bool
	until   time.Duration
	repeats int
	// reroutePause spaces the searches for a way around it during one mark.
	reroutePause, nextReroute time.Duration

	rating float64
	used   time.Duration
}

// tally is the test's state after some samples.
type tally struct {
	// peak is the highest that the score has been since it was last 0.
	score, peak float64
	// span is the time that the misses behind the score cover, and last is when the latest was sent.
	span, last time.Duration
	// fresh is the score of the samples sent since the neighbour answered.
	fresh float64
	// run counts the misses since the last sighting, and runSpan is the time that they cover.
	run     int
	runSpan time.Duration
}

func (t *tally) add(s *sample, c *Config, answered time.Duration) {
	step := -c.Tolerance / 100
	switch s.state {
	case awaited:
		return
	case missed:
		step++
		gap := min(s.at-t.last, maxGap)
		if t.span += gap; t.score == 0 {
			t.span = 0
		}
		if t.runSpan += gap; t.run == 0 {
			t.runSpan = 0
		}
		t.run, t.last = t.run+1, s.at
	case heard:
		t.run = 0
	}
	// The cap lets a neighbour that could not be accused live its past down.
	t.score = min(max(t.score+step, 0), 2*c.weigh(missesToMark))
	// Misses that much forwarding has followed were an outage, and must not add to the next bad patch.
	if t.peak = max(t.peak, t.score); t.score == 0 || t.peak-t.score >= c.weigh(missesToLiveDown) {
		t.score, t.peak = 0, 0
	}
	if s.at > answered {
		t.fresh = min(max(t.fresh+step, 0), t.score)
	}
}

// weigh is the score of so many misses in a row, less a margin for rounding.
func (c *Config) weigh(misses int) float64 { return float64(misses)*(1-c.Tolerance/100) - 1e-9 }

// tally scores the samples in order, up to the first that is still awaited.
func (n *node) tally(c *Config) tally {
	t := n.closed
	for i := range n.samples {
		if n.samples[i].state == awaited {
			break
		}
		t.add(&n.samples[i], c, n.trial.answered)
	}
	return t
}

// retire closes the samples that are too old to change.
func (n *node) retire(now time.Duration, c *Config) {
	for len(n.samples) > 0 {
		s := &n.samples[0]
		if s.state == awaited || s.state == missed && len(n.samples) < maxSamples && now < s.missedAt+lateness {
			return
		}
		n.closed.add(s, c, n.trial.answered)
		n.samples = n.samples[1:]
	}
}

// hear matches a sighting. Among identical packets it takes the oldest that is
// awaited, or else the latest miss.
func (n *node) hear(now time.Duration, key uint64) bool {
	var match, newest *sample
	for i := range n.samples {
		if s := &n.samples[i]; s.key == key && s.state != heard {
			if newest = s; match == nil || match.state != awaited {
				match = s
			}
		}
	}
	if match == nil {
		return false
	}
	match.state, n.debt = heard, max(n.debt-1, 0)
	// Timing the oldest of identical packets would take their loss for delay.
	n.backlog.passed(now, newest.at)
	if !n.owes(match) {
		n.duties = append(n.duties[max(0, len(n.duties)-maxDuties+1):], match.unsure)
	}
	return true
}

// owes reports whether the neighbour is known to have a duty to send a packet on.
func (n *node) owes(s *sample) bool {
	return !s.unsure.IsValid() || slices.Contains(n.duties, s.unsure)
}

// giveUp turns the samples that are due into misses, in the order sent.
func (n *node) giveUp(now time.Duration, c *Config) {
	for i := range n.samples {
		if s := &n.samples[i]; s.state == awaited {
			if now < n.backlog.due(s, c.Timeout, n.trial.present) {
				break
			}
			s.state, s.missedAt = missed, now
		}
	}
	n.samples = slices.DeleteFunc(n.samples, func(s sample) bool { return s.state == missed && !n.owes(&s) })
}

// excuse forgets the packets for dest since the last one that was sent on.
func (n *node) excuse(now time.Duration, dest netip.Addr) {
	from, found := len(n.samples), 0
	for ; from > 0; from-- {
		if s := &n.samples[from-1]; s.dest == dest {
			if s.state == heard {
				break
			}
			// Nor does it still owe us an address that it may have had no route to since.
			found, n.duties = found+1, slices.DeleteFunc(n.duties, func(a netip.Addr) bool { return a == s.unsure })
		}
	}
	if found == 0 {
		return
	}
	if now >= n.excusedUntil {
		if n.debt >= maxExcuses*excuseCost {
			return
		}
		n.debt, n.excusedUntil = n.debt+min(excuseCost, 2*found), now+sameExcuse
	}
	kept := slices.DeleteFunc(n.samples[from:], func(s sample) bool { return s.dest == dest })
	n.samples = n.samples[:from+len(kept)]
}

func (n *node) acquit() { n.samples, n.closed, n.trial, n.beyond = nil, tally{}, trial{}, false }

func (n *node) deadline(c *Config) time.Duration {
	due := Never
	if n.marked {
		due = n.until
	}
	if n.trial.asking {
		due = min(due, n.trial.look)
	}
	// Samples time out in order, so none before a miss is awaited.
	var oldest *sample
	for i := len(n.samples) - 1; i >= 0 && n.samples[i].state != missed; i-- {
		if s := &n.samples[i]; s.state == awaited {
			oldest = s
		}
	}
	if oldest != nil {
		due = min(due, n.backlog.due(oldest, c.Timeout, n.trial.present))
	}
	return due
}
