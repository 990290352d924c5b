package tables

import (
	"cmp"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"aodvd/testbed/internal/vicinity"
	"aodvd/testbed/lab"
)

// The things that a window counts from a run's trace.
const (
	sent = iota
	received
	dropped
	droppedSegments
	outcomes
)

// outcome is one of those, at a node.
type outcome struct {
	at         time.Duration
	node, kind int32
}

// outcomesOf puts a loss whose place is not known at the packet's source, so that the totals are the run's.
func outcomesOf(p *lab.Plan, trace *lab.Trace) (all []outcome) {
	for flow, packets := range trace.Packets {
		for _, packet := range packets {
			if all = append(all, outcome{packet.Sent, int32(p.Flows[flow].From), sent}); packet.Arrived != lab.Lost {
				all = append(all, outcome{packet.Arrived, int32(p.Flows[flow].To), received})
			}
		}
	}
	for _, d := range trace.Losses(p) {
		if d.Node < 0 {
			d.Node = p.Flows[d.Flow].From
		}
		all = append(all, outcome{max(d.At, trace.Packets[d.Flow][d.Number].Sent), int32(d.Node), dropped})
	}
	for _, d := range trace.SegmentDrops {
		all = append(all, outcome{d.At, int32(d.Node), droppedSegments})
	}
	slices.SortFunc(all, func(a, b outcome) int { return cmp.Compare(a.at, b.at) })
	return all
}

// Nodes writes a row for each node and window of one run.
func (l *NodeLog) Nodes(w io.Writer, p *lab.Plan, trace *lab.Trace) error {
	t := newTable(w, nil)
	t.text("node", "start_seconds", "stop_seconds", "sent", "received", "transmitted", "forwarded", "dropped", "dropped_segments",
		"control_packets", "control_rreq", "control_rrep", "control_rerr", "control_hello", "control_probe", "control_ack", "control_other",
		"neighbors", "x", "y", "z", "speed", "energy_joules", "off", "fault").endRow()
	pending, before, around := outcomesOf(p, trace), window{Nodes: make([]lab.Tally, len(p.Nodes))}, surroundings{plan: p, emptyAt: trace.EmptyAt}
	err := l.windows.each(func(now window) {
		counts := make([][outcomes]int, len(p.Nodes))
		for ; len(pending) > 0 && (pending[0].at < now.Until || now.Until >= p.Duration+p.Linger); pending = pending[1:] {
			counts[pending[0].node][pending[0].kind]++
		}
		around.look(before.Until)
		for node, b := range now.Nodes {
			a, c, n, place := before.Nodes[node], counts[node], &p.Nodes[node], around.places[node]
			t.counts(node).numbers(before.Until.Seconds(), now.Until.Seconds())
			t.counts(c[sent], c[received], b.Data-a.Data, b.Forwarded-a.Forwarded, c[dropped], c[droppedSegments]).messages(a, b)
			t.counts(around.neighbors[node]).numbers(round(place.X, 1e2), round(place.Y, 1e2), round(place.Z, 1e2))
			t.numbers(round(meanSpeed(n, before.Until, now.Until), 1e3), round(b.Joules-a.Joules, 1e9)).counts(bit(around.off[node]))
			t.text(label(n, before.Until, now.Until)).endRow()
		}
		before = now
	})
	return cmp.Or(err, t.close())
}

// messages writes how many a node has sent between two tallies, in all and by type.
func (t *table) messages(from, to lab.Tally) {
	a, b, other := from.Messages, to.Messages, to.Control-from.Control
	t.counts(other)
	for _, n := range [...]int{b.Requests - a.Requests, b.Replies - a.Replies, b.Errors - a.Errors, b.Hellos - a.Hellos, b.Probes - a.Probes, b.Acks - a.Acks} {
		t.counts(n)
		other -= n
	}
	t.counts(other)
}

func round(x, steps float64) float64 { return math.Round(x*steps) / steps }

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}

// label is the node's fault, if it acts at any time of a window.
func label(n *lab.Node, start, stop time.Duration) string {
	if n.Fault == "" || stop <= n.FaultAt {
		return "none"
	}
	if lasts, limited := faultLength(n); limited && start >= n.FaultAt+lasts {
		return "none"
	}
	return n.Fault
}

func faultLength(n *lab.Node) (time.Duration, bool) {
	for _, pair := range n.Settings {
		if text, ok := strings.CutPrefix(pair, "fault.for="); ok {
			lasts, err := time.ParseDuration(text)
			return lasts, err == nil && lasts > 0
		}
	}
	return 0, false
}

// meanSpeed is the length of a node's way over the time, in m/s.
func meanSpeed(n *lab.Node, start, stop time.Duration) float64 {
	next, _ := slices.BinarySearchFunc(n.Track, start, func(w lab.Waypoint, at time.Duration) int { return cmp.Compare(w.At, at) })
	here, metres := pointAt(n, start), 0.0
	for ; next < len(n.Track) && n.Track[next].At < stop; next++ {
		there := pointAt(n, n.Track[next].At)
		here, metres = there, metres+here.Distance(there)
	}
	return (metres + here.Distance(pointAt(n, stop))) / (stop - start).Seconds()
}

func pointAt(n *lab.Node, at time.Duration) vicinity.Point {
	if len(n.Track) == 0 {
		return vicinity.Point{}
	}
	w := n.Place(at)
	return vicinity.Point{X: w.X, Y: w.Y, Z: w.Z}
}

// surroundings are where the nodes are at one time, which are off, and how many that are on each has in range.
type surroundings struct {
	plan      *lab.Plan
	emptyAt   map[int]time.Duration
	index     vicinity.Index
	places    []vicinity.Point
	off       []bool
	neighbors []int
}

func (s *surroundings) look(at time.Duration) {
	s.places, s.off, s.neighbors = s.places[:0], s.off[:0], make([]int, len(s.plan.Nodes))
	for i := range s.plan.Nodes {
		emptyAt, empties := s.emptyAt[i]
		s.places, s.off = append(s.places, pointAt(&s.plan.Nodes[i], at)), append(s.off, s.plan.Nodes[i].Off(at) || empties && at >= emptyAt)
	}
	hears := func(a, b int) { s.neighbors[a] += bit(!s.off[a] && !s.off[b]) }
	if s.plan.Links != nil {
		for _, l := range s.plan.Links {
			hears(l[0], l[1])
			hears(l[1], l[0])
		}
		return
	}
	s.index.Move(s.places, s.plan.Range)
	var near []int
	for a := range s.places {
		near = s.index.AppendNear(near[:0], a)
		for _, b := range near {
			hears(a, b)
		}
	}
}
