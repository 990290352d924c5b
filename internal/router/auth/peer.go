package auth

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/recent"
)

const (
	// maxPeers bounds the neighbours with state. Only a right MAC makes one.
	maxPeers = 1024
	// maxHeld bounds one neighbour's messages that wait for its response.
	maxHeld = 8
	// peerLifetime is how long a response makes a neighbour's counter trusted.
	// No other message prolongs that, so it bounds how late a message that we
	// never heard can be played to us.
	peerLifetime = 30 * time.Second
	// renewAhead is how long before its end we ask to renew the trust, so that
	// the messages of a busy neighbour never wait for a handshake.
	renewAhead = 5 * time.Second
)

type link struct {
	addr  netip.Addr
	iface int
}

type peer struct {
	link    link
	station [6]byte
	// forgotten is the last time at which we may have lost an earlier record of it.
	forgotten time.Duration

	index uint64
	// until ends the trust in index. used keeps the record itself.
	until, used time.Duration
	// A radio queues broadcasts and unicasts apart, so each has a window.
	unicast, broadcast window

	// nonce is that of our open challenge, or 0.
	nonce          uint64
	asked, lastAsk time.Duration
	held           []heldDatagram
	answered       answeredChallenges
}

type heldDatagram struct {
	aodv.Datagram
	stamp stamp
	since time.Duration
}

func (p *peer) vouched(now time.Duration, s stamp) bool { return s.index == p.index && now < p.until }

func (a *Authenticator) peer(now time.Duration, l link, station [6]byte) *peer {
	p := a.peers[l]
	if p == nil {
		if len(a.peers) >= maxPeers {
			a.makeRoom(now)
		}
		p = &peer{link: l, station: station, lastAsk: now - renewPause, forgotten: a.evicted}
		a.peers[l] = p
	}
	p.used = now
	return p
}

// makeRoom forgets the peers that have fallen silent. If there are none, the
// radio that speaks under the most addresses loses the one that it used longest ago.
func (a *Authenticator) makeRoom(now time.Duration) {
	maps.DeleteFunc(a.peers, func(_ link, p *peer) bool { return now >= p.used+peerLifetime })
	if len(a.peers) < maxPeers {
		return
	}
	peers := slices.SortedFunc(maps.Values(a.peers), func(p, q *peer) int {
		return cmp.Or(cmp.Compare(p.used, q.used), p.link.addr.Compare(q.link.addr), p.link.iface-q.link.iface)
	})
	// Several go at once, so that a stream of newcomers does not cost a sort each.
	for range maxPeers / 64 {
		i := recent.Greediest(peers, func(p *peer) [6]byte { return p.station })
		delete(a.peers, peers[i].link)
		peers = slices.Delete(peers, i, i+1)
	}
	a.evicted = now
}

// admit takes a message with a trusted index, once.
func (a *Authenticator) admit(p *peer, d aodv.Datagram, s stamp) bool {
	w := &p.unicast
	if d.Broadcast {
		w = &p.broadcast
	}
	if !w.take(s.counter) {
		a.stats.Refused[Replayed]++
		return false
	}
	return true
}

// hold keeps a message until its sender vouches for it. Dropping it would cost
// a cold network one more discovery for every hop.
func (a *Authenticator) hold(now time.Duration, p *peer, d aodv.Datagram, s stamp) {
	if slices.ContainsFunc(p.held, func(h heldDatagram) bool { return h.stamp == s }) {
		a.stats.Refused[Replayed]++
		return
	}
	d.Payload = slices.Clone(d.Payload)
	if p.held = append(p.held, heldDatagram{d, s, now}); len(p.held) > maxHeld {
		i := mostOutdated(p.held)
		p.held = slices.Delete(p.held, i, i+1)
		a.stats.Refused[Unproven]++
	}
}

// mostOutdated finds the message that has the most later ones under its index.
// A recording is older than what its sender says now, so it cannot push that out.
func mostOutdated(held []heldDatagram) (index int) {
	most := 0
	for i, h := range held {
		later := 0
		for _, other := range held {
			if other.stamp.index == h.stamp.index && other.stamp.counter > h.stamp.counter {
				later++
			}
		}
		if later > most {
			index, most = i, later
		}
	}
	return index
}

// window accepts each counter once, and up to 64 out of order.
type window struct {
	highest uint64
	// seen has bit i set if highest-i was taken.
	seen uint64
}

// refuseUpTo closes the window for every counter up to floor.
func (w *window) refuseUpTo(floor uint64) {
	w.highest, w.seen = max(w.highest, floor), w.seen|^uint64(0)<<(max(w.highest, floor)-floor)
}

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
