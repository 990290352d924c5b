package sim

import (
	"net/netip"
	"slices"
	"time"
)

// Radio is what the air does to every frame.
type Radio struct {
	// Delay is the time that a frame takes. Spread adds up to so much more at
	// random, which reorders frames.
	Delay, Spread time.Duration
	// Loss and Duplication are probabilities, for each receiver.
	Loss, Duplication float64
	// Switched lets nobody overhear.
	Switched bool
}

// Link is one direction between two nodes.
type Link struct {
	// Loss adds to the radio's.
	Loss float64
	// BroadcastOnly loses every unicast frame.
	BroadcastOnly bool
}

type hearer struct {
	Link
	node *Node
}

// Frame is one transmission: a control message or a data packet.
type Frame struct {
	From *Node
	// To is zero for a broadcast.
	To      netip.Addr
	TTL     uint8
	Control []byte
	Data    *Packet
}

// Reach lets b hear a.
func (w *Network) Reach(a, b int, l Link) {
	from, to := w.Nodes[a], w.Nodes[b]
	if i := from.hearerIndex(to); i >= 0 {
		from.hearers[i].Link = l
	} else if a != b {
		from.hearers = append(from.hearers, hearer{l, to})
	}
}

// Mute stops b from hearing a.
func (w *Network) Mute(a, b int) {
	from := w.Nodes[a]
	if i := from.hearerIndex(w.Nodes[b]); i >= 0 {
		from.hearers = slices.Delete(from.hearers, i, i+1)
	}
}

// Join lets each node of a path hear the next, and the next hear it.
func (w *Network) Join(path ...int) {
	for i := 1; i < len(path); i++ {
		w.Reach(path[i-1], path[i], Link{})
		w.Reach(path[i], path[i-1], Link{})
	}
}

// Cut silently ends a link in both directions.
func (w *Network) Cut(a, b int) {
	w.Mute(a, b)
	w.Mute(b, a)
}

// Distances gives the fewest hops from a node to each other over links that
// work both ways, or -1.
func (w *Network) Distances(from int) []int {
	dist := slices.Repeat([]int{-1}, len(w.Nodes))
	dist[from] = 0
	for queue := []*Node{w.Nodes[from]}; len(queue) > 0; queue = queue[1:] {
		n := queue[0]
		for _, h := range n.hearers {
			back := h.node.hearerIndex(n)
			if dist[h.node.Index] < 0 && !h.BroadcastOnly && back >= 0 && !h.node.hearers[back].BroadcastOnly {
				dist[h.node.Index] = dist[n.Index] + 1
				queue = append(queue, h.node)
			}
		}
	}
	return dist
}

func (n *Node) hearerIndex(m *Node) int {
	return slices.IndexFunc(n.hearers, func(h hearer) bool { return h.node == m })
}

func (w *Network) transmit(f Frame) {
	if w.OnTransmit != nil {
		w.OnTransmit(f)
	}
	unicast, arrived := f.To.IsValid(), false
	if unicast {
		w.overhear(f)
	}
	for _, h := range f.From.hearers {
		if unicast && (h.node.Addr != f.To || h.BroadcastOnly) || w.chance(w.Radio.Loss) || w.chance(h.Loss) {
			continue
		}
		arrived = h.node.powered
		to := h.node
		receive := func() { to.receive(f) }
		w.After(w.Radio.Delay+w.upTo(w.Radio.Spread), receive)
		if w.chance(w.Radio.Duplication) {
			w.After(w.Radio.Delay+w.upTo(w.Radio.Spread), receive)
		}
	}
	if unicast && !arrived {
		f.From.frameLost(f)
	}
}
