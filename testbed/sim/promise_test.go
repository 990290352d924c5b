package sim

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
)

// This file holds the promise that a packet waits for its route: on still,
// lossless links, no packet to a live node is lost.

// ledger is a network that knows which of its packets are still on their way.
type ledger struct {
	*Network
	owed map[uint64]string
	sent uint64
}

// newLedger gives the nodes the profiles in turn, and the rest of like.
func newLedger(seed uint64, size int, like NodeConfig, profiles ...string) *ledger {
	w := &ledger{Network: New(seed), owed: map[uint64]string{}}
	w.OnDeliver = func(p *Packet) { delete(w.owed, p.ID) }
	var configs []NodeConfig
	for _, profile := range profiles {
		c, err := config.FromPairs(strings.Fields("profile=" + profile))
		if err != nil {
			panic(err)
		}
		like.Settings = c.Settings
		configs = append(configs, like)
	}
	for i := range size {
		w.Add(configs[i%len(configs)])
	}
	return w
}

// every sends so many packets a period apart, after a wait.
func (w *ledger) every(from, to int, wait, period time.Duration, count int) {
	for i := range count {
		w.After(wait+time.Duration(i)*period, func() {
			w.sent++
			w.owed[w.sent] = fmt.Sprintf("from node %d to node %d at %v", from, to, w.now)
			w.Nodes[from].Send(Addr(to), packetSize, w.sent)
		})
	}
}

// settle runs the network, and fails unless every packet has arrived.
func (w *ledger) settle(length time.Duration) error {
	if err := w.Run(length); err != nil {
		return err
	}
	for id := uint64(1); id <= w.sent; id++ {
		if what, lost := w.owed[id]; lost {
			return fmt.Errorf("%d of %d packets were lost, the first %s", len(w.owed), w.sent, what)
		}
	}
	return nil
}

// restart is an orderly one, which lets the packets that wait leave first.
func (w *ledger) restart(n *Node, how Outage, downtime time.Duration) {
	if n.Router != nil && n.Router.Stats().QueuedPackets > 0 {
		w.After(10*time.Millisecond, func() { w.restart(n, how, downtime) })
		return
	}
	n.Restart(how, downtime)
}

// aroundATimer draws a period close to one of the protocol's timers, or to a sum of two.
func aroundATimer(w *Network) time.Duration {
	p := aodv.Defaults(aodv.ProfileDefault).Derive()
	timer := func() time.Duration {
		return pick(w, 200*time.Millisecond, p.HelloInterval, 2*p.HelloInterval, p.NetTraversalTime, p.ActiveRouteTimeout,
			p.PathDiscoveryTime, p.DiscoveryTimeout, 10*time.Second, p.MyRouteTimeout, p.DeletePeriod)
	}
	period, spread := timer(), pick(w, 0, 5*time.Millisecond, 100*time.Millisecond, 300*time.Millisecond)
	if w.chance(0.25) {
		period += timer()
	}
	return max(period-spread+w.upTo(2*spread), 100*time.Millisecond)
}

func playPromise(seed uint64, trace io.Writer) (c Coverage, err error) {
	draw := New(seed)
	size, wifi := pick(draw, 3, 4, 6, 8, 12, 25), draw.chance(0.5)
	profiles := pick(draw, []string{"default"}, []string{"default"}, []string{"rfc3561"}, []string{"default", "default", "rfc3561"})
	if wifi && len(profiles) > 1 {
		// Plain relays strip a request's list, so each destination needs a flood of its own. On a radio
		// the guard passes on fewer than a wide fan-out then takes, which is a limit that the manual states.
		profiles = []string{"default guard.policy=off", "default guard.policy=off", "rfc3561"}
	}
	w := newLedger(seed, size, NodeConfig{Wifi: wifi, Counts: wifi && draw.chance(0.5)}, profiles...)
	w.Trace, w.Unchecked = trace, true
	// A tree whose first nodes are a trunk, so that many flows share a relay, and a few more links.
	trunk := 1 + draw.Rand.IntN(min(size-1, 4))
	for i := 1; i < size; i++ {
		w.Join(i, pick(draw, min(i-1, trunk), min(i-1, trunk), draw.Rand.IntN(i)))
	}
	for range draw.Rand.IntN(size / 2) {
		w.Join(draw.Rand.IntN(size), draw.Rand.IntN(size))
	}

	var end time.Duration
	for range 1 + draw.Rand.IntN(3) {
		hub, fan, period := pick(draw, 0, draw.Rand.IntN(size)), pick(draw, 1, 2, size), aroundATimer(draw)
		start, stagger, inward := draw.upTo(12*time.Second), pick(draw, 0, 50*time.Millisecond, period), draw.chance(0.4)
		count := min(max(3, int(12*time.Second/period)), 20)
		for _, other := range draw.Rand.Perm(size)[:fan] {
			from, to := hub, other
			if inward {
				from, to = to, from
			}
			if from != to {
				c.Flows++
				w.every(from, to, start+draw.upTo(stagger), period, count)
			}
		}
		end = max(end, start+stagger+time.Duration(count)*period)
	}
	for range draw.Rand.IntN(3) {
		c.Restarts++
		n, how := pick(draw, w.Nodes...), pick(draw, Killed, Stopped)
		w.After(draw.upTo(end), func() { w.restart(n, how, 0) })
	}
	err = w.settle(end + 30*time.Second)
	c.Delivered = int(w.sent)
	if err != nil {
		err = fmt.Errorf("%d nodes of %v, wifi %v: %w", size, profiles, wifi, err)
	}
	return c, err
}

