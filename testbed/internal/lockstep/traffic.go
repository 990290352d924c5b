package lockstep

import (
	"time"

	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
	"aodvd/testbed/live"
)

// causes are in the order of pipe.h's.
var causes = [...]lab.Cause{lab.CauseNoRoute, lab.CauseLink, lab.CauseQueue, lab.CauseOff, lab.CauseTTL}

// traffic follows the flows' packets through ns-3's events, under any router.
type traffic struct {
	plan     *lab.Plan
	recorder *virtual.Recorder
	// hops is the length of the way that each flow's latest packet took.
	hops []int
	// lastHops holds where each node last sent a flow's data, by flow and node.
	lastHops map[[2]int]int
	// holding is what becomes of a packet that a node has and does not send. ns-3's
	// routers discard some without a word, so under them that is not known.
	holding  lab.Cause
	segments segments
	// now is the plan's time.
	now time.Duration
}

func newTraffic(p *lab.Plan, recorder *virtual.Recorder) *traffic {
	t := &traffic{plan: p, recorder: recorder, hops: make([]int, len(p.Flows)), lastHops: map[[2]int]int{}, holding: lab.CausePending}
	t.segments.onTheWay = map[virtual.PacketID]*virtual.Fate{}
	if p.Router.InNS3() {
		t.holding = lab.CauseUnknown
	}
	for flow, f := range p.Flows {
		for _, at := range f.Times {
			recorder.Fate(recorder.Sent(at, flow)).Cause = t.holding
		}
	}
	return t
}

func (t *traffic) take(e *record, off []bool) {
	id := virtual.PacketID{Flow: e.peer, Number: int(e.value)}
	switch {
	case e.kind == eventWritten && id.Flow < len(t.hops):
		t.recorder.Sent(t.now, id.Flow)
	case e.kind == eventArrived && t.exists(id):
		t.recorder.Arrived(t.now, id, t.hops[id.Flow])
	case e.kind == eventRefused && t.exists(id):
		t.recorder.Fate(id).Blame(t.now, lab.CauseNoRoute)
	default:
		if p, ok := asPacket(e.bytes); ok {
			t.follow(e, p, off)
		}
	}
}

func (t *traffic) follow(e *record, p packet, off []bool) {
	id := t.identify(p)
	if id.Flow < 0 {
		return
	}
	if e.kind == eventReceived && e.node == t.plan.Flows[id.Flow].To {
		t.hops[id.Flow] = p.hops()
	} else if e.kind == eventTransmitted && e.peer != nobody {
		t.lastHops[[2]int{id.Flow, e.node}] = e.peer
	}
	switch f := &t.plan.Flows[id.Flow]; {
	case !isSegment(id):
	case e.node == f.To && e.kind == eventReceived:
		delete(t.segments.onTheWay, id)
	case e.node == f.From && e.kind != eventFailed && e.kind != eventOverheard:
		t.segments.begin(id, virtual.Fate{Node: e.node, Cause: t.holding, At: t.now})
	}
	if fate := t.fate(id); fate != nil {
		t.judge(fate, e, off)
	}
}

func (t *traffic) judge(fate *virtual.Fate, e *record, off []bool) {
	switch {
	case e.kind == eventReceived:
		*fate = virtual.Fate{Node: e.node, Cause: t.holding, At: t.now, Hops: fate.Hops + 1}
	case e.kind == eventOverheard || fate.Node != e.node:
		// If only the acknowledgments were lost, the packet has gone on.
	case off[e.node] || e.kind == eventFailed && e.peer < len(off) && off[e.peer]:
		fate.Blame(t.now, lab.CauseOff)
	case e.kind == eventTransmitted:
		fate.Blame(t.now, lab.CausePending)
	case e.kind == eventFailed:
		fate.Blame(t.now, lab.CauseLink)
		if fate.Detail = lab.DetailRange; e.signal != 0 {
			fate.Detail = lab.DetailCollision
		}
	case e.kind == eventDropped && int(e.value) < len(causes):
		fate.Blame(t.now, causes[e.value])
	}
}

// identify gives a flow of -1 for other packets.
func (t *traffic) identify(p packet) virtual.PacketID {
	port, number := p.port()
	switch flow := int(port) - int(live.Port(0)); {
	case flow < 0 || flow >= len(t.hops):
		return virtual.PacketID{Flow: -1, Number: -1}
	case p[9] == protocolTCP:
		return segmentID(flow, p)
	default:
		return virtual.PacketID{Flow: flow, Number: number}
	}
}

// fate is nil for a packet that is not followed.
func (t *traffic) fate(id virtual.PacketID) *virtual.Fate {
	if t.exists(id) {
		return t.recorder.Fate(id)
	}
	return t.segments.onTheWay[id]
}

func (t *traffic) exists(id virtual.PacketID) bool {
	return id.Flow >= 0 && id.Flow < len(t.hops) && id.Number >= 0 && id.Number < t.recorder.Count(id.Flow)
}

// blame sets what becomes of a packet if it goes no further than the node that has it.
func (t *traffic) blame(id virtual.PacketID, node int, cause lab.Cause) {
	if fate := t.fate(id); fate != nil && fate.Node == node && fate.Cause != cause {
		fate.Blame(t.now, cause)
	}
}

func (t *traffic) lastHop(flow, node int) (next int, ok bool) {
	next, ok = t.lastHops[[2]int{flow, node}]
	return next, ok
}

// finish counts one record for a bulk flow that never connected, or a cut-off flow would lose nothing.
func (t *traffic) finish() {
	for flow := range t.plan.Flows {
		if f := &t.plan.Flows[flow]; isBulk(f) && f.Start < f.Stop && t.recorder.Count(flow) == 0 {
			t.recorder.Sent(f.Start, flow)
		}
	}
}
