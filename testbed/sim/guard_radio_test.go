package sim

import (
	"net/netip"
	"testing"
	"time"

	"aodvd/internal/aodv"
)

// radioMesh has nodes with default settings on wifi, and fails the test if one bans another.
func radioMesh(t *testing.T, seed uint64, size int) *Network {
	w, s := New(seed), settingsOf(t)
	w.Unchecked, w.Radio.Tries = true, 7
	for i := range size {
		w.Add(NodeConfig{Settings: s, Wifi: true}).OnEvent = func(a aodv.Action) {
			if a.Event == aodv.Banned {
				t.Errorf("at %v node %d banned %v for %s", w.Now(), i, a.Via, a.Detail)
			}
		}
	}
	return w
}

// joinAll puts the nodes from first to last in one room.
func joinAll(w *Network, first, last int) {
	for i := first; i <= last; i++ {
		for j := first; j < i; j++ {
			w.Join(i, j)
		}
	}
}

func TestHonestBurstsPassOnARadio(t *testing.T) {
	for name, c := range map[string]struct {
		size   int
		within time.Duration
		build  func(w *Network) (pairs [][2]int)
	}{
		"24 nodes in a room, all to all": {24, 3 * time.Second, func(w *Network) (pairs [][2]int) {
			joinAll(w, 0, 23)
			for i := range 24 * 24 {
				if i/24 != i%24 {
					pairs = append(pairs, [2]int{i / 24, i % 24})
				}
			}
			return pairs
		}},
		"49 sensors report at once over a line of six hops": {55, 3 * time.Second, func(w *Network) (pairs [][2]int) {
			w.Join(0, 1, 2, 3, 4, 5)
			for i := 6; i < 55; i++ {
				w.Join(5, i)
				pairs = append(pairs, [2]int{i, 0})
			}
			return pairs
		}},
		"40 nodes call 40 others at once over a line of six hops": {85, 3 * time.Second, func(w *Network) (pairs [][2]int) {
			w.Join(0, 1, 2, 3, 4)
			for i := 5; i < 45; i++ {
				w.Join(i, 0)
				w.Join(4, i+40)
				pairs = append(pairs, [2]int{i, i + 40})
			}
			return pairs
		}},
		"49 sensors report at once across a grid": {50, 3 * time.Second, func(w *Network) (pairs [][2]int) {
			joinGrid(w, 10)
			for i := 1; i < 50; i++ {
				pairs = append(pairs, [2]int{i, 0})
			}
			return pairs
		}},
		"a sweep of 254 addresses finds the 49 nodes of a grid": {50, 3 * time.Second, func(w *Network) (pairs [][2]int) {
			joinGrid(w, 10)
			for i := 1; i < 255; i++ {
				pairs = append(pairs, [2]int{0, i})
			}
			return pairs
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := radioMesh(t, 1, c.size)
			missing, last := map[[2]netip.Addr]bool{}, time.Duration(0)
			w.OnDeliver = func(p *Packet) {
				delete(missing, [2]netip.Addr{p.Src, p.Dst})
				last = w.Now()
			}
			for _, pair := range c.build(w) {
				if pair[1] < c.size {
					missing[[2]netip.Addr{Addr(pair[0]), Addr(pair[1])}] = true
				}
				w.Nodes[pair[0]].Send(Addr(pair[1]), 100, 0)
			}
			if err := w.Run(15 * time.Second); err != nil {
				t.Fatal(err)
			}
			if t.Logf("the last packet came after %v", last); len(missing) > 0 || last > c.within {
				t.Errorf("%d packets are missing; want all within %v", len(missing), c.within)
			}
		})
	}
}

// joinGrid lets each node hear the eight around it.
func joinGrid(w *Network, width int) {
	for i := range w.Nodes {
		for j := range i {
			if dx := i%width - j%width; i/width-j/width <= 1 && dx*dx <= 1 {
				w.Join(i, j)
			}
		}
	}
}

// Sixteen nodes around relay 0 poll 25 absent hosts. The relay has a lossy
// link to node 1, which makes it repeat requests, and node 2 hears them all.
func TestRelayThatRepeatsRequestsIsNotBanned(t *testing.T) {
	t.Parallel()
	w := radioMesh(t, 1, 20)
	w.Reach(0, 1, Link{Loss: 0.5})
	w.Reach(1, 0, Link{Loss: 0.5})
	w.Join(0, 2, 3)
	for i := 4; i < 20; i++ {
		w.Join(0, i)
	}
	for tick := range 300 {
		w.After(time.Duration(tick)*100*time.Millisecond, func() {
			w.Nodes[0].Send(Addr(1), 100, 0)
			for i := 0; tick >= 100 && tick%10 == 0 && i < 16*25; i++ {
				w.Nodes[4+i/25].Send(Addr(1000+i%25), 100, 0)
			}
		})
	}
	if err := w.Run(30 * time.Second); err != nil {
		t.Fatal(err)
	}
	if w.Nodes[2].Router.GuardStats().Admitted < 100 {
		t.Errorf("the polls did not reach node 2: %+v", w.Nodes[2].Router.GuardStats())
	}
}

// Nodes behind relay 0 sweep absent addresses at the full legal rate. A quiet
// node beside them must still find its way along the line 0 - 1 - 2 - 3 - 4.
func TestSweepersShutNoQuietNodeOutOfARadio(t *testing.T) {
	t.Parallel()
	for _, sweepers := range []int{1, 3, 4, 8} {
		w, delay := radioMesh(t, 1, 6+sweepers), aodv.Never
		w.Join(5, 0, 1, 2, 3, 4)
		for i := range sweepers {
			w.Join(0, 6+i)
			for missing := range 254 {
				w.Nodes[6+i].Send(Addr(1000+missing), 100, 0)
			}
		}
		w.OnDeliver = func(p *Packet) { delay = w.Now() - p.Sent }
		w.After(20*time.Second, func() { w.Nodes[5].Send(Addr(4), 100, 0) })
		if err := w.Run(22 * time.Second); err != nil {
			t.Fatal(err)
		}
		if delay > time.Second {
			t.Errorf("beside %d sweepers its packet took %v", sweepers, delay)
		}
	}
}
