package sim

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/link"
	"aodvd/internal/router"
)

// feedbackDelay is how long a radio tries before it reports a frame as lost.
const feedbackDelay = 30 * time.Millisecond

// counters returns the driver's counters for a neighbour.
func (n *Node) counters(addr netip.Addr) *link.Station {
	i := slices.IndexFunc(n.stations, func(s link.Station) bool { return s.Addr == addr })
	if i < 0 {
		i, n.stations = len(n.stations), append(n.stations, link.Station{Addr: addr})
	}
	return &n.stations[i]
}

func (n *Node) frameSent(f *Frame) {
	if n.config.Counts {
		n.counters(f.To).Sent++
	}
}

func (n *Node) frameLost(f *Frame) {
	if !n.config.Feedback && !n.config.Counts {
		return
	}
	n.net.After(feedbackDelay, func() {
		if !n.config.Feedback {
			n.counters(f.To).Failed++
			return
		}
		n.Do(func(r *router.Router, now time.Duration) {
			if r.FrameLost(now, 0, f.To); f.Data != nil {
				p := *f.Data
				p.Hops--
				r.Undelivered(now, 0, f.To, aodv.Packet{Src: p.Src, Dst: p.Dst, Data: p.pack()})
			}
		})
	})
}
