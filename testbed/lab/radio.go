package lab

import (
	"fmt"
	"slices"
)

// Radio describes every node's radio. A zero field is left to the medium.
type Radio struct {
	Driver      Driver      `json:",omitzero"`
	Fading      Fading      `json:",omitzero"`
	RateControl RateControl `json:",omitzero"`
	// Tries is how often a unicast frame is sent before it is given up.
	Tries int `json:",omitzero"`
	// Standard is "" for 802.11b.
	Standard Standard `json:",omitzero"`
	// BroadcastRate is in bits a second. Zero is 1 Mb/s.
	BroadcastRate int `json:",omitzero"`
	// RTS has an RTS and a CTS precede each unicast frame.
	RTS bool `json:",omitzero"`
}

// Standard is an amendment of 802.11, which decides the rates.
type Standard string

// Dot11g has the rates of 802.11b, and those from 6 to 54 Mb/s. Unless the plan
// fixes a rate or names another algorithm, Minstrel chooses among them.
const Dot11g Standard = "802.11g"

// MaxTries is the limit of Radio.Tries.
const MaxTries = 31

// Driver is what a wifi driver tells the daemon of lost frames.
type Driver string

// The drivers.
const (
	// DriverCounters counts sent and failed frames for each station, as mac80211 does.
	DriverCounters Driver = "counters"
	// DriverTotals gives the whole radio's counts for every station, as a Raspberry Pi's does.
	DriverTotals Driver = "totals"
	// DriverSilent reports nothing.
	DriverSilent Driver = "silent"
	// DriverFrames hands back each frame that ran out of tries, which only simulators do.
	DriverFrames Driver = "frames"
)

// Fading is how a signal's strength varies from frame to frame.
type Fading string

// Nakagami is Nakagami-m fading around the mean that the distance gives.
const Nakagami Fading = "nakagami"

// RateControl is the algorithm that chooses a rate for each neighbour.
type RateControl string

// The algorithms of rate control.
const (
	// Minstrel is Linux's.
	Minstrel RateControl = "minstrel"
	// ARF steps up after a run of successes, and down after two failures.
	ARF RateControl = "arf"
)

// Quality describes one direction of a fixed link that is not perfect.
type Quality struct {
	From, To int
	// Delivery is the chance, from 0 to 1, that one transmission arrives. A
	// broadcast has one, and a unicast up to Radio.Tries.
	Delivery float64
	// MaxSize is the longest IP packet that can arrive, in bytes. Zero is no limit.
	MaxSize int `json:",omitzero"`
}

// Abilities says which of a plan's choices of radio and router a medium has.
type Abilities struct {
	// Groups stands for Flow.Group.
	Groups  bool
	Drivers []Driver
	// Qualities stands for Plan.Qualities and Radio.Tries.
	Qualities, Fading, RateControl bool
	// NS3Routers stands for ns-3's own routing protocols.
	NS3Routers bool
	// Standards stands for Radio.Standard, Radio.BroadcastRate and Radio.RTS.
	Standards, Oracle bool
	Wormholes         bool
}

// Check refuses, by its scenario key, a choice that the named medium lacks.
func (a Abilities) Check(medium string, p *Plan) error {
	var lack string
	switch r := p.Radio; {
	case p.Router.InNS3() && !a.NS3Routers, p.Router == Oracle && !a.Oracle:
		lack = "router: " + string(p.Router)
	case r.Driver != "" && !slices.Contains(a.Drivers, r.Driver):
		lack = "radio.driver: " + string(r.Driver)
	case r.Fading != "" && !a.Fading:
		lack = "radio.fading: " + string(r.Fading)
	case r.RateControl != "" && !a.RateControl:
		lack = "radio.rate_control: " + string(r.RateControl)
	case r.Standard != "" && !a.Standards:
		lack = "radio.standard: " + string(r.Standard)
	case r.BroadcastRate != 0 && !a.Standards:
		lack = "radio.broadcast_rate"
	case !a.Wormholes && slices.ContainsFunc(p.Nodes, func(n Node) bool { return n.Fault == Wormhole }):
		lack = "faults.mode: " + Wormhole
	case r.RTS && !a.Standards:
		lack = "radio.rts"
	case !a.Groups && slices.ContainsFunc(p.Flows, func(f Flow) bool { return f.Group.IsValid() }):
		lack = "traffic.listeners"
	case r.Tries != 0 && !a.Qualities:
		lack = "radio.tries"
	case len(p.Qualities) > 0 && !a.Qualities:
		return fmt.Errorf("the %s medium cannot give links a quality: use lockstep, netns or sim, or set `radio.qualities: false` for perfect links", medium)
	default:
		return nil
	}
	return fmt.Errorf("the %s medium has no `%s`: use lockstep", medium, lack)
}
