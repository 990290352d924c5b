package auth

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
)

const (
	// maxPeers bounds the neighbours with state. Only a right MAC makes one.
	maxPeers = 1024
	// maxHeld bounds one neighbour's messages that wait for its response.
	maxHeld = 8
	// peerLifetime is how long a silent neighbour's counter is trusted. It
	// bounds how late a message that we never heard can be played to us.
	peerLifetime = 30 * time.Second
)

type link struct {
	addr  netip.Addr
	iface int
}

type peer struct {
	index uint64
	// until ends the trust in index. used keeps the record itself.
	until, used time.Duration
	// A radio queues broadcasts and unicasts apart, so each has a window.
	unicast, broadcast window

	// nonce is that of our open challenge, or 0.
	nonce                        uint64
	asked, nextAsk, nextResponse time.Duration
	held                         []heldDatagram
}

type heldDatagram struct {
	aodv.Datagram
	stamp stamp
}

func (p *peer) vouched(now time.Duration, s stamp) bool { return s.index == p.index && now < p.until }

func (a *Authenticator) peer(now time.Duration, l link) *peer {
	p := a.peers[l]
	if p == nil && len(a.peers) >= maxPeers && now >= a.swept+time.Second {
		a.swept = now
		maps.DeleteFunc(a.peers, func(_ link, p *peer) bool { return now >= p.used+peerLifetime })
	}
	if p == nil && len(a.peers) < maxPeers {
		p = new(peer)
		a.peers[l] = p
	}
	if p != nil {
		p.used = now
	}
	return p
}

// admit takes a message with a trusted index, once.
func (a *Authenticator) admit(now time.Duration, p *peer, d aodv.Datagram, s stamp) bool {
	w := &p.unicast
	if d.Broadcast {
		w = &p.broadcast
	}
	if !w.take(s.counter) {
		a.stats.Refused[Replayed]++
		return false
	}
	p.until = now + peerLifetime
	return true
}

// hold keeps a message until its sender vouches for it. Dropping it would cost
// a cold network one more discovery for every hop.
func (a *Authenticator) hold(p *peer, d aodv.Datagram, s stamp) {
	if len(p.held) >= maxHeld {
		p.held = slices.Delete(p.held, 0, 1)
		a.stats.Refused[Unproven]++
	}
	d.Payload = slices.Clone(d.Payload)
	p.held = append(p.held, heldDatagram{d, s})
}

// window accepts each counter once, and up to 64 out of order.
type window struct {
	highest uint64
	// seen has bit i set if highest-i was taken.
	seen uint64
}

// windowAbove refuses every counter up to floor.
func windowAbove(floor uint64) window { return window{floor, ^uint64(0)} }

func (w *window) take(counter uint64) bool {
	if counter > w.highest {
		w.highest, w.seen = counter, w.seen<<(counter-w.highest)|1
		return true
	}
	age := w.highest - counter
	if age >= 64 || w.seen&(1<<age) != 0 {
		return false
	}
	w.seen |= 1 << age
	return true
}
