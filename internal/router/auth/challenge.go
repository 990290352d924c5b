package auth

import (
	"encoding/binary"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// A handshake is a RREP-ACK with a challenge, a response or both. The engine
// never sees it. A challenge is a nonce and a span; the response repeats the
// nonce, and gives the last counter that was sent before that span.

const (
	// maxSpan is the age of the oldest message that a sender is asked to vouch for.
	maxSpan = time.Second
	// nonceLifetime is how long a response may take.
	nonceLifetime = 3 * time.Second
	// askPause bounds the challenges that replayed messages can draw from us for
	// one neighbour. renewPause takes its place while no message waits.
	askPause   = 30 * time.Millisecond
	renewPause = 500 * time.Millisecond
	// maxIndexes is for how many of a neighbour's starts we remember the last
	// challenge. Past it, one is forgotten in each forgetPause at most.
	maxIndexes  = 16
	forgetPause = 10 * time.Millisecond
)

type handshake struct {
	challenged, responded bool
	nonce, echo, floor    uint64
	span                  time.Duration
}

func parseHandshake(b []byte) (handshake, bool) {
	var h handshake
	if len(b) <= wire.AckSize || wire.Type(b[0]) != wire.TypeAck {
		return h, false
	}
	var m wire.Message
	if wire.Decode(b, &m) != nil {
		return h, false
	}
	if data, _ := m.Extensions.Find(wire.ExtChallenge); len(data) == 12 {
		h.challenged, h.nonce = true, binary.BigEndian.Uint64(data)
		h.span = time.Duration(binary.BigEndian.Uint32(data[8:])) * time.Microsecond
	}
	if data, _ := m.Extensions.Find(wire.ExtResponse); len(data) == 16 {
		h.responded, h.echo, h.floor = true, binary.BigEndian.Uint64(data), binary.BigEndian.Uint64(data[8:])
	}
	return h, h.challenged || h.responded
}

// extend adds an extension to a handshake, which it begins if b is nil.
func extend(b []byte, t wire.ExtensionType, data []byte) []byte {
	if b == nil {
		b = wire.AppendAck(nil)
	}
	return wire.Extensions{{Type: t, Data: data}}.Append(b)
}

// needsChallenge reports whether a message with the stamp s calls for one now.
func (p *peer) needsChallenge(now time.Duration, s stamp) bool {
	if p.vouched(now, s) {
		return now >= p.until-renewAhead && now >= p.lastAsk+renewPause
	}
	return now >= p.lastAsk+askPause
}

// challenge adds one to the answer b.
func (a *Authenticator) challenge(now time.Duration, p *peer, b []byte) []byte {
	// A repeat keeps its nonce, so that replays cannot outdate a slow response.
	if p.nonce == 0 || now >= p.asked+nonceLifetime/2 {
		p.nonce, p.asked = a.random.Uint64()|1, now
	}
	p.lastAsk = now
	a.stats.Challenges++
	// What was sent earlier may have been accepted by an earlier run, or under a record that gave way.
	span := min(maxSpan, now-p.forgotten)
	data := binary.BigEndian.AppendUint64(nil, p.nonce)
	return extend(b, wire.ExtChallenge, binary.BigEndian.AppendUint32(data, uint32(span.Microseconds())))
}

// answeredChallenges tells a neighbour's new challenges from replayed ones by
// their stamps. A mere limit on responses would let replays use it up.
type answeredChallenges struct {
	// latest has one stamp for each index, the one answered longest ago first.
	latest     []stamp
	nextForget time.Duration
}

// take reports whether a challenge is to be answered. One under the trusted index always finds room.
func (c *answeredChallenges) take(now time.Duration, s stamp, trusted uint64) bool {
	i := slices.IndexFunc(c.latest, func(old stamp) bool { return old.index == s.index })
	if i >= 0 && s.counter <= c.latest[i].counter {
		return false
	}
	if i < 0 && len(c.latest) >= maxIndexes {
		if now < c.nextForget && s.index != trusted {
			return false
		}
		i, c.nextForget = slices.IndexFunc(c.latest, func(old stamp) bool { return old.index != trusted }), now+forgetPause
	}
	if i >= 0 {
		c.latest = slices.Delete(c.latest, i, i+1)
	}
	c.latest = append(c.latest, s)
	return true
}

func (a *Authenticator) respond(now time.Duration, p *peer, s stamp, h handshake) []byte {
	if !h.challenged || !p.answered.take(now, s, p.index) {
		return nil
	}
	floor, size := a.own.counter, uint64(len(a.sentAt))
	for floor > 0 && a.own.counter-floor < size && a.sentAt[floor%size] >= now-min(h.span, maxSpan) {
		floor--
	}
	return extend(nil, wire.ExtResponse, binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, h.nonce), floor))
}

// takeResponse trusts the index of a right response, and appends the held
// messages that it vouches for.
func (a *Authenticator) takeResponse(now time.Duration, p *peer, s stamp, h handshake, accepted []aodv.Datagram) (bool, []aodv.Datagram) {
	if !h.responded || p.nonce == 0 || h.echo != p.nonce || now >= p.asked+nonceLifetime {
		return false, accepted
	}
	// Under the same index a response only ever narrows the windows.
	if s.index != p.index {
		p.index, p.unicast, p.broadcast = s.index, window{}, window{}
	}
	p.unicast.refuseUpTo(h.floor)
	p.broadcast.refuseUpTo(h.floor)
	p.nonce, p.until = 0, now+peerLifetime
	for _, held := range p.held {
		if held.stamp.index != p.index {
			a.stats.Refused[Replayed]++
		} else if a.admit(p, held.Datagram, held.stamp) {
			held.Age += now - held.since
			accepted = append(accepted, held.Datagram)
		}
	}
	p.held = nil
	return true, accepted
}
