package sim

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

var (
	scenarios = flag.Uint64("scenarios", 5000, "how many seeded scenarios to run")
	firstSeed = new(uint64(1))
	replay    = flag.Uint64("seed", 0, "run this one scenario, and print its trace")
	progress  = flag.Duration("progress", 0, "how often to print how far the scenarios have come")
)

// maxReported is how many failures of one test are shown.
const maxReported = 50

func TestMain(m *testing.M) {
	flag.Func("seeds", "run the scenarios of the seeds `FIRST-LAST`", setSeeds)
	// A scenario's heap is so small that the default would collect every few seeds.
	debug.SetGCPercent(800)
	os.Exit(m.Run())
}

func setSeeds(text string) error {
	from, to, _ := strings.Cut(text, "-")
	first, err1 := strconv.ParseUint(from, 10, 64)
	last, err2 := strconv.ParseUint(to, 10, 64)
	if err1 != nil || err2 != nil || first < 1 || last < first {
		return errors.New("give the first and the last seed, from 1 up, as in 5001-6000")
	}
	*firstSeed, *scenarios = first, last-first+1
	return nil
}

// tally sums up the scenarios that several goroutines play.
type tally struct {
	sync.Mutex
	Coverage
	done, failed uint64
	shown        time.Time
}

// runSeeds plays so many seeds on every core, and fails the test for each that goes wrong.
func runSeeds(t *testing.T, s Scenario, count uint64) Coverage {
	t.Helper()
	return playSeeds(t, count, func(seed uint64, trace io.Writer) (Coverage, error) {
		s := s
		s.Seed, s.Trace = seed, trace
		return s.Run()
	})
}

// A game is one kind of seeded scenario.
type game func(seed uint64, trace io.Writer) (Coverage, error)

func playSeeds(t *testing.T, count uint64, play game) Coverage {
	t.Helper()
	if *replay != 0 {
		if _, err := play(*replay, os.Stdout); err != nil {
			t.Error(err)
		}
		t.SkipNow()
	}
	var (
		wg    sync.WaitGroup
		taken atomic.Uint64
	)
	began, cpu := time.Now(), cpuTime(t)
	total := tally{shown: began}
	for range runtime.GOMAXPROCS(0) {
		wg.Go(func() {
			for i := taken.Add(1); i <= count; i = taken.Add(1) {
				seed := *firstSeed + i - 1
				c, err := runRecovering(play, seed)
				total.Lock()
				total.add(c)
				if total.done++; err != nil {
					if total.failed++; total.failed <= maxReported {
						t.Errorf("%v\n\treplay with: go test ./testbed/sim -run '^%s$' -seed %d", err, t.Name(), seed)
					}
				}
				total.show(began, count)
				total.Unlock()
			}
		})
	}
	wg.Wait()
	each := (cpuTime(t) - cpu).Seconds() / float64(max(count, 1))
	t.Logf("%d scenarios from seed %d, %d failed, %.2f s of CPU time for 1,000: %+v", count, *firstSeed, total.failed, 1000*each, total.Coverage)
	return total.Coverage
}

// runRecovering turns a panic into a failure, so that its seed is known.
func runRecovering(play game, seed uint64) (c Coverage, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return play(seed, nil)
}

func (t *tally) show(began time.Time, count uint64) {
	if *progress <= 0 || time.Since(t.shown) < *progress {
		return
	}
	t.shown = time.Now()
	left := time.Duration(float64(time.Since(began)) * float64(count-t.done) / float64(t.done))
	fmt.Printf("%d of %d seeds, %d failed, about %v left\n", t.done, count, t.failed, left.Round(time.Second))
}

func cpuTime(t *testing.T) time.Duration {
	t.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		t.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
