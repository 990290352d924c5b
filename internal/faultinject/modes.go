package faultinject

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/extend"
)

// modes holds the built-in faults. They use nothing that a registered one cannot.
var modes = map[Mode]struct {
	options []string
	begin   func(extend.Attacker, Fault) extend.Fault
}{
	Drop: {[]string{"percent"}, func(_ extend.Attacker, f Fault) extend.Fault { return steady{does: f.drops()} }},
	Grayhole: {[]string{"percent", "source", "destination", "on", "off"}, func(_ extend.Attacker, f Fault) extend.Fault {
		return grayhole{does: f.drops(), on: f.On, off: f.Off}
	}},
	Blackhole: {[]string{"percent", "lead"}, newBlackhole},
	Selfish: {[]string{"below_battery"}, func(a extend.Attacker, f Fault) extend.Fault {
		return selfish{node: a, below: f.BelowBattery}
	}},
	Overload: {[]string{"rate"}, func(_ extend.Attacker, f Fault) extend.Fault { return steady{does: extend.Effect{Rate: f.Rate}} }},
	Flood:    {[]string{"rate", "spoof"}, newFlood},
	Rushing: {[]string{"percent"}, func(_ extend.Attacker, f Fault) extend.Fault {
		return steady{does: f.drops(), treats: extend.Treatment{Action: extend.Rush}}
	}},
	Sybil:       {[]string{"rate", "identities"}, newSybil},
	ForgeErrors: {[]string{"rate"}, newErrorForger},
}

func (f Fault) drops() extend.Effect {
	e := extend.Effect{DropPercent: 100, Source: f.Source, Destination: f.Destination}
	if f.Percent != nil {
		e.DropPercent = *f.Percent
	}
	return e
}

// steady does the same to data and to requests all the time.
type steady struct {
	extend.Honest
	does   extend.Effect
	treats extend.Treatment
}

func (s steady) Data(time.Duration) (extend.Effect, bool) { return s.does, true }
func (s steady) Treat(extend.Request) extend.Treatment    { return s.treats }

// newBlackhole lets one that forwards some packets send route errors, since it needs routes that work.
func newBlackhole(_ extend.Attacker, f Fault) extend.Fault {
	hole := steady{does: f.drops(), treats: extend.Treatment{Action: extend.Forge, Hops: 1, Lead: extend.MaxLead}}
	hole.does.Silent = hole.does.DropPercent == 100
	if f.Lead != nil {
		hole.treats.Lead = uint32(*f.Lead)
	}
	return hole
}

type grayhole struct {
	extend.Honest
	does    extend.Effect
	on, off time.Duration
}

func (g grayhole) Data(age time.Duration) (extend.Effect, bool) {
	if g.on > 0 && age%(g.on+g.off) >= g.on {
		g.does.DropPercent = 0
	}
	return g.does, true
}

func (g grayhole) Tick(age time.Duration) time.Duration {
	if g.on == 0 {
		return extend.Never
	}
	cycle := age - age%(g.on+g.off)
	if age < cycle+g.on {
		return cycle + g.on
	}
	return cycle + g.on + g.off
}

type selfish struct {
	extend.Honest
	node  extend.Node
	below float64
}

func (s selfish) Treat(extend.Request) extend.Treatment {
	if s.below > 0 && s.node.Battery() >= s.below {
		return extend.Treatment{}
	}
	return extend.Treatment{Action: extend.Ignore}
}

// newErrorForger calls every route through the node broken. Neighbours heed
// such an error only from their next hop, and so it harms only those routes.
func newErrorForger(a extend.Attacker, f Fault) extend.Fault {
	return &paced{rate: f.Rate, act: func() {
		for _, r := range a.Routes() {
			a.SendError(r.Dest)
		}
	}}
}

const (
	maxFalseHops      = 8
	defaultIdentities = 10
)

func newFlood(a extend.Attacker, f Fault) extend.Fault {
	return &paced{rate: f.Rate, act: func() {
		if dest := a.MadeUp(); !f.Spoof {
			a.SendRequest(dest, netip.Addr{}, 0)
		} else if originator := madeUpOtherThan(a, dest); originator.IsValid() {
			a.SendRequest(dest, originator, 1+a.Rand().IntN(maxFalseHops))
		}
	}}
}

// newSybil poses as the relay of a few made-up nodes, which take turns to ask.
// Each of them can then keep within what a guard allows one originator.
func newSybil(a extend.Attacker, f Fault) extend.Fault {
	count, turn := defaultIdentities, 0
	if f.Identities > 0 {
		count = f.Identities
	}
	var names []netip.Addr
	return &paced{rate: f.Rate, act: func() {
		if len(names) < count {
			names = append(names, madeUpOtherThan(a, names...))
		}
		if name := names[turn%count]; name.IsValid() {
			a.SendRequest(madeUpOtherThan(a, name), name, 1)
		}
		turn++
	}}
}

// madeUpOtherThan is zero if a small prefix has no such address left.
func madeUpOtherThan(a extend.Attacker, taken ...netip.Addr) netip.Addr {
	for range addressTries {
		if drawn := a.MadeUp(); !slices.Contains(taken, drawn) {
			return drawn
		}
	}
	return netip.Addr{}
}
