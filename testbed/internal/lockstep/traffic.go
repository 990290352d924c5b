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
	holding lab.Cause
}

func newTraffic(p *lab.Plan, recorder *virtual.Recorder) *traffic {
	t := &traffic{plan: p, recorder: recorder, hops: make([]int, len(p.Flows)), lastHops: map[[2]int]int{}, holding: lab.CausePending}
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

func (t *traffic) take(at time.Duration, e *record, off []bool) {
	id := virtual.PacketID{Flow: e.peer, Number: int(e.value)}
	switch {
	case e.kind == eventWritten && id.Flow < len(t.hops):
		t.recorder.Sent(at, id.Flow)
	case e.kind == eventArrived && t.exists(id):
		t.recorder.Arrived(at, id, t.hops[id.Flow])
	case e.kind == eventRefused && t.exists(id):
		t.recorder.Fate(id).Cause = lab.CauseNoRoute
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
	if !t.exists(id) {
		return
	}
	fate := t.recorder.Fate(id)
	switch {
	case e.kind == eventReceived:
		*fate = virtual.Fate{Node: e.node, Cause: t.holding}
	case e.kind == eventOverheard || fate.Node != e.node:
		// If only the acknowledgments were lost, the packet has gone on.
	case off[e.node] || e.kind == eventFailed && e.peer < len(off) && off[e.peer]:
		fate.Cause = lab.CauseOff
	case e.kind == eventTransmitted:
		fate.Cause = lab.CausePending
	case e.kind == eventFailed:
		fate.Cause = lab.CauseLink
	case e.kind == eventDropped && int(e.value) < len(causes):
		fate.Cause = causes[e.value]
	}
}

// identify gives a flow of -1 for other packets, and a number of -1 for a TCP segment.
func (t *traffic) identify(p packet) virtual.PacketID {
	port, number := p.port()
	if flow := int(port) - int(live.Port(0)); flow >= 0 && flow < len(t.hops) {
		return virtual.PacketID{Flow: flow, Number: number}
	}
	return virtual.PacketID{Flow: -1, Number: -1}
}

func (t *traffic) exists(id virtual.PacketID) bool {
	return id.Flow >= 0 && id.Flow < len(t.hops) && id.Number >= 0 && id.Number < t.recorder.Count(id.Flow)
}

// blame sets what becomes of a packet if it goes no further than the node that has it.
func (t *traffic) blame(id virtual.PacketID, node int, cause lab.Cause) {
	if t.exists(id) && t.recorder.Fate(id).Node == node {
		t.recorder.Fate(id).Cause = cause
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
