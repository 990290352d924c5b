package aodv

import (
	"slices"

	"aodvd/internal/aodv/wire"
)

// replyTTL is large because some implementations lower a RREP's TTL at each
// hop, and stop forwarding when it runs out.
const replyTTL = 255

// outbox collects the actions until the caller takes them.
type outbox struct {
	e       *Engine
	actions []Action
	// payloads holds the bytes of the Send actions.
	payloads []byte
	// overhead is how many bytes the caller adds to every message.
	overhead int
}

func (o *outbox) emit(a Action) { o.actions = append(o.actions, a) }

func (o *outbox) take() []Action {
	actions := o.actions
	o.actions, o.payloads = o.actions[:0], o.payloads[:0]
	return actions
}

// cancelRemove takes back the removal of a route that is about to be replaced,
// so that the kernel is never without one.
func (o *outbox) cancelRemove(r *route) {
	o.actions = slices.DeleteFunc(o.actions, func(a Action) bool { return a.Op == Remove && a.Dest == r.dest })
}

func (o *outbox) notifyLink(event Event, n *neighbor) {
	o.emit(Action{Op: Notify, Event: event, Via: n.addr, Iface: n.iface})
}

// encoded records what an encoder appended to o.payloads, and returns that part.
func (o *outbox) encoded(grown []byte) []byte {
	payload := grown[len(o.payloads):len(grown):len(grown)]
	o.payloads = grown
	return payload
}

func (o *outbox) unicast(kind Kind, to linkID, ttl uint8, payload []byte) {
	if o.e.self.isUp(to.iface) {
		o.e.stats.Sent[kind]++
		o.e.channels[to.iface].sentAt = o.e.now
		o.e.channels[to.iface].Charge(o.e.now, len(payload)+o.overhead, false)
		o.emit(Action{Op: Send, Iface: to.iface, Via: to.addr, TTL: ttl, Data: payload})
	}
}

func (o *outbox) broadcast(kind Kind, iface int, ttl uint8, payload []byte) {
	if o.e.self.isUp(iface) {
		o.e.stats.Sent[kind]++
		o.e.channels[iface].Charge(o.e.now, len(payload)+o.overhead, true)
		o.emit(Action{Op: Send, Iface: iface, TTL: ttl, Data: payload})
		o.e.hellos.postpone(iface)
	}
}

// flood sends a request on every interface (section 6.14).
func (o *outbox) flood(q *request) {
	for i := range o.e.self.ifaces {
		if ifc := &o.e.self.ifaces[i]; ifc.Up {
			o.broadcast(KindRREQ, i, q.ttl, o.encoded(q.append(o.payloads, ifc.Addr)))
		}
	}
}

// request sends a request to one neighbour.
func (o *outbox) request(to linkID, q *request) {
	o.unicast(KindRREQ, to, q.ttl, o.encoded(q.append(o.payloads, o.e.self.ifaces[to.iface].Addr)))
}

func (o *outbox) reply(kind Kind, to linkID, p *reply) {
	o.unicast(kind, to, replyTTL, o.encoded(p.append(o.payloads)))
}

// ack sends a RREP-ACK. A watchdog asks for one before it accuses a neighbour,
// so the acknowledgment says if our forwarding cannot always be overheard.
func (o *outbox) ack(to linkID) {
	b := wire.AppendAck(o.payloads)
	if len(o.e.self.ifaces) > 1 && o.e.params.Extensions {
		b = wire.Extensions{{Type: wire.ExtMultihomed}}.Append(b)
	}
	if o.e.ext.isBorder() {
		b = wire.Extensions{{Type: wire.ExtBorder}}.Append(b)
	}
	o.unicast(KindAck, to, 1, o.encoded(b))
}
