// Package duplicate finds two nodes that have one address, and has an automatic
// one move. Like the engine, it has no I/O, clock or goroutine.
//
// A suspicion comes from the tags on route messages (tag.go) or from a census
// (audit.go). Checks then settle it. They travel as broadcast frames below IP,
// because a kernel drops what comes from its own address, and because unicast
// to a shared address reaches only one holder. A claim is believed only if it
// echoes a nonce of ours, so a recorded one proves nothing.
package duplicate

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/recent"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

const (
	maxRelays   = 64
	relayJitter = 20 * time.Millisecond
	// claimJitter spreads the claims of nodes that start together.
	claimJitter = time.Second
	// answerTime is how long after a check its answers count.
	answerTime = 5 * time.Second
	// settleTime is how long an address counts as new.
	settleTime = 30 * time.Second
	// localPause is the least time between a busy node's claims to its neighbours.
	localPause = 30 * time.Second
	// maxKnown is how many addresses, and how many floods, are sure to be remembered.
	maxKnown = 2048
)

var (
	// checkRate bounds the floods that this node starts.
	checkRate = flood.Rate{Pause: time.Second / 2, Burst: 32}
	// moveRate keeps a node in a full prefix from moving without end.
	moveRate = flood.Rate{Pause: time.Minute, Burst: 10}
)

// Frame is a check to broadcast on an interface.
type Frame struct {
	Iface int
	Data  []byte
}

// Kind is the kind of an Event.
type Kind uint8

// The kinds.
const (
	// Found says that several nodes have the fixed address.
	Found Kind = iota + 1
	// Ended says that they no longer do.
	Ended
	// Yield asks that this node leave its automatic address to the holder named.
	Yield
)

// Event is news for the daemon.
type Event struct {
	Kind Kind
	Conflict
}

// Detector is one node's state.
type Detector struct {
	self   identity.Node
	inMesh func(netip.Addr) bool
	random *rand.Rand
	ifaces []attachment

	agenda  flood.Agenda
	limiter flood.Limiter[[6]byte]
	// floods holds the nonces heard, and asked our own with the time that their answers end.
	floods        recent.Map[uint64, struct{}]
	asked         recent.Map[uint64, time.Duration]
	checks, moves flood.Budget

	known     recent.Map[netip.Addr, *sighting]
	decoded   wire.Message
	conflicts []*conflict
	audit     audit

	frames  []Frame
	events  []Event
	refused uint64
}

// attachment is one of our interfaces. It has no address while it is down.
type attachment struct {
	addr netip.Addr
	// held is the last address that it had, which it took at since.
	held      netip.Addr
	since     time.Duration
	nextLocal time.Duration
}

// New makes a detector whose interfaces are all down.
func New(self identity.Node, interfaces int, inMesh func(netip.Addr) bool, random *rand.Rand) *Detector {
	d := &Detector{self: self, inMesh: inMesh, random: random, ifaces: make([]attachment, interfaces)}
	d.floods.Keep, d.asked.Keep, d.known.Keep = maxKnown, checkRate.Burst*2, maxKnown
	d.audit = audit{due: flood.Never, epoch: random.Uint32() | 1}
	return d
}

// Identify changes who the node is.
func (d *Detector) Identify(self identity.Node) { d.self = self }

// SetAddress gives an interface's address, or none while it is down. Only an
// automatic address is claimed at once, so a node with a fixed one starts in silence.
func (d *Detector) SetAddress(now time.Duration, iface int, addr netip.Addr) {
	a := &d.ifaces[iface]
	if a.addr == addr {
		return
	}
	if a.addr = addr; !addr.IsValid() {
		return
	}
	if left := a.held; left != addr {
		a.held, a.since = addr, now
		d.keepHolders(left, func(h holding) bool { return h.ID != d.self.ID })
	}
	a.nextLocal = now
	if d.claim(now, addr).holder.Automatic {
		d.agenda.At(now+flood.Jitter(d.random, claimJitter), func(now time.Duration) {
			if d.isOwn(addr) {
				d.start(now, d.claim(now, addr))
			}
		})
		d.wantAudit(now)
	}
}

func (d *Detector) ifaceOf(addr netip.Addr) int {
	return slices.IndexFunc(d.ifaces, func(a attachment) bool { return a.addr == addr })
}