func TestNoPacketIsLostOnAMeshThatWorks(t *testing.T) {
	if c := playSeeds(t, *scenarios, playPromise); min(c.Restarts, c.Flows, c.Delivered) < int(*scenarios/10) {
		t.Errorf("the scenarios exercise too little: %+v", c)
	}
}

// star is a trunk 0 - 1 - 2 with twenty leaves, 3 to 22, at its end.
func star(seed uint64, like NodeConfig) *ledger {
	w := newLedger(seed, 23, like, "default")
	w.Join(0, 1, 2)
	for leaf := 3; leaf < 23; leaf++ {
		w.Join(2, leaf)
	}
	return w
}

func eachStar(t *testing.T, play func(w *ledger) error) {
	t.Helper()
	for seed := range uint64(10) {
		if err := play(star(seed, NodeConfig{Wifi: seed%2 == 0})); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func TestAPollerThatAlsoTalksToItsNeighborLosesNothing(t *testing.T) {
	eachStar(t, func(w *ledger) error {
		w.every(0, 1, 0, time.Second, 60)
		for leaf := 3; leaf < 23; leaf++ {
			w.every(0, leaf, 0, 10*time.Second, 6)
			w.every(leaf, 0, 100*time.Millisecond, 10*time.Second, 6)
		}
		return w.settle(70 * time.Second)
	})
}

func TestARelayRestartsUnderTwentySparseFlows(t *testing.T) {
	eachStar(t, func(w *ledger) error {
		for leaf := 3; leaf < 23; leaf++ {
			w.every(0, leaf, w.upTo(time.Second), time.Second, 30)
		}
		w.After(10*time.Second, func() { w.restart(w.Nodes[1], Killed, 300*time.Millisecond) })
		return w.settle(40 * time.Second)
	})
}

func TestStreamsToAbsentNodesShutOutNoLiveOne(t *testing.T) {
	eachStar(t, func(w *ledger) error {
		for i := range 6000 {
			w.After(time.Duration(i)*250*time.Microsecond, func() { w.Nodes[0].Send(Addr(absent+i%4), 1400, 0) })
		}
		// Its packets are as long as theirs, so they fit in no gap that those leave.
		w.After(1400*time.Millisecond, func() {
			w.sent, w.owed[1] = 1, "to the live node"
			w.Nodes[0].Send(Addr(3), 1400, 1)
		})
		return w.settle(20 * time.Second)
	})
}

// Node 0 scans the /16 at 5,000 addresses a second, through the relays that node 3 needs too.
func TestAScanShutsOutNoOtherHost(t *testing.T) {
	w := star(1, NodeConfig{})
	w.Unchecked = true
	for i := range 15000 {
		w.After(time.Duration(i)*200*time.Microsecond, func() { w.Nodes[0].Send(Addr(absent+i), packetSize, 0) })
	}
	w.every(3, 0, time.Second, time.Second, 2)
	w.every(4, 1, 2*time.Second, time.Second, 1)
	if err := w.settle(4 * time.Second); err != nil {
		t.Error(err)
	}
}

// 0 - 1 - 2 - 3, where each link loses a share of the broadcasts and the radio gets every unicast through
func TestSparseTrafficOutlastsLostBroadcasts(t *testing.T) {
	for _, period := range []time.Duration{2 * time.Second, 8 * time.Second, 20 * time.Second} {
		for seed := range uint64(30) {
			w := newLedger(seed, 4, NodeConfig{Wifi: true}, "default")
			w.Join(0, 1, 2, 3)
			w.Radio.Loss, w.Radio.Tries = 0.3, 14
			w.every(0, 3, 0, period, 20)
			if err := w.settle(21 * period); err != nil {
				t.Errorf("every %v, seed %d: %v", period, seed, err)
			}
		}
	}
}
