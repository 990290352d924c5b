package lockstep

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/router"
	"aodvd/testbed/lab"
)

// This file is the router's share in forwarding data: routes, counting, faults and waiting packets.

// setRoute keeps only routes to nodes, since no flow goes anywhere else.
func (n *node) setRoute(a *aodv.Action) {
	if _, ok := n.run.plan.Index(a.Dest); !ok || a.HostBits != 0 {
		return
	}
	via, ok := n.run.plan.Index(a.Via)
	if a.Op == aodv.Install && ok {
		n.routes[a.Dest] = via
	} else {
		via = nobody
		delete(n.routes, a.Dest)
	}
	n.run.orderRoute(n.index, a.Dest, via)
}

// orderRoute sets a kernel's route, or removes it if via is nobody.
func (r *run) orderRoute(node int, dest netip.Addr, via int) {
	r.pipe.order(record{kind: orderRoute, node: node, peer: via, value: binary.BigEndian.Uint32(dest.AsSlice())})
}

func (n *node) count(p packet, from netip.Addr) {
	if !n.router.Resting() {
		n.meter.Count(n.run.now, p.src(), p.dst(), from, p.size())
	}
}

// catch takes a packet that has no route, or any packet in transit through a faulty node.
func (n *node) catch(p packet) {
	if n.faultDrops(p, true) {
		return
	}
	if via, ok := n.routes[p.dst()]; ok {
		n.forward(p, via)
		return
	}
	n.offer(p, lab.CauseNoRoute, (*router.Router).Routeless)
}

// faultDrops applies a silent fault before a route is looked for, and any other as the packet leaves.
func (n *node) faultDrops(p packet, beforeRouting bool) bool {
	if n.router.FaultEffect().Silent != beforeRouting || n.router.Forwards(n.run.now, p.src(), p.dst()) {
		return false
	}
	n.blame(p, lab.CauseFault)
	return true
}

func (n *node) forward(p packet, via int) {
	if !n.faultDrops(p, false) {
		n.blame(p, lab.CausePending)
		if !n.run.tunnel.takesPacket(n, p, via) {
			n.run.pipe.order(record{kind: orderRelease, node: n.index, peer: via, bytes: p})
		}
	}
}

func (n *node) release(a *aodv.Action) {
	if via, ok := n.run.plan.Index(a.Via); ok {
		n.count(a.Data, netip.Addr{})
		n.forward(a.Data, via)
	}
}

// offer gives the router a packet to keep. It drops one without a word, so its queue's length shows what it did.
func (n *node) offer(p packet, otherwise lab.Cause, input func(*router.Router, time.Duration, aodv.Packet)) {
	n.blame(p, otherwise)
	n.router.Do(func(r *router.Router, now time.Duration) {
		before := r.Stats().QueuedPackets
		input(r, now, aodv.Packet{Src: p.src(), Dst: p.dst(), Data: slices.Clone(p)})
		if r.Stats().QueuedPackets > before {
			n.waiting[p.dst()] = append(n.waiting[p.dst()], n.run.traffic.identify(p))
			n.blame(p, lab.CausePending)
		}
	})
}

// followSearch learns what became of the packets that waited for a route.
func (n *node) followSearch(a *aodv.Action) {
	switch a.Event {
	case aodv.DiscoveryFailed, aodv.RepairFailed:
		n.endWaiting(a.Dest, lab.CauseNoRoute)
	case aodv.DiscoveryDone, aodv.RepairDone:
		delete(n.waiting, a.Dest)
	}
}

func (n *node) endWaiting(dest netip.Addr, cause lab.Cause) {
	for _, id := range n.waiting[dest] {
		n.run.traffic.blame(id, n.index, cause)
	}
	delete(n.waiting, dest)
}

func (n *node) blame(p packet, cause lab.Cause) {
	n.run.traffic.blame(n.run.traffic.identify(p), n.index, cause)
}
