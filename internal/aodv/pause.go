package aodv

import (
	"slices"
	"time"
)

const (
	// maxPaused is how many packets wait for one link. A heavier flow goes on at its own risk.
	maxPaused = 32
	// maxPause stays well below the second after which a neighbour's watchdog takes us for a dropper.
	maxPause = 600 * time.Millisecond
)

// pauses hold data back from a radio link that has gone silent, until its check
// has a verdict. If the link is broken, the packets take the next route, and
// have not jammed the radio with retries. If it is only congested, they are a
// little late. So a check can be patient, and loses nothing by it.
//
// A paused route stays valid. It is only taken out of the kernel, so that its packets come to us.
type pauses struct {
	e     *Engine
	links sideTable[*neighbor, *pause]
}

// pause is emptied if it ends before the verdict, so that the same check begins no other.
type pause struct {
	routes  []*route
	packets []Packet
}

func newPauses(e *Engine) pauses {
	return pauses{e, newSideTable[*pause](e.neighbors.onForget, "paused links")}
}

// follow is called with each try after the first, and decides until the next.
func (ps *pauses) follow(n *neighbor) {
	switch p, inTime := ps.links[n], n.check.due <= n.check.started+maxPause; {
	case p == nil && inTime && n.heard <= n.check.started:
		ps.begin(n)
	case p != nil && !inTime:
		ps.resume(p)
	}
}

// begin leaves a link alone if its driver hands lost packets back. It also
// leaves the routes to networks, whose packets a shorter prefix would take.
func (ps *pauses) begin(n *neighbor) {
	e := ps.e
	if i := e.self.ifaces[n.iface]; !e.params.Probes || !i.Wifi || i.FullFeedback {
		return
	}
	p := &pause{}
	for _, r := range e.table.via(n) {
		if !r.subnet && e.traffic.inUse(r) {
			p.routes = append(p.routes, r)
			e.out.emit(r.action(Remove))
		}
	}
	if len(p.routes) > 0 {
		ps.links[n] = p
	}
}

// of returns the pause that a valid route is in, or nil.
func (ps *pauses) of(r *route) *pause {
	if p := ps.links[r.via]; p != nil && slices.Contains(p.routes, r) {
		return p
	}
	return nil
}

// hold reports whether a packet for a valid route waits.
func (ps *pauses) hold(r *route, packet Packet) bool {
	p := ps.of(r)
	if p == nil {
		return false
	}
	// The kernel's meter does not see it, and the route must not expire under it.
	ps.e.traffic.use(r, packet.Src, ps.e.now)
	if p.packets = append(p.packets, packet); len(p.packets) >= maxPaused {
		ps.resume(p)
	}
	return true
}

// end follows the verdict on a link.
func (ps *pauses) end(n *neighbor) {
	if p := ps.links[n]; p != nil {
		delete(ps.links, n)
		ps.resume(p)
	}
}

func (ps *pauses) resume(p *pause) {
	e, routes, packets := ps.e, p.routes, p.packets
	*p = pause{}
	for _, r := range routes {
		if r.valid {
			e.out.emit(r.action(Install))
		}
	}
	for _, packet := range packets {
		e.routePacket(packet)
	}
}
