package multicast

import (
	"bytes"
	"slices"
	"time"

	"aodvd/internal/recent"
	"aodvd/internal/roster/flood"
)

// Of the nodes on one LAN, only that with the lowest link address passes packets
// between it and the mesh. They find each other by claims, which are sent only
// while there are packets to pass.

const (
	// claimWait is how long packets wait for a rival to answer the first claim.
	claimWait  = 100 * time.Millisecond
	claimPause = time.Second
	claimLife  = 3 * time.Second
	// answerPause bounds the answers that a stream of claims can draw.
	answerPause = claimWait / 10

	maxHeld   = 256
	maxRivals = 64
	noLAN     = -1
)

// Station is a link address.
type Station = [6]byte

type lan struct {
	// station is ours. It is zero while the LAN is down or missing.
	station Station
	// Until yieldUntil a rival is in charge.
	yieldUntil time.Duration
	// Our claim was last sent at claimed. It holds from validFrom until validUntil.
	claimed, validFrom, validUntil time.Duration
	held                           []crossing
	// rivals are the other nodes. What they send has come from the mesh, and must not go back.
	rivals recent.Map[Station, struct{}]
}

// crossing is a packet on its way into the mesh, or out of it.
type crossing struct {
	packet
	inward bool
}

func (l *lan) up() bool { return l.station != Station{} }

// SetLAN gives our link address on a LAN, or zero while it cannot be used.
func (r *Relay) SetLAN(index int, station Station) {
	if l := &r.lans[index]; l.station != station {
		*l = lan{station: station, rivals: recent.Map[Station, struct{}]{Keep: maxRivals}}
	}
}

// FromLAN takes an IP packet that came in on a LAN.
func (r *Relay) FromLAN(now time.Duration, index int, from Station, ip []byte) {
	p, ok := parsePacket(ip)
	_, fromRival := r.lans[index].rivals.Get(from)
	switch {
	case !ok || fromRival || !p.group().IsMulticast() || !r.carries(p) || r.router.InMesh(p.sender()):
	case len(p) > MaxPacket:
		r.counters.Dropped[DropTooLong]++
	default:
		r.cross(now, index, crossing{p, true})
	}
}

// LANClaimed takes another node's claim to a LAN.
func (r *Relay) LANClaimed(now time.Duration, index int, from Station) {
	l := &r.lans[index]
	if !l.up() || from == l.station {
		return
	}
	l.rivals.Put(from, struct{}{})
	switch {
	case bytes.Compare(from[:], l.station[:]) < 0:
		l.yieldUntil, l.validUntil, l.held = now+claimLife, 0, nil
	case r.self.IsValid() && (now >= l.validUntil || now-l.claimed >= answerPause):
		r.claim(now, index)
	}
}

func (r *Relay) toLANs(now time.Duration, p packet, except int) {
	for index := range r.lans {
		if index != except && p.group().IsMulticast() {
			r.cross(now, index, crossing{p, false})
		}
	}
}

// cross passes a packet if this node is in charge of the LAN, and holds it while that is open.
func (r *Relay) cross(now time.Duration, index int, c crossing) {
	l := &r.lans[index]
	if !l.up() || !r.self.IsValid() || now < l.yieldUntil {
		return
	}
	if now >= l.validUntil || now-l.claimed >= claimPause {
		r.claim(now, index)
	}
	switch {
	case now >= l.validFrom && len(l.held) == 0:
		r.pass(now, index, c)
	case len(l.held) < maxHeld:
		l.held = append(l.held, crossing{slices.Clone(c.packet), c.inward})
	default:
		r.counters.Dropped[DropFull]++
	}
}

func (r *Relay) claim(now time.Duration, index int) {
	l := &r.lans[index]
	if now >= l.validUntil {
		l.validFrom = now + claimWait
	}
	// Ours ends before the rivals forget it, so that two are never in charge at once.
	l.claimed, l.validUntil = now, now+claimLife-claimPause
	r.host.ClaimLAN(index)
}

func (r *Relay) pass(now time.Duration, index int, c crossing) {
	switch {
	case !c.inward:
		r.host.SendToLAN(index, c.packet)
	case r.self.IsValid():
		r.originate(now, c.packet)
		r.deliver(now, r.firstUp(), c.packet)
		r.toLANs(now, c.packet, index)
	}
}

func (r *Relay) lanDeadline() time.Duration {
	due := flood.Never
	for i := range r.lans {
		if l := &r.lans[i]; len(l.held) > 0 {
			due = min(due, l.validFrom)
		}
	}
	return due
}

func (r *Relay) tickLANs(now time.Duration) {
	for index := range r.lans {
		if l := &r.lans[index]; now >= l.validFrom {
			held := l.held
			l.held = nil
			for _, c := range held {
				r.pass(now, index, c)
			}
		}
	}
}
