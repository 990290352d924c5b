package lockstep

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/version"
	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
)

// A turn costs two switches between processes, so timers may be late in order to share one.
const (
	// timerSlack is as much as the daemon's own timers are late on average, since Go sleeps in whole milliseconds.
	timerSlack = 500 * time.Microsecond
	// pollSlack is for reading a driver's counters, which is most of the timers, and never more often than every 40 ms.
	pollSlack = 4 * time.Millisecond
)

// wake is when a node has something to do, and the latest time for doing it.
type wake struct{ from, by time.Duration }

var asleep = wake{aodv.Never, aodv.Never}

// run is one plan under way. Its clock is ns-3's, which starts with the warm-up.
type run struct {
	plan     *lab.Plan
	pipe     *pipe
	now, end time.Duration

	recorder *virtual.Recorder
	traffic  *traffic
	power    *power
	groups   groups
	capture  *virtual.Capture
	// nodes is empty unless the router is aodvd, and oracle is nil unless it is the oracle.
	nodes  []*node
	oracle *oracle
	// wakes holds each node's. They lie together since every turn looks at all.
	wakes  []wake
	tunnel tunnel
	// survey is when the paths and batteries are next looked at.
	survey time.Duration
}

func newRun(p *lab.Plan) *run {
	r := &run{
		plan: p, end: p.Warmup + p.Duration + p.Linger, survey: p.Warmup,
		recorder: virtual.NewRecorder(p), power: newPower(p),
	}
	r.traffic = newTraffic(p, r.recorder)
	if p.Router == lab.Oracle {
		r.oracle = newOracle(r)
	}
	return r
}

func (r *run) play(ctx context.Context, program string, configs []*config.Config) (*lab.Trace, error) {
	p := r.plan
	r.wakes = make([]wake, len(configs))
	var err error
	if r.capture, err = virtual.NewCapture(p.Pcap); err != nil {
		return nil, err
	}
	err = converse(ctx, program, describe(p, configs), func(pipe *pipe) error {
		r.pipe = pipe
		for i, c := range configs {
			r.nodes = append(r.nodes, newNode(r, i, c))
		}
		r.groups.start(r)
		return r.takeTurns()
	})
	if err := errors.Join(err, r.capture.Close()); err != nil {
		return nil, err
	}
	r.traffic.finish()
	trace := r.recorder.Finish()
	trace.SegmentDrops, trace.Detailed = r.traffic.segments.finish(), true
	if configs != nil {
		trace.DaemonVersion = version.String()
	}
	return trace, nil
}

// planTime is negative during the warm-up.
func (r *run) planTime() time.Duration { return r.now - r.plan.Warmup }

func (r *run) takeTurns() error {
	for {
		e, err := r.pipe.next()
		if err != nil {
			return err
		}
		if e.at < r.now || e.node >= len(r.plan.Nodes) {
			return fmt.Errorf("ns-3 told of node %d at %v, which makes no sense at %v", e.node, e.at, r.now)
		}
		r.now, r.traffic.now = e.at, e.at-r.plan.Warmup
		switch {
		case e.kind == eventSurveyed:
			r.takeSurvey(&e)
		case e.kind == eventSpent:
			r.recorder.Advance(r.planTime(), ns3glue.ReadAirtime(e.bytes))
		case e.kind != eventTurn:
			r.take(&e)
		case r.now >= r.end:
			return r.pipe.endTurn(record{kind: orderStop})
		default:
			if err := r.pipe.endTurn(record{kind: orderResume, at: r.tick()}); err != nil {
				return err
			}
		}
	}
}

// take shows an event to the measurements, and then to the node's router.
func (r *run) take(e *record) {
	if e.kind == eventTransmitted {
		r.observe(e)
	}
	r.groups.take(e)
	r.traffic.take(e, r.power.off)
	if len(r.nodes) > 0 && r.nodes[e.node].router != nil {
		r.nodes[e.node].take(e)
	} else if r.oracle != nil {
		r.oracle.take(e)
	}
}

// observe counts a frame on the air, and leaves the event with its IP packet alone.
func (r *run) observe(e *record) {
	r.capture.Write(r.now, e.bytes)
	e.bytes = e.bytes[min(ethernetSize, len(e.bytes)):]
	p, ok := asPacket(e.bytes)
	switch {
	case !ok:
	case e.value == 0 && p[9] == protocolDSR:
		// DSR makes a new IP packet for each hop.
		flow := r.traffic.identify(p).Flow
		r.recorder.Carried(r.planTime(), e.node, p.size(), flow >= 0 && r.plan.Flows[flow].From != e.node)
	case e.value == 0 || len(r.nodes) > 0 || r.plan.Router == lab.NS3AODV:
		r.recorder.Packet(r.planTime(), e.node, p)
	default:
		// Another protocol's message counts by its size alone.
		r.recorder.Control(r.planTime(), e.node, netip.Addr{}, 0, make([]byte, max(p.size()-lab.HeaderSize, 0)))
	}
}

// tick does what has fallen due, and returns when the next turn must come at the latest.
func (r *run) tick() time.Duration {
	r.power.follow(r.planTime(), r.switchNode)
	if r.now >= r.survey {
		r.survey += lab.GeometryStep
		r.readBatteries()
		if r.oracle != nil {
			r.oracle.route()
		}
		r.recorder.FollowPaths(r.planTime(), r.nextHop)
	}
	for i := range r.wakes {
		if r.wakes[i].from <= r.now {
			r.nodes[i].tick()
		}
	}
	r.tunnel.drain()
	due := min(r.end, r.groups.tick())
	for i := range r.wakes {
		due = min(due, r.wakes[i].by)
	}
	return min(max(due, r.now+timerSlack), r.survey, r.plan.Warmup+r.power.next(r.end-r.plan.Warmup))
}

func (r *run) switchNode(node int, on bool) {
	order := record{kind: orderPower, node: node}
	if on {
		order.value = 1
	}
	r.pipe.order(order)
	switch {
	case r.oracle != nil:
		r.oracle.forget(node)
	case len(r.nodes) == 0:
	case on:
		r.nodes[node].start()
	default:
		r.nodes[node].stop()
	}
}

func (r *run) readBatteries() {
	for i := range r.plan.Nodes {
		if r.plan.Nodes[i].Battery <= 0 || r.power.off[i] {
			continue
		}
		if level := r.recorder.Battery(i); level == 0 {
			r.power.drain(i)
			r.switchNode(i, false)
		} else if len(r.nodes) > 0 {
			r.nodes[i].setBattery(level)
		}
	}
}

// nextHop asks the kernel's routes. ns-3's routers keep theirs to themselves, so there it is where data last went.
func (r *run) nextHop(flow, node int) (next int, ok bool) {
	if len(r.nodes) == 0 {
		return r.traffic.lastHop(flow, node)
	}
	next, ok = r.nodes[node].routes[lab.Addr(r.plan.Flows[flow].To)]
	return next, ok
}