func (d *Detector) isOwn(addr netip.Addr) bool { return d.ifaceOf(addr) >= 0 }

// claim is our word on one of our addresses.
func (d *Detector) claim(now time.Duration, addr netip.Addr) check {
	iface := d.ifaceOf(addr)
	c := check{addr: addr, holder: d.self, settled: now-d.ifaces[iface].since >= settleTime}
	c.holder.Automatic = c.holder.Automatic && iface == 0
	return c
}

// Sending is told of every control message that leaves. Now and then it adds a claim for the
// neighbours: a twin among them hears nothing else of ours, and one that we share with a twin may not either.
func (d *Detector) Sending(now time.Duration, iface int) {
	if a := &d.ifaces[iface]; a.addr.IsValid() && now >= a.nextLocal {
		a.nextLocal = now + localPause
		c := d.claim(now, a.addr)
		d.stamp(now, &c)
		d.frames = append(d.frames, Frame{iface, c.encode()})
	}
}

func (d *Detector) stamp(now time.Duration, c *check) {
	c.nonce = d.random.Uint64()
	d.floods.Put(c.nonce, struct{}{})
	d.asked.Put(c.nonce, now+answerTime)
}

// start floods a check of our own.
func (d *Detector) start(now time.Duration, c check) {
	if !d.checks.Spend(now, checkRate) {
		d.refused++
		return
	}
	c.relays = maxRelays
	d.stamp(now, &c)
	d.noteCheck(now, &c)
	d.broadcast(c)
}

func (d *Detector) broadcast(c check) {
	data := c.encode()
	for iface, a := range d.ifaces {
		if a.addr.IsValid() {
			d.frames = append(d.frames, Frame{iface, data})
		}
	}
}

// Receive handles a frame from the neighbour with the given link address.
func (d *Detector) Receive(now time.Duration, station [6]byte, data []byte) {
	c, ok := decodeCheck(data)
	if _, seen := d.floods.Get(c.nonce); ok && seen {
		return
	}
	if !ok || !d.inMesh(c.addr) || !d.limiter.Admit(now, station) {
		d.refused++
		return
	}
	d.floods.Put(c.nonce, struct{}{})
	if c.relays > 0 {
		d.noteCheck(now, &c)
		onward := c
		onward.relays = min(c.relays, maxRelays) - 1
		d.agenda.At(now+flood.Jitter(d.random, relayJitter), func(time.Duration) { d.broadcast(onward) })
	}
	until, _ := d.asked.Get(c.echo)
	proven := now < until
	switch {
	case c.holder.ID == d.self.ID:
	case d.isOwn(c.addr):
		d.defend(now, &c, proven)
	case c.isClaim():
		d.see(now, c.addr, keyOf(c.holder.ID))
		if proven {
			d.witness(now, c.addr, c.holder)
		}
	}
}

// defend answers another node's check of our address.
func (d *Detector) defend(now time.Duration, theirs *check, proven bool) {
	ours := d.claim(now, theirs.addr)
	ours.echo, ours.final = theirs.nonce, proven && theirs.isClaim()
	if !theirs.final {
		d.start(now, ours)
	}
	switch {
	case !ours.final:
	case !ours.holder.Automatic:
		d.witness(now, ours.addr, ours.holder, theirs.holder)
	case theirs.beats(&ours) && d.moves.Spend(now, moveRate):
		d.events = append(d.events, Event{Yield, Conflict{ours.addr, []identity.Node{theirs.holder}}})
	}
}

// Taken reports whether this node has an address, or has heard that another does.
func (d *Detector) Taken(addr netip.Addr) bool {
	_, heard := d.known.Get(addr)
	return heard || d.isOwn(addr)
}

// Deadline is when Tick or AuditDue is next due.
func (d *Detector) Deadline() time.Duration { return min(d.agenda.Deadline(), d.audit.due) }

// Tick does what has fallen due.
func (d *Detector) Tick(now time.Duration) { d.agenda.Tick(now) }

// Frames hands over the frames to send.
func (d *Detector) Frames() []Frame {
	frames := d.frames
	d.frames = nil
	return frames
}

// Events hands over the news.
func (d *Detector) Events() []Event {
	events := d.events
	d.events = nil
	return events
}

// Refused counts the checks that were malformed, foreign or over a limit.
func (d *Detector) Refused() uint64 { return d.refused }
