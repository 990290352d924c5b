package lab

import (
	"net/netip"
	"time"
)

// Log is told what each node does, as a run goes. An Observer calls it, one call at a time.
type Log interface {
	// Window is how often Totals is called.
	Window() time.Duration
	// Totals takes what each node has done from time 0 to the end of a window. The last window ends with the plan's Linger.
	Totals(until time.Duration, nodes []Tally)
	Event(Event)
}

// Tally is what one node has transmitted and spent.
type Tally struct {
	// Control counts all its routing messages, and Messages those of AODV by type.
	Control  int
	Messages Messages
	// Data counts its transmissions of flows' packets, and Forwarded those of them that another node made.
	Data, Forwarded int
	Joules          float64
}

// Event is something that a node did or found. docs/results.md lists the names.
type Event struct {
	At   time.Duration
	Node int
	Name string
	// About is the destination or the neighbour that it concerns.
	About  netip.Addr
	Detail string
}

// Note passes an event to the plan's Log, if it has one.
func (o *Observer) Note(e Event) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.note(e)
}

func (o *Observer) note(e Event) {
	if o.plan.Log != nil {
		o.plan.Log.Event(e)
	}
}

// closeWindows ends the log's windows up to a time. Only Fill ends the last, so that it misses nothing.
func (o *Observer) closeWindows(until time.Duration) {
	for o.plan.Log != nil {
		stop := o.logged + o.plan.Log.Window()
		if stop > until || stop >= o.plan.Duration+o.plan.Linger {
			return
		}
		o.closeWindow(stop)
	}
}

func (o *Observer) closeWindow(stop time.Duration) {
	tallies := make([]Tally, len(o.air))
	for node, a := range o.air {
		tallies[node] = Tally{a.Control.Packets, o.messages[node], a.Data.Packets, o.forwarded[node], o.plan.joules(node, o.air, o.airtime, stop)}
	}
	o.plan.Log.Totals(stop, tallies)
	o.logged = stop
}
