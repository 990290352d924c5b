package aodv

import (
	"hash/crc32"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/link"
)

const (
	// maxHeld is how many packets wait for one route. A heavier flow goes on at its own risk.
	maxHeld = 32
	// maxResends is how often a packet is sent again over the link that lost it.
	maxResends = 3
	// maxHold stays well below the second after which a neighbour's watchdog takes us for a dropper.
	maxHold = 600 * time.Millisecond
)

// holds keep data off a suspect radio link until its check has a verdict. If the
// link is broken, the packets take the next route, and have not jammed the radio
// with retries. If it is only congested, they are a little late. So a check can
// be patient, and loses nothing by it.
//
// A held route stays valid. It is only taken out of the kernel, so that its packets come to the queue.
type holds struct {
	e    *Engine
	held []hold
	// resent has the checksums of the latest packets that were handed back. Each gets only
	// maxResends more tries, so that neither congestion nor a frame that never fits feeds on itself.
	resent [64]uint32
	next   int
}

type hold struct {
	route *route
	via   *neighbor
}

// Undelivered takes a data packet that a neighbour did not acknowledge. Call it
// after FrameLost. The packet waits for the link's verdict, and then goes whichever way is open.
func (e *Engine) Undelivered(now time.Duration, iface int, via netip.Addr, p Packet) {
	e.step(now, func() {
		h, r := &e.holds, e.ext.lookup(p.Dst)
		if r != nil && r.valid && (r.via.linkID == linkID{via, iface} || !via.IsValid()) {
			sum := crc32.ChecksumIEEE(p.Data)
			if h.timesResent(sum) >= maxResends {
				e.drop(DropQueueFull)
				return
			}
			h.resent[h.next], h.next = sum, (h.next+1)%len(h.resent)
			if h.suspect(r.via) {
				h.add(r)
			}
		}
		e.routePacket(p)
	})
}

func (h *holds) timesResent(sum uint32) (times int) {
	for _, earlier := range h.resent {
		if earlier == sum {
			times++
		}
	}
	return times
}

func (h *holds) has(r *route) bool {
	return slices.ContainsFunc(h.held, func(o hold) bool { return o.route == r })
}

// add leaves a network's route in the kernel, since a shorter prefix would take its packets.
func (h *holds) add(r *route) {
	if h.has(r) {
		return
	}
	if h.held = append(h.held, hold{r, r.via}); !r.subnet {
		h.e.out.emit(r.action(Remove))
	}
}

func (h *holds) suspect(n *neighbor) bool {
	return n.State() == link.Suspect && h.e.now < n.Asked()+maxHold
}

// settle follows every input. It begins one hold for each check, and ends those that have no more reason.
func (h *holds) settle() {
	e := h.e
	for _, n := range e.acks.pending {
		if n.Radio && e.params.Probes && !n.question.held && h.suspect(n) {
			n.question.held = true
			for _, r := range e.table.via(n) {
				if !r.subnet && e.traffic.inUse(r) {
					h.add(r)
				}
			}
		}
	}
	for i := 0; i < len(h.held); {
		r, via := h.held[i].route, h.held[i].via
		if r.valid && r.via == via && h.suspect(via) && e.queue.length(r.dest) < maxHeld {
			i++
			continue
		}
		if h.held = slices.Delete(h.held, i, i+1); r.valid && r.via == via {
			e.out.emit(r.action(Install))
		}
		for _, p := range e.queue.take(r.dest) {
			e.routePacket(p)
		}
	}
}

func (h *holds) deadline() time.Duration {
	due := Never
	for _, o := range h.held {
		due = min(due, o.via.Asked()+maxHold)
	}
	return due
}
