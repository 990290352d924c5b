package sim

import (
	"net/netip"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/guard"
	"aodvd/internal/router"
)

func settingsOf(t *testing.T, pairs ...string) router.Settings {
	t.Helper()
	c, err := config.FromPairs(pairs)
	if err != nil {
		t.Fatal(err)
	}
	return c.Settings
}

// The limits are low and some nodes flood, so that every policy refuses and bans.
func TestScenariosWithEachGuard(t *testing.T) {
	for _, policy := range []guard.Policy{guard.Adaptive, guard.ACRR, guard.Fixed, guard.MRREQF, guard.AIF} {
		t.Run(string(policy), func(t *testing.T) {
			s := settingsOf(t, "guard.policy="+string(policy), "guard.ban=2s", "guard.max_ban=8s")
			runSeeds(t, Scenario{Flooders: 0.2, Tune: func(_ *Network, c *NodeConfig) { c.Guard = s.Guard }}, *scenarios/10)
		})
	}
}

func TestScenariosWithAKey(t *testing.T) {
	keys := [][]byte{[]byte("a key that all nodes share")}
	runSeeds(t, Scenario{Tune: func(_ *Network, c *NodeConfig) { c.Keys = keys }}, *scenarios/10)
}

// All 100 nodes discover at once, and a fifth of them go on at the full legal rate.
func TestHonestStormBansNobody(t *testing.T) {
	s := settingsOf(t)
	for name, join := range map[string]func(w *Network){
		"grid": func(w *Network) {
			for i := range 100 {
				if i%10 > 0 {
					w.Join(i, i-1)
				}
				if i >= 10 {
					w.Join(i, i-10)
				}
			}
		},
		"two crowds and one bridge": func(w *Network) {
			for i := range 100 {
				for j := i / 50 * 50; j < i; j += 7 {
					w.Join(i, j)
				}
			}
			w.Join(0, 50)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := New(1)
			w.Unchecked, w.Radio.Spread, w.Radio.Duplication = true, 20*time.Millisecond, 0.02
			bans := 0
			for range 100 {
				w.Add(NodeConfig{Settings: s}).OnEvent = func(a aodv.Action) {
					if a.Event == aodv.Banned {
						bans++
					}
				}
			}
			join(w)
			delivered := map[netip.Addr]bool{}
			w.OnDeliver = func(p *Packet) { delivered[p.Src] = true }
			for i, n := range w.Nodes {
				n.Send(Addr((i+55)%100), 100, 0)
				for missing := 0; i%5 == 0 && missing < 100; missing++ {
					n.Send(Addr(1000+missing), 100, 0)
				}
			}
			if err := w.Run(10 * time.Second); err != nil {
				t.Fatal(err)
			}
			var refused uint64
			for _, n := range w.Nodes {
				refused += n.Router.Guard.Stats().Refused
			}
			if bans > 0 || refused == 0 || len(delivered) < 100 {
				t.Errorf("%d bans and %d of 100 first packets delivered, in a storm that had %d copies refused", bans, len(delivered), refused)
			}
		})
	}
}
