package sim

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/testbed/lab"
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
	// Tries is how often a unicast frame is sent before it is lost. 0 is once.
	Tries int
}

// Link is one direction between two nodes.
type Link struct {
	// Loss adds to the radio's.
	Loss float64
	// BroadcastOnly loses every unicast frame.
	BroadcastOnly bool
	// MaxSize, if set, is the longest IP packet that arrives.
	MaxSize int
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

// size is that of the IP packet.
func (f *Frame) size() int {
	if f.Data != nil {
		return f.Data.Size
	}
	return lab.HeaderSize + len(f.Control)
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
	return w.distances(w.Nodes[from], func(*Node) bool { return true })
}

// distances is Distances over the usable nodes alone.
func (w *Network) distances(from *Node, usable func(*Node) bool) []int {
	dist := slices.Repeat([]int{-1}, len(w.Nodes))
	if !usable(from) {
		return dist
	}
	dist[from.Index] = 0
	for queue := []*Node{from}; len(queue) > 0; queue = queue[1:] {
		n := queue[0]
		for _, h := range n.hearers {
			if dist[h.node.Index] < 0 && !h.BroadcastOnly && h.node.carriesTo(n) && usable(h.node) {
				dist[h.node.Index] = dist[n.Index] + 1
				queue = append(queue, h.node)
			}
		}
	}
	return dist
}

// carriesTo reports whether the node's unicast frames can reach another.
func (n *Node) carriesTo(m *Node) bool {
	i := n.hearerIndex(m)
	return i >= 0 && !n.hearers[i].BroadcastOnly
}

func (n *Node) hearerIndex(m *Node) int {
	return slices.IndexFunc(n.hearers, func(h hearer) bool { return h.node == m })
}

// radiate puts a frame on the air.
func (w *Network) radiate(f Frame) {
	if w.OnTransmit != nil {
		w.OnTransmit(f)
	}
	if !f.To.IsValid() {
		w.carry(&f, f.From.hearers, w.Radio.Delay)
		return
	}
	w.overhear(&f)
	f.From.frameSent(&f)
	to, cause := w.node(f.To), lab.CauseLink
	if i := f.From.hearerIndex(to); i >= 0 && !f.From.hearers[i].BroadcastOnly {
		for try := range max(w.Radio.Tries, 1) {
			if w.carry(&f, f.From.hearers[i:i+1], time.Duration(try+1)*w.Radio.Delay) {
				// A frame that arrives is lost all the same to a sender that cannot hear the radio's acknowledgment.
				if to.hearerIndex(f.From) < 0 {
					f.From.frameLost(&f)
				}
				return
			}
		}
	}
	if to != nil && !to.powered {
		cause = lab.CauseOff
	}
	if f.Data != nil {
		f.From.drop(f.Data, cause)
	}
	f.From.frameLost(&f)
}

// carry takes a frame to those of the hearers that do not lose it, and reports
// whether one of them is on.
func (w *Network) carry(f *Frame, hearers []hearer, delay time.Duration) (arrived bool) {
	// Without a spread all hear it at once, which takes a single event.
	var together []*Node
	deliver := func(to *Node) {
		if w.Radio.Spread > 0 || len(hearers) == 1 {
			w.After(delay+w.upTo(w.Radio.Spread), func() { to.receive(f) })
		} else {
			together = append(slices.Grow(together, len(hearers)-min(len(together), len(hearers))), to)
		}
	}
	for _, h := range hearers {
		if h.MaxSize > 0 && f.size() > h.MaxSize || w.chance(w.Radio.Loss) || w.chance(h.Loss) {
			continue
		}
		arrived = arrived || h.node.powered
		if deliver(h.node); w.chance(w.Radio.Duplication) {
			deliver(h.node)
		}
	}
	if all := together; len(all) > 0 {
		w.After(delay, func() {
			for _, to := range all {
				to.receive(f)
			}
		})
	}
	return arrived
}
