package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file is section 6.13.
//
// A node that has forgotten its table can take a route back from a neighbour
// that still routes through it. The RFC's cure is to stay out of the network
// until no neighbour does. A node that kept the floor of every entry needs no
// such wait: it is in the same state as if all its links had just broken.

// reminderPause limits the requests that other nodes can make us send.
const reminderPause = time.Second

func (e *Engine) resume(past SavedState) {
	e.seq = past.Own
	if past.Wait > 0 {
		e.waitUntil = e.now + past.Wait
	}
	for _, n := range past.Numbers {
		if !n.Dest.Is4() {
			continue
		}
		var network netip.Prefix
		if n.HostBits > 0 || e.beyond(n.Dest) && longest(e.reach.Accept, n.Dest).IsValid() {
			network = netip.PrefixFrom(n.Dest, 32-int(min(n.HostBits, 32))).Masked()
		}
		r := e.entry(n.Dest, network)
		if r == nil {
			// A number that does not fit is as good as lost.
			e.waitUntil = e.now + e.params.DeletePeriod
			return
		}
		r.seq, r.hops, r.hasSeq, r.seqKnown, r.raised = n.Floor, n.Hops, true, true, true
		r.repairUntil = e.now + e.params.ActiveRouteTimeout
		if r.net != nil && !slices.Contains(e.reach.Announce, network) {
			e.hold(r)
		}
	}
}

// SavedState is what a later run needs in order to carry on from here.
func (e *Engine) SavedState() SavedState {
	past := SavedState{Own: e.seq}
	if e.waiting() {
		past.Wait = max(e.waitUntil-e.now, 1)
	}
	add := func(r *route) {
		if r.hasSeq {
			past.Numbers = append(past.Numbers, Number{Dest: r.dest, HostBits: r.hostBits(), Floor: r.floor(), Hops: r.hops})
		}
	}
	for r := e.table.oldest; r != nil; r = r.newer {
		add(r)
	}
	for _, r := range e.table.valid {
		add(r)
	}
	// Data alone can keep a neighbour's route to our network for longer than we keep its entry.
	for _, p := range e.reach.Announce {
		if !slices.ContainsFunc(e.table.networks, func(r *route) bool { return r.net.prefix == p && r.hasSeq }) {
			past.Numbers = append(past.Numbers, Number{Dest: p.Addr(), HostBits: uint8(32 - p.Bits())})
		}
	}
	return past
}

// Stop takes the node out of the network, and tells those who route through it.
func (e *Engine) Stop(now time.Duration) {
	e.advance(now)
	e.SetExternal(now, External{})
	for _, r := range slices.Clone(e.table.valid) {
		e.invalidate(r)
		e.reportUnreachable(r, cause{})
	}
	for _, d := range slices.Clone(e.discoveries.all) {
		d.wanted = false
		e.failDiscovery(d)
	}
	for len(e.errors) > 0 {
		e.sendError()
	}
}

func (e *Engine) waiting() bool { return e.waitUntil > 0 }

// receiveWaiting learns our own number and nothing else. The RFC would also
// have routes made, but those are just the ones that can loop.
func (e *Engine) receiveWaiting(m *wire.Message) {
	if m.Type == wire.TypeRREQ && e.isOwn(m.RREQ.Dest) {
		e.catchUp(&m.RREQ)
	}
	e.drop(DropWaiting)
}

// prolongWait follows a packet that shows that a neighbour still routes through us.
func (e *Engine) prolongWait() {
	if e.waiting() {
		e.waitUntil = e.now + e.params.DeletePeriod
	}
}

func (e *Engine) tickWait() {
	if !e.waiting() || e.now < e.waitUntil {
		return
	}
	e.waitUntil = 0
	for _, d := range e.discoveries.all {
		d.started = e.now
	}
	e.emit(Action{Op: Notify, Event: WaitOver})
}

// remind helps an originator that has lost its own number. Its requests look
// stale to everyone who knew it, until a request for it tells it the number.
func (e *Engine) remind(r *route, q *wire.RREQ) {
	if !r.seq.After(q.OriginatorSeq+1) || e.now < e.reminded+reminderPause || e.discoveries.byDest[key(r.dest)] != nil {
		return
	}
	e.reminded = e.now
	e.startDiscovery(&discovery{dest: r.dest, purpose: reminding, ttl: int(q.Hops)})
}
