package lab

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// The energy model, which docs/results.md explains.
const (
	TransmitWatts = 1.35
	ReceiveWatts  = 0.90
	// DefaultChannelRate, in bits a second, stands in where a plan has none.
	DefaultChannelRate = 2_000_000

	// preamble is 802.11b's long one.
	preamble = 192 * time.Microsecond
	// frameOverhead is the MAC header, LLC header and checksum, in bytes.
	frameOverhead = 36
)

// Airtime is how long IP packets take to transmit.
func (p *Plan) Airtime(c Count) time.Duration {
	bits := 8 * float64(c.Bytes+c.Packets*frameOverhead)
	rate := float64(cmp.Or(p.ChannelRate, DefaultChannelRate))
	return time.Duration(c.Packets)*preamble + time.Duration(bits*float64(time.Second)/rate)
}

// Energy is what a radio draws while it transmits, receives, and only listens, in watts.
type Energy struct{ Transmit, Receive, Idle float64 }

// joules is what a node has used by a time. Where a medium has measured no airtime, the packets' sizes give an estimate.
func (p *Plan) joules(node int, air []Air, measured []Airtime, at time.Duration) float64 {
	n, watts := &p.Nodes[node], cmp.Or(p.Energy, &Energy{TransmitWatts, ReceiveWatts, 0})
	spent := Airtime{p.Airtime(air[node].Control), p.Airtime(air[node].Data), p.Airtime(air[node].Heard)}
	if node < len(measured) {
		spent = measured[node]
	}
	idle := at - spent.Control - spent.Other - spent.Receiving
	for _, o := range n.Outages {
		idle -= max(min(o.Stop, at)-max(o.Start, 0), 0)
	}
	active := watts.Transmit*(spent.Control+spent.Other).Seconds() + watts.Receive*spent.Receiving.Seconds()
	all := active + watts.Idle*max(idle, 0).Seconds()
	if n.Battery > 0 {
		// A node stops listening when its battery is empty.
		return max(active, min(all, n.Battery))
	}
	return all
}

// charge is the share of a node's battery that is left.
func (p *Plan) charge(node int, joules float64) float64 {
	if p.Nodes[node].Battery <= 0 {
		return 1
	}
	return max(0, 1-joules/p.Nodes[node].Battery)
}

func (m *Metrics) measureEnergy(p *Plan, t *Trace) {
	var joules, charge mean
	for node := range t.Air {
		used := p.joules(node, t.Air, t.Airtime, p.Duration+p.Linger)
		if joules.add(used); p.Nodes[node].Battery > 0 {
			charge.add(p.charge(node, used))
		}
	}
	m.EnergyJoules, m.ResidualEnergy, m.JoulesPerPacket = joules.value(), charge.value(), ratio(joules.sum, float64(m.Received))
	if len(t.EmptyAt) > 0 {
		m.FirstDeathSeconds = new(slices.Min(slices.Collect(maps.Values(t.EmptyAt))).Seconds())
	}
}
