package simmedium

import (
	"context"
	"fmt"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/router"
	"aodvd/internal/version"
	"aodvd/testbed/lab"
	"aodvd/testbed/sim"
)

// run is one plan under way.
type run struct {
	plan     *lab.Plan
	net      *sim.Network
	observer *lab.Observer
	capture  *capture
	trace    *lab.Trace
	places   []sim.Point
	paths    [][]int
	// fates holds the last that is known of each packet, by flow and number.
	fates [][]fate
}

// fate is where a packet was last seen, and why it went no further if it did not.
type fate struct {
	node  int
	cause lab.Cause
}

func newRun(p *lab.Plan, nodes []sim.NodeConfig) *run {
	r := &run{
		plan: p, net: sim.New(p.Seed), observer: lab.NewObserver(p),
		trace:  &lab.Trace{Packets: make([][]lab.Packet, len(p.Flows)), DaemonVersion: version.String()},
		places: make([]sim.Point, len(p.Nodes)), paths: make([][]int, len(p.Flows)), fates: make([][]fate, len(p.Flows)),
	}
	r.net.Unchecked, r.net.OnTransmit, r.net.OnDeliver = true, r.transmitted, r.delivered
	r.net.OnDrop, r.net.Radio.Tries = r.dropped, p.Radio.Tries
	for i, c := range nodes {
		r.net.Add(c).OnEvent = func(a aodv.Action) { r.noticed(i, a) }
	}
	for _, l := range p.Links {
		r.net.Join(l[0], l[1])
	}
	for _, q := range p.Qualities {
		r.net.Reach(q.From, q.To, sim.Link{Loss: 1 - q.Delivery, MaxSize: q.MaxSize})
	}
	if p.Links == nil {
		r.place()
	}
	r.scheduleOutages()
	for flow := range p.Flows {
		r.scheduleNext(flow)
	}
	return r
}

// now is the plan's time, which is negative during the warm-up.
func (r *run) now() time.Duration { return r.net.Now() - r.plan.Warmup }

func (r *run) play(ctx context.Context) error {
	moves := r.plan.Moves()
	step := r.plan.Warmup
	for end := r.plan.Duration + r.plan.Linger; ; step = min(lab.GeometryStep, end-r.now()) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := r.net.Run(step); err != nil {
			return fmt.Errorf("the simulation stopped (its clock includes %v of warm-up) %w", r.plan.Warmup, err)
		}
		if r.now() >= end {
			r.observer.Fill(r.trace)
			r.fillDrops()
			return nil
		}
		if moves {
			r.place()
		}
		r.readBatteries()
		r.followPaths()
	}
}

func (r *run) place() {
	for i := range r.places {
		r.places[i].X, r.places[i].Y = r.plan.Nodes[i].Position(max(r.now(), 0))
	}
	r.net.Place(r.places, r.plan.Range)
}

func (r *run) scheduleNext(flow int) {
	f, number := &r.plan.Flows[flow], len(r.trace.Packets[flow])
	if number == len(f.Times) {
		return
	}
	r.net.After(f.Times[number]-r.now(), func() {
		r.trace.Packets[flow] = append(r.trace.Packets[flow], lab.Packet{Sent: r.now(), Arrived: lab.Lost})
		r.fates[flow] = append(r.fates[flow], fate{f.From, lab.CauseUnknown})
		r.net.Nodes[f.From].Send(lab.Addr(f.To), lab.HeaderSize+f.Size, uint64(flow)<<32|uint64(number))
		r.scheduleNext(flow)
	})
}

func (r *run) delivered(p *sim.Packet) {
	if packet := &r.trace.Packets[p.ID>>32][uint32(p.ID)]; packet.Arrived == lab.Lost {
		packet.Arrived, packet.Hops = r.now(), int(p.Hops)
	}
}

func (r *run) dropped(p sim.Packet, at *sim.Node, cause lab.Cause) {
	r.fates[p.ID>>32][uint32(p.ID)] = fate{at.Index, cause}
}

func (r *run) fillDrops() {
	for flow, packets := range r.trace.Packets {
		for number, packet := range packets {
			if f := r.fates[flow][number]; packet.Arrived == lab.Lost {
				r.trace.Drops = append(r.trace.Drops, lab.Drop{Flow: flow, Number: number, Node: f.node, Cause: f.cause})
			}
		}
	}
}

// transmitted runs before the radio carries a frame, and so can set its delay.
func (r *run) transmitted(f sim.Frame) {
	size := lab.HeaderSize + len(f.Control)
	if f.Data != nil {
		size = f.Data.Size
		r.dropped(*f.Data, f.From, lab.CausePending)
		r.observer.Data(r.now(), f.From.Index, size)
	} else {
		r.observer.Control(r.now(), f.From.Index, f.To, f.TTL, f.Control)
	}
	r.net.Radio.Delay = r.plan.Airtime(lab.Count{Packets: 1, Bytes: size})
	r.capture.write(r.net.Now(), f)
}

func (r *run) noticed(by int, a aodv.Action) {
	if a.Op != aodv.Notify || a.Event != aodv.Marked && a.Event != aodv.Banned {
		return
	}
	if node, ok := r.plan.Index(a.Via); ok {
		r.trace.Accusations = append(r.trace.Accusations, lab.Accusation{At: r.now(), By: by, Node: node, Ban: a.Event == aodv.Banned})
	}
}

func (r *run) readBatteries() {
	for i, n := range r.net.Nodes {
		if r.plan.Nodes[i].Battery <= 0 || n.Router == nil {
			continue
		}
		if level := r.observer.Battery(i); level == 0 {
			// A power cut that outlasts the run.
			n.Restart(sim.Rebooted, r.plan.Duration+r.plan.Linger+time.Second)
		} else if n.Router.WantsBattery() {
			n.Do(func(node *router.Router, _ time.Duration) { node.SetBattery(level) })
		}
	}
}

func (r *run) followPaths() {
	for flow, f := range r.plan.Flows {
		path := f.Follow(func(node int) (int, bool) { return r.plan.Index(r.net.Nodes[node].NextHop(lab.Addr(f.To))) })
		if !slices.Equal(path, r.paths[flow]) {
			r.paths[flow] = path
			r.trace.Paths = append(r.trace.Paths, lab.Path{At: r.now(), Flow: flow, Nodes: path})
		}
	}
}
