package sim

import (
	"bytes"
	"errors"
	"testing"
	"time"
)

func TestScenarios(t *testing.T) {
	c := runSeeds(t, Scenario{}, *scenarios)
	if least := int(*scenarios / 10); min(c.Restarts, c.Wraps, c.Repairs, c.Breaks, c.Delivered) < least {
		t.Errorf("the scenarios exercise too little: %+v, want at least %d of each", c, least)
	}
}

// TestMixedScenarios is what make sim-long runs.
func TestMixedScenarios(t *testing.T) {
	c := runSeeds(t, Scenario{Mixed: true}, *scenarios)
	// A short range of seeds may lack the rarer things by chance.
	least := int(*scenarios/5000) * 20
	if min(c.Spares, c.Beyond, c.Rests, c.Marks, c.Bans, c.Stalls, c.Transfers, c.Sweeps, c.Reflashes, c.Flows, c.OneWay) < least || c.Large < least/20 {
		t.Errorf("the scenarios exercise too little: %+v", c)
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
		_, err1 := Scenario{Seed: seed, Mixed: true, Trace: &first}.Run()
		_, err2 := Scenario{Seed: seed, Mixed: true, Trace: &second}.Run()
		if err := errors.Join(err1, err2); err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(first.Bytes(), second.Bytes()) {
			t.Errorf("seed %d gave two different traces", seed)
		}
	}
}
