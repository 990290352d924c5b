package faultinject

import (
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// behavior is one mode at work. Times count from the fault's beginning.
type behavior interface {
	// effect reports false if the mode leaves data alone.
	effect(age time.Duration) (Effect, bool)
	forge(q *wire.RREQ) (wire.RREP, bool)
	helps(battery float64) bool
	// requests says how many requests to send now, and takes them as sent.
	requests(age time.Duration) int
	// next is when the mode next has something to do.
	next(age time.Duration) time.Duration
}

var modes = map[Mode]struct {
	options []string
	begin   func(Fault) behavior
}{
	Drop: {[]string{"percent"}, func(f Fault) behavior { return steady{does: Effect{Share: share(f.Percent)}} }},
	Grayhole: {[]string{"percent", "source", "destination", "on", "off"}, func(f Fault) behavior {
		return grayhole{does: Effect{Share: share(f.Percent), Source: f.Source, Destination: f.Destination}, on: f.On, off: f.Off}
	}},
	Blackhole: {nil, func(Fault) behavior { return blackhole{} }},
	Selfish:   {[]string{"below_battery"}, func(f Fault) behavior { return selfish{below: f.BelowBattery} }},
	Overload:  {[]string{"rate"}, func(f Fault) behavior { return steady{does: Effect{Rate: f.Rate}} }},
	Flood:     {[]string{"rate", "spoof"}, func(f Fault) behavior { return &flood{rate: f.Rate} }},
}

// honest is what each mode departs from.
type honest struct{}

func (honest) effect(time.Duration) (Effect, bool) { return Effect{}, false }
func (honest) forge(*wire.RREQ) (wire.RREP, bool)  { return wire.RREP{}, false }
func (honest) helps(float64) bool                  { return true }
func (honest) requests(time.Duration) int          { return 0 }
func (honest) next(time.Duration) time.Duration    { return aodv.Never }

// steady does the same to data all the time.
type steady struct {
	honest
	does Effect
}

func (s steady) effect(time.Duration) (Effect, bool) { return s.does, true }

type grayhole struct {
	honest
	does    Effect
	on, off time.Duration
}

func (g grayhole) effect(age time.Duration) (Effect, bool) {
	if g.on > 0 && age%(g.on+g.off) >= g.on {
		g.does.Share = 0
	}
	return g.does, true
}

func (g grayhole) next(age time.Duration) time.Duration {
	if g.on == 0 {
		return aodv.Never
	}
	cycle := age - age%(g.on+g.off)
	if age < cycle+g.on {
		return cycle + g.on
	}
	return cycle + g.on + g.off
}

const (
	// forgedLead is far beyond any honest number, and far short of the 2^31
	// at which it would count as older.
	forgedLead     = 1 << 24
	forgedLifetime = 10 * time.Second
)

type blackhole struct{ honest }

func (blackhole) effect(time.Duration) (Effect, bool) {
	return Effect{Share: Certain, Silent: true}, true
}

func (blackhole) forge(q *wire.RREQ) (wire.RREP, bool) {
	p := wire.RREP{Dest: q.Dest, DestSeq: forgedLead, Hops: 1, Lifetime: forgedLifetime}
	if !q.UnknownSeq {
		p.DestSeq += q.DestSeq
	}
	return p, true
}

type selfish struct {
	honest
	below float64
}

func (s selfish) helps(battery float64) bool { return s.below > 0 && battery >= s.below }
