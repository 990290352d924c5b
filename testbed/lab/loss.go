package lab

import (
	"slices"
	"time"
)

// Cause is why a packet did not arrive.
type Cause string

// The causes. The metrics named lost_CAUSE say what each covers.
const (
	CauseNoRoute Cause = "no_route"
	CauseLink    Cause = "link"
	CauseQueue   Cause = "queue"
	CauseFault   Cause = "fault"
	CauseOff     Cause = "off"
	CauseTTL     Cause = "ttl"
	CausePending Cause = "pending"
	CauseUnknown Cause = "unknown"
)

// Drop is the end of a packet, or of one copy of it.
type Drop struct {
	// Flow and Number index Trace.Packets.
	Flow, Number int
	// Node is the last that had the packet, or -1 if that is not known.
	Node  int
	Cause Cause
	// At is when the packet was last seen. Hop is the link that it did not cross, counted from 1. Each is 0 if it is not known.
	At  time.Duration
	Hop int
	// Detail tells losses on a link apart, or is "".
	Detail string
}

// The details of a loss on a link, which its last try decides.
const (
	// DetailRange is a frame that arrived too weak or not at all: by distance, fading or the link's quality.
	DetailRange = "range"
	// DetailCollision is a frame that was strong enough, and met another.
	DetailCollision = "collision"
)

// Losses gives one Drop for each packet that never arrived, in the order of
// Packets. A packet's last entry in Drops counts. TCP sends again what is
// dropped, so a record that it has not delivered is pending.
func (t *Trace) Losses(p *Plan) []Drop {
	last := make(map[[2]int]Drop, len(t.Drops))
	for _, d := range t.Drops {
		last[[2]int{d.Flow, d.Number}] = d
	}
	var losses []Drop
	for flow, packets := range t.Packets {
		for number, packet := range packets {
			if packet.Arrived != Lost {
				continue
			}
			d, known := last[[2]int{flow, number}]
			if p.Flows[flow].Transport == TCP {
				d = Drop{Flow: flow, Number: number, Node: -1, Cause: CausePending}
			} else if !known {
				d = Drop{Flow: flow, Number: number, Node: -1, Cause: CauseUnknown}
			}
			losses = append(losses, d)
		}
	}
	return losses
}

func (m *Metrics) measureLosses(p *Plan, t *Trace) {
	if m.Sent == 0 {
		return
	}
	counts := map[Cause]**float64{
		CauseNoRoute: &m.LostNoRoute, CauseLink: &m.LostLink, CauseQueue: &m.LostQueue, CauseFault: &m.LostFault,
		CauseOff: &m.LostOff, CauseTTL: &m.LostTTL, CausePending: &m.LostPending, CauseUnknown: &m.LostUnknown,
	}
	losses := t.Losses(p)
	tally(counts, losses, func(d Drop) Cause {
		if counts[d.Cause] == nil {
			return CauseUnknown
		}
		return d.Cause
	})
	if !t.Detailed {
		return
	}
	tally(map[string]**float64{DetailRange: &m.LinkLostRange, DetailCollision: &m.LinkLostCollision}, losses, func(d Drop) string { return d.Detail })
	if slices.ContainsFunc(p.Flows, func(f Flow) bool { return f.Transport == TCP }) {
		tally(map[Cause]**float64{
			CauseNoRoute: &m.TCPLostNoRoute, CauseLink: &m.TCPLostLink, CauseQueue: &m.TCPLostQueue,
			CauseFault: &m.TCPLostFault, CauseOff: &m.TCPLostOff, CauseTTL: &m.TCPLostTTL,
		}, t.SegmentDrops, func(d Drop) Cause { return d.Cause })
	}
}

// tally sets each figure to the number of drops of its kind.
func tally[K comparable](figures map[K]**float64, drops []Drop, kind func(Drop) K) {
	for _, figure := range figures {
		*figure = new(0.0)
	}
	for _, d := range drops {
		if figure, ok := figures[kind(d)]; ok {
			**figure++
		}
	}
}
