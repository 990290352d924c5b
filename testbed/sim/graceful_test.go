package sim

import (
	"testing"
	"time"
)

// 0 - 1 - 2 - 3 - 4, under 100 packets a second, where a relay is killed at any moment of its timers
func TestKilledRelayLosesNothing(t *testing.T) {
	for seed := range uint64(60) {
		w := newLoaded(t, seed, 5, []int{0, 1, 2, 3, 4})
		w.Unchecked = false
		w.flow(0, 4, 12*time.Second, func() time.Duration { return 10 * time.Millisecond })
		relay, downtime := w.Nodes[1+seed%3], pick(w.Network, 0, 100*time.Millisecond, time.Second)
		w.After(3*time.Second+w.upTo(time.Second), func() { relay.Restart(Killed, downtime) })
		w.run(13 * time.Second)
		if sent, arrived := w.sent[4], len(w.arrivals[4]); arrived != sent {
			t.Errorf("seed %d: %d of %d packets arrived, with node %d away for %v", seed, arrived, sent, relay.Index, downtime)
		}
	}
}

func TestScenariosWhereEveryRestartTakesRoutesOver(t *testing.T) {
	for name, s := range map[string]Scenario{"mesh": {}, "beyond": {Beyond: true}} {
		t.Run(name, func(t *testing.T) {
			s.Outages = []Outage{Killed}
			if c := runSeeds(t, s, *scenarios/10); c.Restarts < int(*scenarios/10) {
				t.Errorf("too few restarts: %+v", c)
			}
		})
	}
}
