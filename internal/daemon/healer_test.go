package daemon

import (
	"errors"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// repairTimes suspects a part every 10 ms for as long as harm lasts, and lists
// when it was restored in the first minute.
func repairTimes(t *testing.T, harm time.Duration, outcome error) (times []time.Duration) {
	t.Helper()
	synctest.Test(t, func(*testing.T) {
		loop := newEventLoop()
		defer close(loop.stopped)
		h := &healer{loop: loop, log: slog.New(slog.DiscardHandler), restore: func(part) (bool, error) {
			times = append(times, loop.now())
			return true, outcome
		}}
		h.suspect(partRoutes)
		for again := time.Tick(10 * time.Millisecond); loop.now() < time.Minute; {
			select {
			case call := <-loop.calls:
				call()
			case <-again:
				if loop.now() < harm {
					h.suspect(partRoutes)
				}
			}
		}
	})
	return times
}

func TestHealerSlowsDownInAFight(t *testing.T) {
	if times := repairTimes(t, 4500*time.Millisecond, nil); len(times) != repairBurst+5 || times[repairBurst] != repairPause {
		t.Errorf("repairs at %v, want %d at once and then one a second", times, repairBurst)
	}
}

func TestHealerRetriesEverMoreSlowly(t *testing.T) {
	times := repairTimes(t, 0, errors.New("refused"))
	if last := len(times) - 1; !slices.Equal(times[:3], []time.Duration{0, firstRetry, 3 * firstRetry}) || times[last]-times[last-1] != lastRetry {
		t.Errorf("tries at %v", times)
	}
}
