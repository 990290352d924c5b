package simmedium

import (
	"context"
	"fmt"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/router"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
	"aodvd/testbed/sim"
)

// run is one plan under way.
type run struct {
	plan     *lab.Plan
	net      *sim.Network
	recorder *virtual.Recorder
	capture  capture
	places   []sim.Point
	heights  []float64
}

func newRun(p *lab.Plan, nodes []sim.NodeConfig) *run {
	r := &run{plan: p, net: sim.New(p.Seed), recorder: virtual.NewRecorder(p), places: make([]sim.Point, len(p.Nodes))}
	r.heights = make([]float64, len(p.Nodes))
	r.net.Unchecked, r.net.OnTransmit, r.net.OnDeliver = true, r.transmitted, r.delivered
	r.net.OnDrop, r.net.Radio.Tries = r.dropped, p.Radio.Tries
	for i, c := range nodes {
		r.net.Add(c).OnEvent = func(a aodv.Action) { r.recorder.Noticed(r.now(), i, &a) }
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
			return nil
		}
		if moves {
			r.place()
		}
		r.recorder.Advance(r.now(), nil)
		r.readBatteries()
		r.recorder.FollowPaths(r.now(), r.nextHop)
	}
}

func (r *run) place() {
	for i := range r.places {
		w := r.plan.Nodes[i].Place(max(r.now(), 0))
		r.places[i], r.heights[i] = sim.Point{X: w.X, Y: w.Y}, w.Z
	}
	r.net.PlaceAtHeights(r.places, r.heights, r.plan.Range)
}

func (r *run) scheduleNext(flow int) {
	f, number := &r.plan.Flows[flow], r.recorder.Count(flow)
	if number == len(f.Times) {
		return
	}
	r.net.After(f.Times[number]-r.now(), func() {
		r.recorder.Sent(r.now(), flow)
		r.net.Nodes[f.From].Send(lab.Addr(f.To), lab.HeaderSize+f.Size, uint64(flow)<<32|uint64(number))
		r.scheduleNext(flow)
	})
}

func packetID(p *sim.Packet) virtual.PacketID {
	return virtual.PacketID{Flow: int(p.ID >> 32), Number: int(uint32(p.ID))}
}

func (r *run) delivered(p *sim.Packet) { r.recorder.Arrived(r.now(), packetID(p), int(p.Hops)) }

func (r *run) dropped(p sim.Packet, at *sim.Node, cause lab.Cause) {
	fate := r.recorder.Fate(packetID(&p))
	if fate.Node != at.Index {
		fate.Node, fate.Hops = at.Index, int(p.Hops)
	}
	fate.Blame(r.now(), cause)
}

// transmitted runs before the radio carries a frame, and so can set its delay.
func (r *run) transmitted(f sim.Frame) {
	size := lab.HeaderSize + len(f.Control)
	if f.Data != nil {
		size = f.Data.Size
		*r.recorder.Fate(packetID(f.Data)) = virtual.Fate{Node: f.From.Index, Cause: lab.CausePending, At: r.now(), Hops: int(f.Data.Hops) - 1}
		r.recorder.Carried(r.now(), f.From.Index, size, f.Data.Src != f.From.Addr)
	} else {
		r.recorder.Control(r.now(), f.From.Index, f.To, f.TTL, f.Control)
	}
	r.net.Radio.Delay = r.plan.Airtime(lab.Count{Packets: 1, Bytes: size})
	r.capture.write(r.net.Now(), f)
}

func (r *run) readBatteries() {
	for i, n := range r.net.Nodes {
		if r.plan.Nodes[i].Battery <= 0 || n.Router == nil {
			continue
		}
		if level := r.recorder.Battery(i); level == 0 {
			// A power cut that outlasts the run.
			n.Restart(sim.Rebooted, r.plan.Duration+r.plan.Linger+time.Second)
		} else if n.Router.WantsBattery() {
			n.Do(func(node *router.Router, _ time.Duration) { node.SetBattery(level) })
		}
	}
}

func (r *run) nextHop(flow, node int) (next int, ok bool) {
	return r.plan.Index(r.net.Nodes[node].NextHop(lab.Addr(r.plan.Flows[flow].To)))
}
