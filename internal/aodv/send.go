package aodv

import (
	"time"

	"aodvd/internal/aodv/wire"
)

// replyTTL is large because some implementations lower a RREP's TTL at each
// hop, and stop forwarding when it runs out.
const replyTTL = 255

// encoded records what an encoder appended to e.payloads, and returns that part.
func (e *Engine) encoded(grown []byte) []byte {
	payload := grown[len(e.payloads):len(grown):len(grown)]
	e.payloads = grown
	return payload
}

func (e *Engine) unicast(kind Kind, to link, ttl uint8, payload []byte) {
	if e.isUp(to.iface) {
		e.stats.Sent[kind]++
		e.emit(Action{Op: Send, Iface: to.iface, Via: to.addr, TTL: ttl, Data: payload})
	}
}

// broadcast sends on one interface. Any broadcast stands in for a hello.
func (e *Engine) broadcast(kind Kind, iface int, ttl uint8, payload []byte) {
	if !e.isUp(iface) {
		return
	}
	e.stats.Sent[kind]++
	e.emit(Action{Op: Send, Iface: iface, TTL: ttl, Data: payload})
	e.ifaces[iface].nextHello = e.now + e.params.HelloInterval
}

// flood sends a request on every interface (section 6.14).
func (e *Engine) flood(q *wire.RREQ, ttl uint8, x riders) {
	for i := range e.ifaces {
		if e.ifaces[i].Up {
			e.broadcast(KindRREQ, i, ttl, e.encoded(x.append(q.Append(e.payloads), e.ifaces[i].Addr)))
		}
	}
}

// declare adds to an acknowledgment what a watchdog must know of us. A
// watchdog asks for one before it accuses a neighbour.
func (e *Engine) declare(b []byte) []byte {
	if len(e.ifaces) > 1 && e.params.Extensions {
		return wire.Extensions{{Type: wire.ExtMultihomed}}.Append(b)
	}
	return b
}

// jitter draws a delay below limit.
func (e *Engine) jitter(limit time.Duration) time.Duration {
	if limit <= 0 {
		return 0
	}
	return time.Duration(e.rand.Int64N(int64(limit)))
}

// window keeps the times of the latest messages, to hold them to a limit in
// every second (RREQ_RATELIMIT and RERR_RATELIMIT).
type window []time.Duration

// opens is the earliest time at which another message may leave.
func (w window) opens(limit int) time.Duration {
	if len(w) < limit {
		return longAgo
	}
	return w[len(w)-limit] + time.Second
}

// take counts a message, if one may leave now.
func (w *window) take(now time.Duration, limit int) bool {
	if w.opens(limit) > now {
		return false
	}
	*w = append((*w)[max(0, len(*w)-limit+1):], now)
	return true
}
