package aodv

import (
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// reboot is section 6.13.
//
// A node that has forgotten its table can take a route back from a neighbour
// that still routes through it. The RFC's cure is to stay out of the network
// until no neighbour does. A node that kept the floor of every entry needs no
// such wait: it is in the same state as if all its links had just broken.
type reboot struct {
	e *Engine
	// waitUntil is 0 once the node routes.
	waitUntil time.Duration
}

func (b *reboot) restore(saved SavedState) {
	e := b.e
	e.self.seq = saved.Own
	if saved.Wait > 0 {
		b.waitUntil = e.now + saved.Wait
	}
	for _, n := range saved.Numbers {
		if !n.Dest.Is4() {
			continue
		}
		r := e.ext.restoreEntry(n)
		if r == nil {
			// A number that does not fit is as good as lost.
			b.waitUntil = e.now + e.params.DeletePeriod
			return
		}
		r.restore(n)
		r.repairUntil = e.now + e.params.ActiveRouteTimeout
	}
}

// SavedState is what a later run needs in order to carry on from here.
func (e *Engine) SavedState() SavedState {
	saved := SavedState{Own: e.self.seq}
	if e.reboot.waiting() {
		saved.Wait = max(e.reboot.waitUntil-e.now, 1)
	}
	for r := range e.table.all() {
		if r.hasSeq {
			saved.Numbers = append(saved.Numbers, Number{Dest: r.dest, HostBits: r.hostBits, Floor: r.floor(), Hops: r.hops})
		}
	}
	e.ext.saveState(&saved)
	return saved
}

// Stop takes the node out of the network, and tells those who route through it.
func (e *Engine) Stop(now time.Duration) {
	e.SetExternal(now, External{})
	e.step(now, func() {
		for _, r := range slices.Clone(e.table.valid) {
			e.table.invalidate(r)
			e.errors.reportUnreachable(r, cause{})
		}
		e.discoveries.failAll()
		e.errors.sendAll()
	})
}

func (b *reboot) waiting() bool { return b.waitUntil > 0 }

// receive handles a message during the wait. It learns our own number and
// nothing else. The RFC would also have routes made, but those are just the
// ones that can loop.
func (b *reboot) receive(m *wire.Message) {
	if m.Type == wire.TypeRREQ && b.e.self.owns(m.RREQ.Dest) {
		b.e.self.catchUp(&m.RREQ)
	}
	b.e.drop(DropWaiting)
}

// prolongWait follows a packet that shows that a neighbour still routes through us.
func (b *reboot) prolongWait() {
	if b.waiting() {
		b.waitUntil = b.e.now + b.e.params.DeletePeriod
	}
}

func (b *reboot) deadline() time.Duration {
	if b.waiting() {
		return b.waitUntil
	}
	return Never
}

func (b *reboot) tick() {
	e := b.e
	if e.now < b.deadline() {
		return
	}
	b.waitUntil = 0
	for _, d := range e.discoveries.all {
		d.started = e.now
	}
	e.out.emit(Action{Op: Notify, Event: WaitOver})
}
