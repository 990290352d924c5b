package sshmedium

import (
	"time"

	"golang.org/x/sys/unix"
)

// roundTrips is how many are made before a run, and again after it.
const roundTrips = 100

// stopwatch reads the machine's monotonic clock, which setting the date does not move.
type stopwatch struct {
	start time.Time
	base  time.Duration
}

// newStopwatch takes a fix on the kernel's clock, since we could be preempted between any two single readings.
func newStopwatch() stopwatch {
	start := time.Now()
	f, _ := takeFix(func() time.Duration { return time.Since(start) }, func() (time.Duration, error) {
		var now unix.Timespec
		err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)
		return time.Duration(now.Nano()), err
	})
	return stopwatch{start, f.offset()}
}

func (s stopwatch) read(t time.Time) time.Duration       { return s.base + t.Sub(s.start) }
func (s stopwatch) now() time.Duration                   { return s.read(time.Now()) }
func (s stopwatch) time(reading time.Duration) time.Time { return s.start.Add(reading - s.base) }

// fix says that their clock read theirs when ours read ours, give or take bound.
type fix struct{ ours, theirs, bound time.Duration }

func (f fix) offset() time.Duration { return f.theirs - f.ours }

// takeFix keeps the quickest round trip. The far clock was read somewhere
// within it, so its middle is wrong by half of it at most, however unequal the
// two ways are.
func takeFix(now func() time.Duration, ask func() (time.Duration, error)) (best fix, err error) {
	for i := range roundTrips {
		asked := now()
		theirs, err := ask()
		if err != nil {
			return fix{}, err
		}
		if half := (now() - asked + 1) / 2; i == 0 || half < best.bound {
			best = fix{asked + half, theirs, half}
		}
	}
	return best, nil
}

// clock is a far machine's, taken to run evenly between two fixes.
type clock struct{ before, after fix }

// drift is how much it gains for each second of ours.
func (c clock) drift() float64 {
	return float64(c.after.offset()-c.before.offset()) / float64(c.after.ours-c.before.ours)
}

// ours converts one of its readings. Between the fixes it is right to within bound.
func (c clock) ours(theirs time.Duration) time.Duration {
	return c.before.ours + time.Duration(float64(theirs-c.before.theirs)/(1+c.drift()))
}

func (c clock) bound() time.Duration { return max(c.before.bound, c.after.bound) }
