package faultinject

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// Counts is what faults have done.
type Counts struct {
	// Dropped and Forwarded count data packets while a mode that judges them runs.
	Dropped, Forwarded uint64
	RepliesForged      uint64
	RequestsIgnored    uint64
	RequestsSent       uint64
}

func (c *Counts) add(o Counts) {
	c.Dropped += o.Dropped
	c.Forwarded += o.Forwarded
	c.RepliesForged += o.RepliesForged
	c.RequestsIgnored += o.RequestsIgnored
	c.RequestsSent += o.RequestsSent
}

// State is where a fault is in its life.
type State string

// The states.
const (
	Unset   State = "none"
	Pending State = "pending"
	Active  State = "active"
	Ended   State = "ended"
)

// Injector runs one fault at a time. It is the engine's aodv.Conduct. Faults
// begin and end only in Set, Clear and Tick, so it always agrees with the
// events that it has reported.
type Injector struct {
	allow bool
	rand  *rand.Rand

	fault       Fault
	state       State
	run         int
	begin, end  time.Duration
	behavior    behavior
	effect      Effect
	deadline    time.Duration
	bucket      bucket
	battery     float64
	falseSeq    wire.Seq
	counts, all Counts
	events      []aodv.Action
}

// New starts with the fault of c, which must have been through Validate.
func New(now time.Duration, c Config, seed uint64) *Injector {
	in := &Injector{rand: rand.New(rand.NewPCG(seed, 3561)), state: Unset, behavior: honest{}, deadline: aodv.Never, battery: 100}
	in.Configure(now, Config{}, c)
	return in
}

// Configure follows a change of the settings. A fault that was set at run time
// stays, unless faults are no longer allowed or the configured one has changed.
func (in *Injector) Configure(now time.Duration, old, c Config) {
	in.allow = c.Allow
	changed := c.Fault.String() != old.Fault.String()
	switch {
	case !c.Allow, changed && !c.Fault.IsSet():
		in.Clear()
	case changed:
		in.replace(now, c.Fault)
	}
}

// Check says why Set would refuse f, if it would.
func (in *Injector) Check(f Fault) error {
	if !in.allow {
		return ErrNotAllowed
	}
	return f.Validate(Flag)
}

// Set replaces the present fault. A refused one changes nothing.
func (in *Injector) Set(now time.Duration, f Fault) error {
	err := in.Check(f)
	if err == nil {
		in.replace(now, f)
	}
	return err
}

func (in *Injector) replace(now time.Duration, f Fault) {
	in.Clear()
	in.run++
	in.fault, in.state, in.counts, in.bucket = f, Pending, Counts{}, bucket{full: now}
	in.begin, in.end = now+f.After, aodv.Never
	if f.For > 0 {
		in.end = in.begin + f.For
	}
	in.advance(now)
}

// Clear ends the present fault, if there is one. Its counts stay.
func (in *Injector) Clear() {
	switch in.state {
	case Active:
		in.state = Ended
		in.notify(aodv.FaultEnded)
	case Pending:
		in.state, in.fault = Unset, Fault{}
	}
	in.behavior, in.effect, in.deadline = honest{}, Effect{}, aodv.Never
}

// Deadline is when Tick is next due.
func (in *Injector) Deadline() time.Duration { return in.deadline }

// Tick does what has fallen due.
func (in *Injector) Tick(now time.Duration, net Network) {
	if now < in.deadline {
		return
	}
	in.start(now)
	if in.state == Active {
		age := now - in.begin
		if now >= in.end {
			// What fell due before the end is still owed, paused or not.
			age = in.end - in.begin - 1
			if f, ok := in.behavior.(*flood); ok {
				f.pause = 0
			}
		}
		for range in.behavior.requests(age) {
			in.sendRequest(net)
		}
	}
	in.advance(now)
}

func (in *Injector) start(now time.Duration) {
	if in.state == Pending && now >= in.begin {
		in.state, in.behavior = Active, modes[in.fault.Mode].begin(in.fault)
		in.notify(aodv.FaultStarted)
	}
}

func (in *Injector) advance(now time.Duration) {
	in.start(now)
	switch {
	case in.state == Pending:
		in.deadline = in.begin
	case now >= in.end:
		in.Clear()
	default:
		if effect, ok := in.behavior.effect(now - in.begin); ok {
			in.effect = effect
			in.effect.Run = in.run
		}
		in.deadline = in.end
		if next := in.behavior.next(now - in.begin); next != aodv.Never {
			in.deadline = min(in.end, in.begin+next)
		}
	}
}

func (in *Injector) notify(event aodv.Event) {
	in.events = append(in.events, aodv.Action{Op: aodv.Notify, Event: event, Detail: in.fault.String()})
}

// Events hands over the FaultStarted and FaultEnded events since the last call.
func (in *Injector) Events() []aodv.Action {
	events := in.events
	in.events = nil
	return events
}

// Forge is part of aodv.Conduct.
func (in *Injector) Forge(_ time.Duration, q *wire.RREQ) (wire.RREP, bool) {
	p, ok := in.behavior.forge(q)
	if ok {
		in.add(Counts{RepliesForged: 1})
	}
	return p, ok
}

// Helps is part of aodv.Conduct.
func (in *Injector) Helps(time.Duration) bool {
	helps := in.behavior.helps(in.battery)
	if !helps {
		in.add(Counts{RequestsIgnored: 1})
	}
	return helps
}

// SetBattery takes the battery's level in percent. It starts at 100.
func (in *Injector) SetBattery(percent float64) { in.battery = percent }

// WantsBattery reports whether the level matters to the present fault.
func (in *Injector) WantsBattery() bool {
	return in.fault.BelowBattery > 0 && (in.state == Active || in.state == Pending)
}

// Effect is what is to be done to forwarded data until the next Tick.
func (in *Injector) Effect() Effect { return in.effect }

// Forwards applies Effect to one packet of another node, and counts it.
func (in *Injector) Forwards(now time.Duration, src, dst netip.Addr) bool {
	e := in.effect
	if e.Run == 0 {
		return true
	}
	if e.drops(in.rand, src, dst) || e.Rate > 0 && !in.bucket.take(now, e) {
		in.add(Counts{Dropped: 1})
		return false
	}
	in.add(Counts{Forwarded: 1})
	return true
}

// Credit counts what the kernel did under the Effect of the given run.
func (in *Injector) Credit(run int, c Counts) {
	in.all.add(c)
	if run == in.run {
		in.counts.add(c)
	}
}

func (in *Injector) add(c Counts) { in.Credit(in.run, c) }

// Report describes the present fault, or the last.
type Report struct {
	Allowed bool
	State   State
	Fault   Fault
	// Begin and End are times. End is aodv.Never for a fault without one.
	Begin, End time.Duration
	Battery    float64
	// Counts are those of Fault, and Total those of all faults so far.
	Counts, Total Counts
}

// Report describes the present fault, or the last.
func (in *Injector) Report() Report {
	return Report{in.allow, in.state, in.fault, in.begin, in.end, in.battery, in.counts, in.all}
}
