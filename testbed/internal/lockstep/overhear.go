package lockstep

import (
	"time"

	"aodvd/internal/router"
	"aodvd/internal/router/watchdog"
	"aodvd/testbed/lab"
)

// This file feeds the watchdog. Every packet is watched: nothing is sampled.

// handOver takes a frame as it leaves the queue.
func (n *node) handOver(e *record) {
	p, ok := asPacket(e.bytes)
	if !n.config.Watchdog.Enabled || !ok || e.peer == nobody || p.ttl() <= 1 || p.key() == 0 {
		return
	}
	n.router.Do(func(r *router.Router, now time.Duration) {
		r.HandedOver(now, 0, lab.Addr(e.peer), station(e.peer), p.dst(), p.key())
	})
}

// sight takes a frame from a neighbour, which is foreign if it was meant for another node.
func (n *node) sight(e *record, foreign bool) {
	if !n.config.Watchdog.Enabled {
		return
	}
	s := watchdog.Sighting{From: station(e.peer), Foreign: foreign}
	if p, ok := asPacket(e.bytes); ok {
		s.Key, s.Src, s.Bytes = p.key(), p.src(), p.size()
	}
	n.router.Do(func(r *router.Router, now time.Duration) { r.Watchdog().Heard(now, s) })
}

func (n *node) testHearing() {
	for _, test := range n.router.HearingTests() {
		ask, exists := n.run.plan.Index(test.Ask)
		if answerTo, ok := n.run.plan.Index(test.AnswerTo); ok && exists {
			n.run.pipe.order(record{kind: orderProvoke, node: n.index, peer: ask, value: uint32(answerTo)})
		}
	}
}
