package virtual

import (
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/testbed/lab"
)

// PacketID names a packet of a flow.
type PacketID struct{ Flow, Number int }

// Fate is where a packet was last seen, and why it was lost if it goes no further.
type Fate struct {
	Node  int
	Cause lab.Cause
	At    time.Duration
	// Hops is how many links the packet has crossed.
	Hops   int
	Detail string
}

// Blame gives the packet a cause of loss.
func (f *Fate) Blame(at time.Duration, cause lab.Cause) { f.At, f.Cause, f.Detail = at, cause, "" }

// Drop is the end of a packet with this fate.
func (f *Fate) Drop(id PacketID) lab.Drop {
	return lab.Drop{Flow: id.Flow, Number: id.Number, Node: f.Node, Cause: f.Cause, At: f.At, Hop: f.Hops + 1, Detail: f.Detail}
}

// Recorder builds a run's trace. Its times are the plan's, which are negative during the warm-up.
type Recorder struct {
	*lab.Observer
	plan  *lab.Plan
	trace lab.Trace
	fates [][]Fate
	paths [][]int
}

// NewRecorder starts a trace in which nothing has been sent.
func NewRecorder(p *lab.Plan) *Recorder {
	flows := len(p.Flows)
	return &Recorder{
		Observer: lab.NewObserver(p), plan: p, trace: lab.Trace{Packets: make([][]lab.Packet, flows)},
		fates: make([][]Fate, flows), paths: make([][]int, flows),
	}
}

// Sent adds a flow's next packet.
func (r *Recorder) Sent(at time.Duration, flow int) PacketID {
	r.trace.Packets[flow] = append(r.trace.Packets[flow], lab.Packet{Sent: at, Arrived: lab.Lost})
	r.fates[flow] = append(r.fates[flow], Fate{Node: r.plan.Flows[flow].From, Cause: lab.CauseUnknown, At: at})
	return PacketID{flow, len(r.fates[flow]) - 1}
}

// Count is how many packets a flow has sent.
func (r *Recorder) Count(flow int) int { return len(r.fates[flow]) }

// Arrived takes a packet's arrival. Only its first copy counts.
func (r *Recorder) Arrived(at time.Duration, id PacketID, hops int) {
	if packet := &r.trace.Packets[id.Flow][id.Number]; packet.Arrived == lab.Lost {
		packet.Arrived, packet.Hops = at, hops
	}
}

// Fate is the packet's latest, for the caller to read and change.
func (r *Recorder) Fate(id PacketID) *Fate { return &r.fates[id.Flow][id.Number] }

// Noticed takes a router's action, and keeps it if it is an accusation or an event for the log.
func (r *Recorder) Noticed(at time.Duration, by int, a *aodv.Action) {
	if a.Op != aodv.Notify {
		return
	}
	switch e := (lab.Event{At: at, Node: by, Name: a.Event.String()}); a.Event {
	case aodv.Marked, aodv.Banned:
		if node, ok := r.plan.Index(a.Via); ok {
			r.trace.Accusations = append(r.trace.Accusations, lab.Accusation{At: at, By: by, Node: node, Ban: a.Event == aodv.Banned, Reason: a.Detail})
		}
	case aodv.LinkBroken:
		e.About, e.Detail = a.Via, a.Detector.String()
		r.Note(e)
	case aodv.DiscoveryFailed, aodv.RepairFailed:
		e.About = a.Dest
		r.Note(e)
	}
}

// FollowPaths notes the flows whose paths have changed.
func (r *Recorder) FollowPaths(at time.Duration, nextHop func(flow, node int) (next int, ok bool)) {
	for flow := range r.plan.Flows {
		path := r.plan.Flows[flow].Follow(func(node int) (int, bool) { return nextHop(flow, node) })
		if !slices.Equal(path, r.paths[flow]) {
			r.paths[flow] = path
			r.trace.Paths = append(r.trace.Paths, lab.Path{At: at, Flow: flow, Nodes: path})
		}
	}
}

// Finish returns the trace.
func (r *Recorder) Finish() *lab.Trace {
	r.Fill(&r.trace)
	for flow, packets := range r.trace.Packets {
		for number, packet := range packets {
			if f := r.fates[flow][number]; packet.Arrived == lab.Lost {
				r.trace.Drops = append(r.trace.Drops, f.Drop(PacketID{flow, number}))
			}
		}
	}
	return &r.trace
}
