package auth

import (
	"encoding/binary"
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
	// The pauses bound what replayed messages can make us send to one neighbour.
	askPause      = 30 * time.Millisecond
	responsePause = 10 * time.Millisecond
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

// challenge adds one to the answer b, unless one has only just left.
func (a *Authenticator) challenge(now time.Duration, p *peer, b []byte) []byte {
	if now < p.nextAsk {
		return b
	}
	// A repeat keeps its nonce, so that replays cannot outdate a slow response.
	if p.nonce == 0 || now >= p.asked+nonceLifetime/2 {
		p.nonce, p.asked = a.random.Uint64()|1, now
	}
	p.nextAsk = now + askPause
	a.stats.Challenges++
	// What was sent before we started, an earlier run may have accepted.
	span := min(maxSpan, now-a.started)
	data := binary.BigEndian.AppendUint64(nil, p.nonce)
	return extend(b, wire.ExtChallenge, binary.BigEndian.AppendUint32(data, uint32(span.Microseconds())))
}

func (a *Authenticator) respond(now time.Duration, p *peer, h handshake) []byte {
	if !h.challenged || now < p.nextResponse {
		return nil
	}
	p.nextResponse = now + responsePause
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
	// A replay under an old index draws a challenge too. The answer to that
	// must not open the windows again.
	if !p.vouched(now, s) {
		p.index, p.unicast, p.broadcast = s.index, windowAbove(h.floor), windowAbove(h.floor)
	}
	p.nonce, p.until = 0, now+peerLifetime
	for _, held := range p.held {
		if held.stamp.index != p.index {
			a.stats.Refused[Replayed]++
		} else if a.admit(now, p, held.Datagram, held.stamp) {
			accepted = append(accepted, held.Datagram)
		}
	}
	p.held = nil
	return true, accepted
}
