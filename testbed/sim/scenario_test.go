package sim

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"
)

var (
	scenarios = flag.Uint64("scenarios", 5000, "how many seeded scenarios to run")
	replay    = flag.Uint64("seed", 0, "run this one scenario, and print its trace")
)

// runSeeds plays seeds 1 to count, and fails the test for each that goes wrong.
func runSeeds(t *testing.T, s Scenario, count uint64) Coverage {
	t.Helper()
	if *replay != 0 {
		s.Seed, s.Trace = *replay, os.Stdout
		if _, err := s.Run(); err != nil {
			t.Error(err)
		}
		t.SkipNow()
	}
	var (
		mu       sync.Mutex
		wg       sync.WaitGroup
		total    Coverage
		failures int
	)
	workers := uint64(runtime.GOMAXPROCS(0))
	for first := range workers {
		wg.Go(func() {
			for s := s; first < count; first += workers {
				s.Seed = first + 1
				c, err := s.Run()
				mu.Lock()
				total.add(c)
				if err != nil {
					if failures++; failures <= 10 {
						t.Errorf("%v\n\treplay with: go test ./testbed/sim -run '^%s$' -seed %d", err, t.Name(), s.Seed)
					}
				}
				mu.Unlock()
			}
		})
	}
	wg.Wait()
	t.Logf("%d scenarios, %d failed: %+v", count, failures, total)
	return total
}

func TestScenarios(t *testing.T) {
	c := runSeeds(t, Scenario{}, *scenarios)
	if least := int(*scenarios / 10); min(c.Restarts, c.Wraps, c.Repairs, c.Breaks, c.Delivered) < least {
		t.Errorf("the scenarios exercise too little: %+v, want at least %d of each", c, least)
	}
}

func TestLoopCheckCatchesUnsafeReadings(t *testing.T) {
	for name, s := range map[string]Scenario{
		"restart with the own number alone": {Outages: []Outage{Careless}},
		"delete invalid entries early": {
			Outages: []Outage{Stopped},
			Tune:    func(_ *Network, c *NodeConfig) { c.Params.DeletePeriod = 20 * time.Millisecond },
		},
	} {
		t.Run(name, func(t *testing.T) {
			s.loopsOnly = true
			for s.Seed = 1; s.Seed <= 20000; s.Seed++ {
				if _, err := s.Run(); errors.Is(err, ErrLoop) {
					t.Logf("seed %d: %v", s.Seed, err)
					return
				}
			}
			t.Error("no scenario found a loop")
		})
	}
}

func TestSeedReplaysExactly(t *testing.T) {
	for seed := range uint64(20) {
		var first, second bytes.Buffer
		_, err1 := Scenario{Seed: seed, Trace: &first}.Run()
		_, err2 := Scenario{Seed: seed, Trace: &second}.Run()
		if err := errors.Join(err1, err2); err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(first.Bytes(), second.Bytes()) {
			t.Errorf("seed %d gave two different traces", seed)
		}
	}
}
