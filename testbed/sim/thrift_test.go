package sim

import (
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// Nodes 0 to 19 all hear each other. Node 20 hears only node 19.
func TestANodeWithOneWayInIsFoundBehindACrowd(t *testing.T) {
	const seeds = 40
	firstAttempts := 0
	for seed := range uint64(seeds) {
		w := newLedger(seed, 21, NodeConfig{Wifi: true}, "default")
		for a := range 20 {
			for b := range a {
				w.Join(a, b)
			}
		}
		w.Join(19, 20)
		w.OnTransmit = func(f Frame) {
			var m wire.Message
			if wire.Decode(f.Control, &m) == nil && m.Extensions.Attempt() == 1 {
				firstAttempts++
			}
		}
		w.every(0, 20, 0, time.Second, 1)
		if err := w.settle(time.Second); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
	if firstAttempts > seeds*12 {
		t.Errorf("a first attempt was sent %d times in a crowd of 20", firstAttempts/seeds)
	}
}

// 0 - 1 - 2, where the relay's radio sends 1 Mb/s from a queue that grows to two seconds, and takes control messages in turn
func TestADeepQueueBreaksNoLink(t *testing.T) {
	for seed := range uint64(20) {
		w := newLedger(seed, 3, NodeConfig{Wifi: seed%4 != 0, Counts: seed%2 == 1}, "default")
		w.Join(0, 1, 2)
		w.Nodes[1].Rate = 1_000_000
		perPacket := time.Duration(8*(frameOverhead+packetSize)) * time.Microsecond
		// The queue grows by a quarter of a second each second, and each packet draws one back, as with TCP.
		w.every(0, 2, time.Second, perPacket*8/5, int(8*time.Second/(perPacket*8/5)))
		w.every(2, 0, time.Second, perPacket*8/5, int(8*time.Second/(perPacket*8/5)))
		err := w.settle(15 * time.Second)
		for _, n := range w.Nodes {
			if breaks := n.Router.Stats().Breaks; err != nil || breaks != (aodv.Stats{}).Breaks {
				t.Errorf("seed %d: node %d has the breaks %v, and %v", seed, n.Index, breaks, err)
			}
		}
	}
}
