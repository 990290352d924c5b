package router

import (
	"time"

	"aodvd/internal/aodv"
)

// Driver holds a Router so that no input can be given without its actions being
// carried out. Views are called on the Driver itself, and inputs through Do.
type Driver struct {
	View
	router  *Router
	clock   func() time.Duration
	perform func([]aodv.Action)
}

// Drive starts a router. perform is called after every input, even with no
// actions, and may give further input only once it has done with them. The
// actions of the start itself come with the first input.
func Drive(c Config, clock func() time.Duration, perform func([]aodv.Action)) *Driver {
	r := New(clock(), c)
	return &Driver{View: r, router: r, clock: clock, perform: perform}
}

// Do gives the router an input, and carries out what follows.
func (d *Driver) Do(input func(r *Router, now time.Duration)) {
	input(d.router, d.clock())
	d.perform(d.router.Actions())
}
