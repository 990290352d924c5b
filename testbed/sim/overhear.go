package sim

import (
	"time"

	"aodvd/internal/router"
	"aodvd/internal/router/watchdog"
)

// This file feeds the watchdog. Every packet is watched: nothing is sampled.

func (n *Node) station() watchdog.Station {
	return watchdog.Station{2, 0, 0, 0, byte(n.Index >> 8), byte(n.Index)}
}

func (n *Node) watches() bool { return n.config.Watchdog.Enabled && n.Router != nil }

// key stands for the daemon's digest of a packet's first bytes.
func (p *Packet) key() (key uint64) {
	src, dst := p.Src.As4(), p.Dst.As4()
	addresses := uint64(src[2])<<24 | uint64(src[3])<<16 | uint64(dst[2])<<8 | uint64(dst[3])
	for _, word := range []uint64{addresses, p.ID, uint64(p.Sent)} {
		key = (key ^ key>>29 ^ word) * 0x9e3779b97f4a7c15
	}
	return key | 1
}

// overhear shows a unicast frame to its sender and to the bystanders.
func (w *Network) overhear(f *Frame) {
	if from, to := f.From, w.node(f.To); from.watches() && to != nil && f.Data != nil && f.Data.Hops < dataTTL {
		from.noteOutage(to)
		// The sender may be in the midst of its actions.
		w.After(0, func() {
			from.Do(func(r *router.Router, now time.Duration) {
				r.HandedOver(now, 0, f.To, to.station(), f.Data.Dst, f.Data.key())
			})
		})
	}
	for _, h := range f.From.hearers {
		if n := h.node; n.watches() && n.Addr != f.To && !w.Radio.Switched && !h.BroadcastOnly &&
			!w.chance(w.Radio.Loss) && !w.chance(h.Loss) {
			w.After(w.Radio.Delay+w.upTo(w.Radio.Spread), func() { n.sight(f) })
		}
	}
}

// outages counts how often a link has failed under a watching node's data.
type outages struct {
	count int
	down  bool
}

func (n *Node) noteOutage(to *Node) {
	o, down := n.outages[to], !n.carriesTo(to) || !to.carriesTo(n)
	if down == o.down {
		return
	}
	if o.down = down; down {
		o.count++
	}
	if n.outages == nil {
		n.outages = map[*Node]outages{}
	}
	n.outages[to] = o
}

// sight settles only if it has brought the node's deadline forward, which is rare.
func (n *Node) sight(f *Frame) {
	if !n.watches() {
		return
	}
	s := watchdog.Sighting{From: f.From.station(), Foreign: f.To != n.Addr}
	if f.Data != nil {
		s.Key, s.Src, s.Bytes = f.Data.key(), f.Data.Src, f.Data.Size
	}
	if n.stall != nil {
		late := s
		n.Do(func(r *router.Router, now time.Duration) { r.Watchdog().Heard(now, late) })
		return
	}
	n.Router.Watchdog().Heard(n.net.now, s)
	if n.Router.Watchdog().Deadline() < n.wake {
		n.settle()
	}
}

// testHearing models the daemon's ARP probes: a neighbour answers to another.
func (n *Node) testHearing() {
	w := n.net
	passes := func(from, to *Node) bool {
		i := from.hearerIndex(to)
		return from.powered && i >= 0 && !from.hearers[i].BroadcastOnly && !w.chance(w.Radio.Loss) && !w.chance(from.hearers[i].Loss)
	}
	for _, test := range n.Router.HearingTests() {
		if asked := w.node(test.Ask); !w.Radio.Switched && passes(n, asked) && passes(asked, n) {
			w.After(2*w.Radio.Delay, func() { n.sight(&Frame{From: asked, To: test.AnswerTo}) })
		}
	}
}
