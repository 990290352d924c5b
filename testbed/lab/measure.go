package lab

import (
	"cmp"
	"slices"
	"time"
)

// Measure works out a run's figures. docs/results.md defines them.
func Measure(p *Plan, t *Trace) Metrics {
	var m Metrics
	m.measureDelivery(p, t)
	m.measurePaths(p, t)
	m.measurePathChanges(p, t)
	m.measureAir(p, t)
	m.measureAirtime(t)
	m.measureMessages(p, t)
	m.measureLosses(p, t)
	if p.Router == Aodvd || p.Router == "" {
		m.measureAccusations(p, t)
	}
	if l := t.Lag; l != nil {
		m.LagMedianMS, m.LagP99MS, m.LagMaxMS = millis(l.Median), millis(l.P99), millis(l.Max)
	}
	return m
}

func (m *Metrics) measureDelivery(p *Plan, t *Trace) {
	var delays []time.Duration
	var delay, length, jitter mean
	var bits float64
	for flow, packets := range t.Packets {
		m.Sent += len(packets)
		jitter.addJitter(packets)
		for _, packet := range packets {
			if packet.Arrived == Lost {
				continue
			}
			bits += 8 * float64(p.Flows[flow].Size)
			delays = append(delays, packet.Arrived-packet.Sent)
			delay.add(*millis(packet.Arrived - packet.Sent))
			if packet.Hops > 0 {
				length.add(float64(packet.Hops))
			}
		}
	}
	m.Received, m.DelayMeanMS, m.RouteLength = len(delays), delay.value(), length.value()
	m.JitterMS = jitter.value()
	m.ThroughputKbps = ratio(bits/1000, p.Duration.Seconds())
	m.BandwidthUtilization = ratio(bits, p.Duration.Seconds()*float64(p.ChannelRate))
	if n := len(delays); n > 0 {
		slices.Sort(delays)
		m.DeliveryRatio = float64(n) / float64(m.Sent)
		m.DelayMedianMS = millis((delays[(n-1)/2] + delays[n/2]) / 2)
		m.DelayP99MS = millis(delays[(99*n+99)/100-1])
	}
}

// measurePaths holds each packet against the paths that existed when it was sent.
func (m *Metrics) measurePaths(p *Plan, t *Trace) {
	type sending struct {
		*Packet
		flow int
	}
	var all []sending
	for flow, packets := range t.Packets {
		for i := range packets {
			all = append(all, sending{&packets[i], flow})
		}
	}
	slices.SortStableFunc(all, func(a, b sending) int { return cmp.Compare(a.Sent, b.Sent) })

	// Paths change when a node moves, and at these times.
	var onsets []time.Duration
	for _, n := range p.Nodes {
		if n.Fault != "" {
			onsets = append(onsets, n.FaultAt)
		}
		for _, o := range n.Outages {
			onsets = append(onsets, o.Start, o.Stop)
		}
	}
	slices.Sort(onsets)

	type paths struct{ shortest, honest int }
	var reachable, honest, stretch mean
	near, known := newNeighborhood(p), map[int]paths{}
	for _, s := range all {
		changed := near.moveTo(s.Sent)
		for len(onsets) > 0 && onsets[0] <= s.Sent {
			onsets, changed = onsets[1:], true
		}
		if changed {
			clear(known)
		}
		hops, ok := known[s.flow]
		if !ok {
			f := &p.Flows[s.flow]
			hops.shortest = near.hops(f.From, f.To, func(node int) bool { return !p.Nodes[node].Off(s.Sent) })
			hops.honest = near.hops(f.From, f.To, func(node int) bool { return !p.Nodes[node].Off(s.Sent) && !p.Nodes[node].faulty(s.Sent) })
			known[s.flow] = hops
		}
		arrived := s.Arrived != Lost
		if hops.shortest > 0 {
			reachable.count(arrived)
		}
		if hops.honest > 0 {
			honest.count(arrived)
		}
		if arrived && s.Hops > 0 && hops.shortest > 0 {
			stretch.add(float64(s.Hops) / float64(hops.shortest))
		}
	}
	m.ReachableDeliveryRatio, m.HonestDeliveryRatio, m.RouteStretch = reachable.value(), honest.value(), stretch.value()
}

// measurePathChanges passes over the moments without a whole path, so a route that is lost and found again is no change.
func (m *Metrics) measurePathChanges(p *Plan, t *Trace) {
	latest, changes := map[int][]int{}, 0.0
	for _, path := range t.Paths {
		f := &p.Flows[path.Flow]
		if len(path.Nodes) == 0 || path.Nodes[len(path.Nodes)-1] != f.To {
			continue
		}
		if before := latest[path.Flow]; before != nil && !slices.Equal(before, path.Nodes) && path.At > f.Start && path.At <= f.Stop {
			changes++
		}
		latest[path.Flow] = path.Nodes
	}
	// A sum of floats would depend on the map's order.
	var ran time.Duration
	for flow := range latest {
		ran += p.Flows[flow].Stop - p.Flows[flow].Start
	}
	m.PathChangesPerMinute = ratio(changes, ran.Minutes())
}

// measureAir leaves its figures undefined if the medium could not watch the air.
func (m *Metrics) measureAir(p *Plan, t *Trace) {
	if len(t.Air) == 0 {
		return
	}
	var control, data Count
	for _, a := range t.Air {
		control = Count{control.Packets + a.Control.Packets, control.Bytes + a.Control.Bytes}
		data = Count{data.Packets + a.Data.Packets, data.Bytes + a.Data.Bytes}
	}
	m.ControlPackets = new(float64(control.Packets))
	m.OverheadRatio = ratio(control.Packets, data.Packets)
	m.OverheadRatioBytes = ratio(control.Bytes, data.Bytes)
	m.NormalizedRoutingLoad = ratio(control.Packets, m.Received)
	m.measureEnergy(p, t)
	if p.Router.speaksAODV() {
		m.DiscoveriesPerSecond = ratio(float64(t.Discoveries), p.Duration.Seconds())
		m.RoutesFormed = new(float64(t.RoutesFormed))
	}
}

func (m *Metrics) measureAirtime(t *Trace) {
	var control, all time.Duration
	for _, a := range t.Airtime {
		control, all = control+a.Control, all+a.Control+a.Other
	}
	m.ControlAirtimeRatio = ratio(control.Seconds(), all.Seconds())
}

type mean struct{ sum, n float64 }

func (m *mean) add(v float64) { m.sum, m.n = m.sum+v, m.n+1 }

func (m *mean) count(hit bool) {
	m.n++
	if hit {
		m.sum++
	}
}

func (m *mean) value() *float64 { return ratio(m.sum, m.n) }

func ratio[T int | float64](a, b T) *float64 {
	if b == 0 {
		return nil
	}
	return new(float64(a) / float64(b))
}

func millis(d time.Duration) *float64 { return new(float64(d) / float64(time.Millisecond)) }
