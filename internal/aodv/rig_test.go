package aodv_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

const ms = time.Millisecond

var mesh = netip.MustParsePrefix("10.0.0.0/16")

// rig holds one engine, and writes down everything that it does.
type rig struct {
	*aodv.Engine
	t      testing.TB
	config aodv.Config
	now    time.Duration
	// flows go into the next traffic report.
	flows []aodv.Flow
	// acking neighbours answer the A flag at once.
	acking []netip.Addr
	// journal is what Remember and RememberOwn have asked for.
	journal aodv.SavedState

	// beacons holds the counts in each neighbour's latest hello.
	beacons  map[string]wire.Beacon
	readings uint32

	log      []string
	loggedAt time.Duration
	sent     []wire.Message
	dropped  [aodv.Drops]uint64
	// lastID numbers the requests that are heard. Our own are shown from 1, whatever ownID they start at.
	lastID, ownID uint32
}

// newRig runs lines of a transcript, the first of which starts an engine.
func newRig(t testing.TB, lines ...string) *rig {
	t.Helper()
	r := &rig{t: t}
	for _, line := range lines {
		r.do("%s", line)
	}
	r.take("")
	return r
}

func (r *rig) note(format string, args ...any) {
	if r.now != r.loggedAt {
		r.log, r.loggedAt = append(r.log, fmt.Sprintf("at %v:", r.now)), r.now
	}
	r.log = append(r.log, fmt.Sprintf(format, args...))
}

// take returns the lines with a prefix that were written since the last call.
func (r *rig) take(prefix string) []string {
	lines := slices.DeleteFunc(r.log, func(l string) bool { return !strings.HasPrefix(l, prefix) })
	r.log = nil
	return lines
}

// drain writes down the actions and the drops, and has the neighbours answer.
func (r *rig) drain() {
	var acks []netip.Addr
	for _, a := range r.Actions() {
		r.note("%s%s", r.actionText(a), when(a.Iface > 0, fmt.Sprint(" on ", a.Iface)))
		r.keep(a)
		if a.Op == aodv.Send && r.sent[len(r.sent)-1].RREP.AckRequired && slices.Contains(r.acking, a.Via) {
			acks = append(acks, a.Via)
		}
	}
	for reason, count := range r.Stats().Dropped {
		if more := count - r.dropped[reason]; more > 0 {
			r.note("drop %v%s", aodv.Drop(reason), when(more > 1, fmt.Sprint(" ×", more)))
		}
		r.dropped[reason] = count
	}
	for _, from := range acks {
		r.note("from %s: ACK", name(from))
		r.Receive(r.now, aodv.Datagram{From: from, TTL: 1, Payload: wire.AppendAck(nil)})
		r.drain()
	}
}

func (r *rig) keep(a aodv.Action) {
	switch a.Op {
	case aodv.RememberOwn:
		r.journal.Own = a.Seq
	case aodv.Remember:
		others := slices.DeleteFunc(r.journal.Numbers, func(n aodv.Number) bool { return n.Dest == a.Dest && n.HostBits == a.HostBits })
		r.journal.Numbers = append(others, aodv.Number{Dest: a.Dest, HostBits: a.HostBits, Floor: a.Seq, Hops: a.Hops})
	}
}

func destinationText(dest netip.Addr, hostBits uint8) string {
	return name(dest) + when(hostBits > 0, fmt.Sprint("/", 32-hostBits))
}

func (r *rig) actionText(a aodv.Action) string {
	switch dest := destinationText(a.Dest, a.HostBits); a.Op {
	case aodv.Send:
		return r.sendText(a)
	case aodv.Install:
		return fmt.Sprintf("install %s via %s hops %d seq %d", dest, name(a.Via), a.Hops, a.Seq)
	case aodv.Remove:
		return "remove " + dest
	case aodv.Release:
		return fmt.Sprintf("release %.8s via %s", a.Data, name(a.Via))
	case aodv.Reject:
		return fmt.Sprintf("reject %.8s", a.Data)
	case aodv.Remember:
		return fmt.Sprintf("remember %s floor %d", dest, a.Seq)
	case aodv.RememberOwn:
		return fmt.Sprint("remember own number ", a.Seq)
	case aodv.Catch:
		return "catch " + dest
	case aodv.Uncatch:
		return "uncatch " + dest
	case aodv.Notify:
		return "event " + a.Event.String() + when(a.Dest.IsValid(), " "+dest) + when(a.Via.IsValid(), " via "+name(a.Via)) +
			when(a.Event == aodv.LinkBroken, " by "+a.Detector.String()) + when(a.Took > 0, " after "+a.Took.String())
	}
	panic(fmt.Sprintf("the notation lacks the action %+v", a))
}

func (r *rig) sendText(a aodv.Action) string {
	var m wire.Message
	if err := wire.Decode(slices.Clone(a.Data), &m); err != nil {
		r.t.Fatalf("the engine sent %x: %v", a.Data, err)
	}
	r.sent = append(r.sent, m)
	if requestNames[m.Type] != "" && m.RREQ.Originator == r.config.Interfaces[0].Addr {
		if r.ownID == 0 {
			r.ownID = m.RREQ.ID
		}
		m.RREQ.ID -= r.ownID - 1
	}
	to := "all"
	if a.Via.IsValid() {
		to = name(a.Via)
	}
	return fmt.Sprintf("to %s: %s ttl %d", to, messageText(&m, !a.Via.IsValid()), a.TTL)
}

// pass lets time go by, and serves the engine's deadlines.
func (r *rig) pass(d time.Duration) {
	end := r.now + d
	for ; r.Deadline() <= end; r.drain() {
		r.now = max(r.now, r.Deadline())
		if r.WantsTraffic(r.now) {
			r.Traffic(r.now, r.flows)
			r.flows = nil
		}
		r.Tick(r.now)
		if r.Deadline() <= r.now {
			r.t.Fatalf("the deadline stays at %v", r.now)
		}
	}
	r.now = end
}

// data notes one packet that the kernel handled. From is zero if it is ours.
func (r *rig) data(src, dst, from netip.Addr, size int) {
	if !r.Resting() {
		r.flows = append(r.flows, aodv.Flow{Src: src, Dst: dst, From: from, Packets: 1, Bytes: uint64(size), Last: r.now})
	}
}

func routeText(e aodv.Route) string {
	text := fmt.Sprintf("%s %s seq %d%s", destinationText(e.Dest, e.HostBits), e.State, e.Seq, when(!e.SeqKnown, " unknown"))
	if e.State == aodv.Valid {
		text += fmt.Sprintf(" via %s hops %d until %v", name(e.NextHop), e.Hops, e.Expires)
		text += when(e.Cost != aodv.Cost(e.Hops)*aodv.HopCost, fmt.Sprint(" cost ", e.Cost.Hops()))
	}
	text += when(e.Gateway.IsValid(), " gateway "+name(e.Gateway)) + when(len(e.Precursors) > 0, " precursors "+names(e.Precursors))
	for _, a := range e.Alternates {
		text += " or via " + name(a.NextHop) + when(a.Path != nil, " along "+names(a.Path)) + when(a.Ready, " ready")
	}
	return text
}

// hasRoute reports whether data for a node has a way to go.
func (r *rig) hasRoute(node int) bool {
	e, ok := r.Lookup(ip(node))
	return ok && e.State == aodv.Valid
}
