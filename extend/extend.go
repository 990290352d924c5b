// Package extend lets a program of your own add a flood guard, a check on
// replies, a link cost or a fault to aodvd and aodvlab, without a change to
// either. docs/extend.md walks through it, and `aodvlab new` starts such a program.
//
// Register a hook in an init function, under a name of lower-case letters,
// digits and dashes. A setting then chooses it by that name.
//
// # Options
//
// Each hook has a struct of options, which is registered with its default
// values. Every exported field becomes a setting: MaxLead of the hook "jumps" is
// extend.jumps.max_lead. A field is a bool, an int, a float64, a string or a
// time.Duration. The tag help describes it, and the tags min and max bound a
// number or a duration. A hook without options registers struct{}{}.
//
// # Rules for hooks
//
// Each node makes an instance of its own, and calls it from one goroutine. A
// simulator runs many nodes in one process, so keep all state in the instance.
// For a run to repeat from its seed, take the time and all chance from the Node,
// and do no I/O. Do not block: the node routes nothing until a hook returns.
//
// A hook never changes a route. It can only refuse, price or make up messages,
// and the node keeps its own table true to whatever it has claimed. So no hook
// can make a loop in the routes to a real node. That takes sequence numbers
// within 2³¹ of each other, as all of AODV does.
package extend

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"aodvd/internal/hooks"
)

// Node is a hook's view of the node that it runs on.
type Node interface {
	// Addr is the address of the node's first interface.
	Addr() netip.Addr
	// Now counts from an arbitrary start. In a simulator it is virtual.
	Now() time.Duration
	// Rand follows from the run's seed.
	Rand() *rand.Rand
	// Neighbors lists, by address, the links that work as far as the node knows.
	Neighbors() []Neighbor
	// Route returns what the node knows of a destination, even if the route has ended.
	Route(dest netip.Addr) (Route, bool)
	// Routes lists the valid routes to nodes, by destination.
	Routes() []Route
	// Battery is the level in percent, or 100 on mains power.
	Battery() float64
	// Motion reports false on a real daemon, since only a simulator knows where a node is.
	Motion() (Motion, bool)
	// Accuse reports a neighbour as `marked`, to the log, the monitor and the
	// lab's results. For the given time, which may be 0, routes then avoid it
	// wherever there is another way. An accusation is not repeated until that
	// time, and at least a second, has passed.
	Accuse(neighbor netip.Addr, reason string, avoid time.Duration)
}

// Neighbor describes a link.
type Neighbor struct {
	Addr netip.Addr
	// Heard is when anything last came from it.
	Heard time.Duration
	// QualityIn is the share of its broadcasts that arrive here, and QualityOut
	// that of ours which arrive there. Both are 1 until they have been measured.
	QualityIn, QualityOut float64
	// Cost is the link's price before any LinkCost. A radio link that loses nothing costs 1.
	Cost float64
}

// Route is an entry of the route table.
type Route struct {
	Dest, NextHop netip.Addr
	Hops          int
	// Seq is the destination's sequence number, or 0 if none is known. Numbers
	// wrap around, so int32(a-b) is how far a is ahead of b.
	Seq   uint32
	Valid bool
}

// Motion is a position in metres, and a speed in metres a second.
type Motion struct{ X, Y, Z, Speed float64 }

// register keeps a typed constructor for the packages that know only its kind.
func register[N, O, H any](kind hooks.Kind, name string, defaults O, build func(N, O) H) {
	if build == nil {
		panic("extend: the hook " + name + " has no function that makes it")
	}
	hooks.Register(hooks.Hook{Kind: kind, Name: name, Defaults: defaults, New: func(node, options any) any {
		return build(node.(N), options.(O))
	}})
}
