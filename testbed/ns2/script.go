package ns2

import (
	"cmp"
	_ "embed"
	"fmt"
	"math"

	"aodvd/testbed/lab"
)

//go:embed run.tcl
var library string

// udpHeader is added to each packet, since ns-2 counts only the IP header.
const udpHeader = 8

// longestRange is how far an acknowledgment can come from in time. ns-2 has its timeout compiled
// in, so a scenario with a longer range is shrunk to this one, with all its distances and speeds.
const longestRange = 590

// script writes a plan in Tcl. The warm-up is left out: ns-2's AODV is silent without traffic.
func script(p *lab.Plan) []byte {
	scale := min(1, longestRange/p.Range)
	// ns-2 refuses a destination on the edge of its area, so leave a metre around all places.
	var left, bottom, right, top float64
	for _, n := range p.Nodes {
		for _, w := range n.Track {
			left, bottom, right, top = min(left, w.X), min(bottom, w.Y), max(right, w.X), max(top, w.Y)
		}
	}
	left, bottom = left-1/scale, bottom-1/scale
	// ns-2 takes a seed of 0 from the clock.
	text := fmt.Appendf(nil, "set nodes %d\nset rate %d\nset range %f\nset width %.0f\nset height %.0f\nset seed %d\n%s\n",
		len(p.Nodes), cmp.Or(p.ChannelRate, lab.DefaultChannelRate), scale*p.Range, scale*(right-left)+2, scale*(top-bottom)+2,
		1+p.Seed%(math.MaxInt32-1), library)
	for i, n := range p.Nodes {
		text = fmt.Appendf(text, "place %d %f %f\n", i, scale*(n.Track[0].X-left), scale*(n.Track[0].Y-bottom))
		for _, o := range n.Outages {
			text = fmt.Appendf(text, "switch-radio %d %.9f 0\n", i, o.Start.Seconds())
			if o.Stop != lab.Forever {
				text = fmt.Appendf(text, "switch-radio %d %.9f 1\n", i, o.Stop.Seconds())
			}
		}
		for leg, to := range n.Track[1:] {
			from := n.Track[leg]
			if distance := math.Hypot(to.X-from.X, to.Y-from.Y); distance > 0 {
				speed := distance / max((to.At-from.At).Seconds(), 1e-9)
				text = fmt.Appendf(text, "move %d %.9f %f %f %.9f\n", i, from.At.Seconds(), scale*(to.X-left), scale*(to.Y-bottom), scale*speed)
			}
		}
	}
	for i, f := range p.Flows {
		text = fmt.Appendf(text, "flow %d %d %d %d {", f.From, f.To, i, f.Size+udpHeader)
		for _, at := range f.Times {
			text = fmt.Appendf(text, " %.9f", at.Seconds())
		}
		text = append(text, "}\n"...)
	}
	// Events at one time run in the order given, so a packet at the very end is still sent.
	return fmt.Appendf(text, "run %.9f\n", (p.Duration + p.Linger).Seconds())
}
