package lab

import (
	"cmp"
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

func (p *Plan) joules(a Air) float64 {
	return TransmitWatts*(p.Airtime(a.Control)+p.Airtime(a.Data)).Seconds() + ReceiveWatts*p.Airtime(a.Heard).Seconds()
}

// charge is the share of a node's battery that is left.
func (p *Plan) charge(node int, a Air) float64 {
	if p.Nodes[node].Battery <= 0 {
		return 1
	}
	return max(0, 1-p.joules(a)/p.Nodes[node].Battery)
}
