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
	// lateness is how long past its timeout a sighting still takes back a miss.
	lateness = 3 * time.Second
	// maxSamples bounds one neighbour's open samples. The oldest is closed early.
	maxSamples = 2048
	// maxExcuses is how many lost routes can explain misses, and excuseCost how
	// many sightings earn one back. So route errors cannot shield a dropper.
	maxExcuses = 4
	excuseCost = 16
	// sameExcuse is the time within which lost routes count as one event.
	sameExcuse = 50 * time.Millisecond
)

type state uint8

const (
	awaited state = iota
	heard
	missed
)

type sample struct {
	key   uint64
	dest  netip.Addr
	at    time.Duration
	state state
}

type node struct {
	addr    netip.Addr
	iface   int
	station Station
	active  bool

	// samples are in the order sent. closed sums up those before them.
	samples []sample
	closed  tally
	trial   trial
	// debt is the sightings owed for excuses.
	debt         int
	excusedUntil time.Duration

	marked  bool
	until   time.Duration
	repeats int

	rating float64
	used   time.Duration
}

// tally is the test's state after some samples.
type tally struct {
	score float64
	// first and last are when the misses behind the score were sent.
	first, last time.Duration
	// fresh is the score of the samples sent since the neighbour answered.
	fresh float64
	// run counts the misses since the last sighting, of which the first was sent at runFrom.
	run     int
	runFrom time.Duration
}

func (t *tally) add(s *sample, c *Config, answered time.Duration) {
	step := -c.Tolerance / 100
	switch s.state {
	case awaited:
		return
	case missed:
		step++
		if t.last = s.at; t.score == 0 {
			t.first = s.at
		}
		if t.run++; t.run == 1 {
			t.runFrom = s.at
		}
	case heard:
		t.run = 0
	}
	// The cap lets a neighbour that could not be accused live its past down.
	t.score = min(max(t.score+step, 0), 2*c.weigh(missesToMark))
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
		if len(n.samples) < maxSamples && (s.state == awaited || now < s.at+c.Timeout+lateness) {
			return
		}
		n.closed.add(s, c, n.trial.answered)
		n.samples = n.samples[1:]
	}
}

// hear matches a sighting. Among identical packets it takes the oldest that is
// awaited, or else the latest miss.
func (n *node) hear(key uint64) bool {
	var match *sample
	for i := range n.samples {
		if s := &n.samples[i]; s.key == key && s.state != heard {
			if match = s; s.state == awaited {
				break
			}
		}
	}
	if match != nil {
		match.state, n.debt = heard, max(n.debt-1, 0)
	}
	return match != nil
}

// excuse forgets the packets for dest since the last one that was sent on.
func (n *node) excuse(now time.Duration, dest netip.Addr) {
	from, found := len(n.samples), false
	for ; from > 0; from-- {
		if s := &n.samples[from-1]; s.dest == dest {
			if s.state == heard {
				break
			}
			found = true
		}
	}
	if !found {
		return
	}
	if now >= n.excusedUntil {
		if n.debt >= maxExcuses*excuseCost {
			return
		}
		n.debt, n.excusedUntil = n.debt+excuseCost, now+sameExcuse
	}
	kept := slices.DeleteFunc(n.samples[from:], func(s sample) bool { return s.dest == dest })
	n.samples = n.samples[:from+len(kept)]
}

func (n *node) acquit() { n.samples, n.closed, n.trial = nil, tally{}, trial{} }

func (n *node) deadline(c *Config) time.Duration {
	if n.marked {
		return n.until
	}
	due := Never
	if n.trial.asking {
		due = n.trial.look
	}
	// Samples time out in order, so none before a miss is awaited.
	for i := len(n.samples) - 1; i >= 0 && n.samples[i].state != missed; i-- {
		s := &n.samples[i]
		if s.state == awaited {
			due = min(due, s.at+c.Timeout)
		}
	}
	return due
}
