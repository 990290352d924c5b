package sim

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/router"
	"aodvd/testbed/lab"
)

// This file tells OnDrop where and why each data packet ends.

func (n *Node) drop(p *Packet, cause lab.Cause) {
	if n.net.OnDrop != nil && !p.refusal {
		n.net.OnDrop(*p, n, cause)
	}
}

// catch hands the daemon a packet that the kernel has no route for. The engine
// drops a packet without a word, so its queue's length shows whether it was kept.
func (n *Node) catch(p Packet) {
	n.drop(&p, lab.CauseNoRoute)
	n.Do(func(r *router.Router, now time.Duration) {
		packet := aodv.Packet{Src: p.Src, Dst: p.Dst, Data: p.pack()}
		if n.net.OnDrop == nil {
			r.Routeless(now, packet)
			return
		}
		before := r.Stats().QueuedPackets
		if r.Routeless(now, packet); r.Stats().QueuedPackets > before {
			n.held = append(n.held, p)
			n.drop(&p, lab.CausePending)
		}
	})
}

// endHeld reports the waiting packets for which a search has failed, or all of them given no destination.
func (n *Node) endHeld(dest netip.Addr, cause lab.Cause) {
	n.held = slices.DeleteFunc(n.held, func(p Packet) bool {
		ends := !dest.IsValid() || p.Dst == dest || dest == aodv.Anywhere && !Prefix.Contains(p.Dst)
		if ends {
			n.drop(&p, cause)
		}
		return ends
	})
}

// followHeld keeps track of the waiting packets as the engine acts.
func (n *Node) followHeld(a *aodv.Action) {
	switch {
	case n.net.OnDrop == nil:
	case a.Op == aodv.Release || a.Op == aodv.Reject:
		p := unpack(a.Data)
		if i := slices.Index(n.held, p); i >= 0 {
			n.held = slices.Delete(n.held, i, i+1)
		}
		if a.Op == aodv.Reject {
			n.drop(&p, lab.CauseNoRoute)
		}
	case a.Op == aodv.Notify && (a.Event == aodv.DiscoveryFailed || a.Event == aodv.RepairFailed):
		n.endHeld(a.Dest, lab.CauseNoRoute)
	}
}
