package aodv

import (
	"net/netip"
	"slices"
	"time"
)

// When a route to a network ends, a neighbour may still send us its packets.
// Those could follow a shorter prefix straight back. So the network is held
// down: for DELETE_PERIOD the kernel hands us its packets, and we answer them
// with a RERR.

func (n *network) heldDown() bool { return n.caught && !n.valid }

// catch has the kernel hand us the packets within a network that have no route.
// A default route has nothing shorter to fall back on.
func (x *external) catch(n *network) {
	if !n.caught && !n.isDefault() {
		n.caught = true
		x.e.out.emit(Action{Op: Catch, Dest: n.dest, HostBits: n.hostBits})
	}
}

// holdDown begins or prolongs a network's hold-down.
func (x *external) holdDown(n *network) {
	if x.catch(n); n.caught {
		n.holdDownUntil = x.e.now + x.e.params.DeletePeriod
		x.e.traffic.reportBy(n.holdDownUntil)
		x.e.traffic.countUntil(n.holdDownUntil)
	}
}

func (x *external) routeEnding(r *route) {
	if n := x.networkOf(r); n != nil {
		x.holdDown(n)
	}
}

// dataFromEnded prolongs a hold-down while the network's hosts still send.
func (x *external) dataFromEnded(r *route) {
	if n := x.networkOf(r); n != nil && n.caught {
		x.holdDown(n)
	}
}

// endHoldDowns returns when to look again.
func (x *external) endHoldDowns() time.Duration {
	next := Never
	for _, n := range x.networks {
		switch {
		case !n.heldDown():
		case x.e.now < n.holdDownUntil:
			next = min(next, n.holdDownUntil)
		default:
			n.caught = false
			x.e.out.emit(Action{Op: Uncatch, Dest: n.dest, HostBits: n.hostBits})
		}
	}
	return next
}

// rememberServed gives a network of ours an entry, and returns it unless it is
// valid. A run that follows a crash can then hold the network down, should it
// have gone meanwhile.
func (x *external) rememberServed(p netip.Prefix) *network {
	n := x.entry(p)
	if n == nil || n.valid {
		return nil
	}
	x.e.table.keep(n.route, x.e.now)
	x.e.table.startAtZero(n.route)
	return n
}

// withdraw tells the neighbours that we no longer serve a network.
func (x *external) withdraw(p netip.Prefix) {
	e := x.e
	if e.now >= x.withdrawnUntil {
		x.withdrawn = nil
	}
	if !slices.Contains(x.withdrawn, p) && len(x.withdrawn) < MaxNetworks {
		x.withdrawn = append(x.withdrawn, p)
	}
	x.withdrawnUntil = e.now + e.params.DeletePeriod
	// Only the meter shows the packets that still come for it.
	e.traffic.countUntil(x.withdrawnUntil)
	e.traffic.beginSample()
	e.errors.reportMisrouted(p.Addr())
}

// dataUnrouted repeats the RERR for a withdrawn network, which a neighbour must
// have missed. The kernel may have no route that would hand us such packets.
func (x *external) dataUnrouted(dst netip.Addr) {
	if x.e.now >= x.withdrawnUntil {
		return
	}
	for _, p := range x.withdrawn {
		if x.beyond(dst) && p.Contains(dst) && !x.served(dst).IsValid() && !x.served(p.Addr()).IsValid() {
			x.e.errors.reportMisrouted(p.Addr())
		}
	}
}
