package faultinject

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"aodvd/extend"
	"aodvd/internal/aodv"
	"aodvd/internal/recent"
)

// Counts is what faults have done.
type Counts struct {
	// Dropped and Forwarded count data packets while a mode that judges them runs.
	Dropped, Forwarded uint64
	RepliesForged      uint64
	RequestsIgnored    uint64
	RequestsSent       uint64
	RequestsRushed     uint64
	ErrorsForged       uint64
}

func (c *Counts) add(o Counts) {
	c.Dropped += o.Dropped
	c.Forwarded += o.Forwarded
	c.RepliesForged += o.RepliesForged
	c.RequestsIgnored += o.RequestsIgnored
	c.RequestsSent += o.RequestsSent
	c.RequestsRushed += o.RequestsRushed
	c.ErrorsForged += o.ErrorsForged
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
	node  attacker

	fault      Fault
	state      State
	run        int
	begin, end time.Duration
	behavior   extend.Fault
	effect     Effect
	// wake is when the behaviour wants its Tick.
	wake        time.Duration
	bucket      bucket
	treated     recent.Map[floodID, aodv.Treatment]
	lies        recent.Map[netip.Addr, lie]
	counts, all Counts
	events      []aodv.Action
}

// New starts with the fault of c, which must have been through Validate.
func New(now time.Duration, c Config, seed uint64, host Host) *Injector {
	in := &Injector{
		node:  attacker{Host: host, rand: rand.New(rand.NewPCG(seed, 3561))},
		state: Unset, behavior: extend.Honest{}, lies: recent.Map[netip.Addr, lie]{Keep: maxLies},
	}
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
	in.start(now)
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
	in.behavior, in.effect, in.node.requests, in.node.errors = extend.Honest{}, Effect{}, nil, nil
}

// Deadline is when Tick is next due.
func (in *Injector) Deadline() time.Duration {
	switch {
	case in.state == Pending:
		return in.begin
	case in.state != Active:
		return aodv.Never
	case in.node.waiting():
		return min(in.node.due, in.wake, in.end)
	}
	return min(in.wake, in.end)
}

// Tick does what has fallen due.
func (in *Injector) Tick(now time.Duration) {
	if in.start(now); in.state != Active {
		return
	}
	// What fell due before the end is still owed, so the last Tick comes in any case.
	if now >= min(in.wake, in.end) {
		age := min(now, in.end-1) - in.begin
		in.wake = aodv.Never
		if next := in.behavior.Tick(age); next < aodv.Never-max(in.begin, 0) {
			in.wake = max(in.begin+next, now+minWait)
		}
		in.askEffect(age)
	}
	if in.add(in.node.send()); now >= in.end {
		in.Clear()
	}
}

// minWait keeps a fault that asks for a time in the past, or always has more to send, from making the node spin.
const minWait = time.Millisecond

func (in *Injector) start(now time.Duration) {
	if in.state != Pending || now < in.begin {
		return
	}
	if mode, builtIn := modes[in.fault.Mode]; builtIn {
		in.behavior = mode.begin(&in.node, in.fault)
	} else if registered := in.node.Registered(in.fault.Mode, &in.node); registered != nil {
		in.behavior = registered
	}
	in.state, in.wake, in.treated = Active, in.begin, recent.Map[floodID, aodv.Treatment]{Keep: maxTreated}
	in.askEffect(0)
	in.notify(aodv.FaultStarted)
}

func (in *Injector) askEffect(age time.Duration) {
	in.effect = Effect{}
	if e, ok := in.behavior.Data(age); ok {
		in.effect = newEffect(in.run, e)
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

// WantsBattery reports whether the level matters to the present fault.
func (in *Injector) WantsBattery() bool {
	return (in.fault.BelowBattery > 0 || !in.fault.Mode.BuiltIn()) && (in.state == Active || in.state == Pending)
}

// Effect is what is to be done to forwarded data until the next Tick.
func (in *Injector) Effect() Effect { return in.effect }

// Forwards applies Effect to one packet of another node, and counts it.
func (in *Injector) Forwards(now time.Duration, src, dst netip.Addr) bool {
	e := in.effect
	if e.Run == 0 {
		return true
	}
	if e.drops(in.node.rand, src, dst) || e.Rate > 0 && !in.bucket.take(now, e) {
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
	return Report{in.allow, in.state, in.fault, in.begin, in.end, in.node.Battery(), in.counts, in.all}
}
