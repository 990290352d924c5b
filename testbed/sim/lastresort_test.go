package sim

import (
	"fmt"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

// lossyLine plays 0 - 1 - 2 - 3 - 4 with a flow each way. Node 2 drops all for
// 5 s, and then the given share. It returns what arrives after those 5 s.
func lossyLine(t *testing.T, seed uint64, share float64, settings ...string) (delivered, marks int) {
	w := New(seed)
	w.Unchecked = true
	for range 5 {
		w.Add(NodeConfig{Settings: settingsOf(t, settings...)}).OnEvent = func(a aodv.Action) {
			if a.Event == aodv.Marked {
				marks++
			}
		}
	}
	w.Join(0, 1, 2, 3, 4)
	for i := range 20 * 120 {
		w.After(time.Duration(i)*50*time.Millisecond, func() {
			w.Nodes[0].Send(Addr(4), 500, uint64(i))
			w.Nodes[4].Send(Addr(0), 500, uint64(i))
		})
	}
	w.After(5*time.Second, func() { w.Nodes[2].Drops = 1 })
	w.After(10*time.Second, func() { w.Nodes[2].Drops = share })
	w.OnDeliver = func(p *Packet) {
		if p.Sent >= 10*time.Second {
			delivered++
		}
	}
	if err := w.Run(140 * time.Second); err != nil {
		t.Fatal(err)
	}
	return delivered, marks
}

func TestMarkCostsNothingWithoutAnotherPath(t *testing.T) {
	for _, setting := range []string{"profile=default", "profile=rfc3561", "multipath.mode=source", "multipath.mode=router", "protocol.extensions=false"} {
		for _, share := range []float64{0, 0.5} {
			t.Run(fmt.Sprint(setting, "/drops=", share), func(t *testing.T) {
				var with, without int
				for seed := range uint64(3) {
					delivered, marks := lossyLine(t, seed, share, setting, "watchdog.enabled=true")
					if marks < 2 {
						t.Fatalf("seed %d: only %d marks", seed, marks)
					}
					plain, _ := lossyLine(t, seed, share, setting)
					with, without = with+delivered, without+plain
				}
				// The margin is for packets in flight as a route is taken away.
				if with < without*99/100 {
					t.Errorf("%d packets arrive with the watchdog, and %d without", with, without)
				}
			})
		}
	}
}

// 0 - 1 - 2 - 3, and later also 1 - 4 - 5 - 3.
func TestLastResortYieldsToANewPath(t *testing.T) {
	w := newWatched(t, 1, aodv.ProfileDefault, 6, 0, 3)
	w.Join(0, 1, 2, 3)
	w.Nodes[2].Drops = 1
	w.run(8 * time.Second)
	if via := w.Nodes[1].NextHop(Addr(3)); via != Addr(2) || len(w.marks) != 1 {
		t.Fatalf("the route leads through %v, with the marks %v", via, w.marks)
	}
	w.Join(1, 4, 5, 3)
	w.run(15 * time.Second)
	if via := w.Nodes[1].NextHop(Addr(3)); via != Addr(4) || len(w.marks) != 1 {
		t.Errorf("the route leads through %v, with the marks %v", via, w.marks)
	}
}
