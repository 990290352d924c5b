package sim

import (
	"errors"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

// Each case takes a defence away, or hides misconduct from the scenario.
func TestEachCheckCanFail(t *testing.T) {
	for name, c := range map[string]struct {
		want error
		Scenario
	}{
		"nobody notices a one-way link": {ErrBlackHole, Scenario{Tune: func(_ *Network, c *NodeConfig) {
			c.Params.ReplyAck, c.Params.Probes = false, false
		}}},
		"a sweep passes for a flood": {ErrAccused, Scenario{Strain: true, Tune: func(w *Network, c *NodeConfig) {
			c.Guard, c.Params = defaultGuard(), aodv.Defaults(aodv.ProfileRFC).Derive()
			c.Params.RREQRateLimit = pick(w, 2, 50)
		}}},
		"a node drops without the scenario's knowledge": {ErrAccused, Scenario{Tune: func(w *Network, c *NodeConfig) {
			withWatchdog(w, c)
			w.After(0, func() { w.Nodes[1].Drops = 1 })
		}}},
	} {
		t.Run(name, func(t *testing.T) {
			for c.Seed = 1; c.Seed <= 2000; c.Seed++ {
				if _, err := c.Run(); errors.Is(err, c.want) {
					t.Logf("seed %d: %v", c.Seed, err)
					return
				}
			}
			t.Errorf("no scenario found that %v", c.want)
		})
	}
}

// newLine has the default settings, and a route from its first node to its last.
func newLine(t *testing.T, nodes int) *loaded {
	t.Helper()
	w := &loaded{New(1), t, map[uint64][]time.Duration{}, map[uint64]int{}}
	for i := range nodes {
		w.Add(NodeConfig{Settings: settingsOf(t)})
		w.Join(i, max(i-1, 0))
	}
	w.OnDeliver = func(p *Packet) { w.arrivals[p.ID] = append(w.arrivals[p.ID], w.Now()) }
	w.Nodes[0].Send(Addr(nodes-1), 100, 0)
	w.run(time.Second)
	return w
}

func TestStalledDaemonAnswersLateWhileItsKernelForwards(t *testing.T) {
	w := newLine(t, 3)
	w.Nodes[1].Stall(2 * time.Second)
	received := w.stats(1).Received
	w.Nodes[0].Send(Addr(2), 100, 1)
	w.Nodes[0].Send(Addr(9), 100, 0)
	w.run(1999 * time.Millisecond)
	if got := w.arrivals[1]; len(got) != 1 || got[0] != 1002*time.Millisecond || w.stats(1).Received != received {
		t.Errorf("the packet arrived at %v, and the daemon went from %v messages to %v", got, received, w.stats(1).Received)
	}
	w.run(time.Millisecond)
	if w.stats(1).Received[aodv.KindRREQ] < received[aodv.KindRREQ]+2 {
		t.Errorf("after the stall the daemon has read %v", w.stats(1).Received)
	}
}

// A frame of 1,250 bytes takes 10 ms at 1 Mb/s.
func TestQueueDelaysAndDropsNothing(t *testing.T) {
	w := newLine(t, 3)
	w.Nodes[1].Rate = 1_000_000
	for range 50 {
		w.Nodes[0].Send(Addr(2), 1250-frameOverhead, 1)
	}
	w.run(time.Second)
	if got := w.arrivals[1]; len(got) != 50 || got[0] != 1012*time.Millisecond || got[49] != 1502*time.Millisecond {
		t.Errorf("the packets arrived at %v", got)
	}
}
