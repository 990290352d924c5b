package lab

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// HeaderSize is that of the IPv4 and UDP headers before a payload.
	HeaderSize = 28

	babelPort      = 6696
	protocolTCP    = 6
	protocolUDP    = 17
	ipv4HeaderSize = 20
	ipv6HeaderSize = 40

	// searchSilence is longer than RFC 3561's longest wait between two requests
	// of one search, 5.6 s, and shorter than its wait after the last, 11.2 s.
	searchSilence = 8 * time.Second
)

// Index is the node that has an address, if any has.
func (p *Plan) Index(a netip.Addr) (node int, ok bool) {
	if !Prefix.Contains(a) {
		return 0, false
	}
	b := a.As4()
	node = int(binary.BigEndian.Uint16(b[2:])) - 1
	return node, node >= 0 && node < len(p.Nodes)
}

// Observer counts what is on the air. A medium shows it every packet once, as
// it is transmitted. Those before time 0 or after the plan's Duration and
// Linger are ignored. It is safe for concurrent use.
type Observer struct {
	plan *Plan

	mu                  sync.Mutex
	near                *neighborhood
	air                 []Air
	messages            Messages
	searches            map[searchKey]lastRequest
	discoveries, formed int
	message             wire.Message
}

type searchKey struct{ originator, dest netip.Addr }

type lastRequest struct {
	at  time.Duration
	ttl uint8
}

// NewObserver makes an observer for one run.
func NewObserver(p *Plan) *Observer {
	return &Observer{plan: p, near: newNeighborhood(p), air: make([]Air, len(p.Nodes)), searches: map[searchKey]lastRequest{}}
}

// Packet takes an IPv4 or IPv6 packet that a node transmitted. Data may be cut
// short after its ports. IPv6 that is not a router's, and IPv4 that is neither
// UDP nor TCP, is the kernels' own chatter and does not count.
func (o *Observer) Packet(at time.Duration, node int, ip []byte) {
	switch {
	case len(ip) >= ipv4HeaderSize && ip[0]>>4 == 4:
		size, protocol := int(binary.BigEndian.Uint16(ip[2:])), ip[9]
		header, firstFragment := int(ip[0]&0xf)*4, binary.BigEndian.Uint16(ip[6:])&0x1fff == 0
		var port uint16
		if protocol == protocolUDP && firstFragment && min(len(ip), size) >= header+8 {
			port = binary.BigEndian.Uint16(ip[header+2:])
		}
		switch {
		case port == wire.Port:
			o.control(at, node, size, netip.AddrFrom4([4]byte(ip[16:])), ip[8], ip[header+8:min(len(ip), size)])
		case port == babelPort:
			o.control(at, node, size, netip.Addr{}, 0, nil)
		case protocol == protocolUDP || protocol == protocolTCP:
			o.Data(at, node, size)
		}
	case len(ip) >= ipv6HeaderSize+4 && ip[0]>>4 == 6 && ip[6] == protocolUDP:
		if port := binary.BigEndian.Uint16(ip[ipv6HeaderSize+2:]); port == babelPort || port == wire.Port {
			o.control(at, node, ipv6HeaderSize+int(binary.BigEndian.Uint16(ip[4:])), netip.Addr{}, 0, nil)
		}
	}
}

// Control takes an AODV message without its IP packet. For a broadcast, to is zero.
func (o *Observer) Control(at time.Duration, node int, to netip.Addr, ttl uint8, payload []byte) {
	o.control(at, node, HeaderSize+len(payload), to, ttl, payload)
}

// Data takes the size of an IP packet of a flow.
func (o *Observer) Data(at time.Duration, node, size int) {
	if o.counts(at, node) {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.air[node].Data.add(size)
		o.hear(at, node, size)
	}
}

func (o *Observer) control(at time.Duration, node, size int, to netip.Addr, ttl uint8, payload []byte) {
	if !o.counts(at, node) {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.air[node].Control.add(size)
	o.hear(at, node, size)
	switch m := &o.message; {
	case wire.Decode(payload, m) != nil:
	case m.Type == wire.TypeRREQ && m.RREQ.Originator == Addr(node):
		o.request(at, node, m.RREQ.Dest, ttl)
	case m.Type == wire.TypeRREP && m.RREP.Originator == to:
		key := searchKey{to, m.RREP.Dest}
		if _, open := o.searches[key]; open {
			delete(o.searches, key)
			o.formed++
		} else if m.RREP.AckRequired && m.RREP.Dest == Addr(node) {
			o.messages.Probes++
			return
		}
	}
	o.messages.count(to, payload)
}

func (o *Observer) request(at time.Duration, node int, dest netip.Addr, ttl uint8) {
	if _, exists := o.plan.Index(dest); !exists && o.plan.Nodes[node].Fault == "flood" {
		return
	}
	key := searchKey{Addr(node), dest}
	if last, open := o.searches[key]; !open || ttl < last.ttl || at-last.at > searchSilence {
		o.discoveries++
	}
	o.searches[key] = lastRequest{at, ttl}
}

func (o *Observer) counts(at time.Duration, node int) bool {
	return at >= 0 && at <= o.plan.Duration+o.plan.Linger && node >= 0 && node < len(o.air)
}

func (o *Observer) hear(at time.Duration, node, size int) {
	o.near.moveTo(at)
	for _, other := range o.near.of(node) {
		if !o.plan.Nodes[other].Off(at) {
			o.air[other].Heard.add(size)
		}
	}
}

func (c *Count) add(size int) {
	c.Packets++
	c.Bytes += size
}

// Battery is a node's level so far, from 0 to 100. On mains power it is 100.
func (o *Observer) Battery(node int) float64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	return 100 * o.plan.charge(node, o.air[node])
}

// Fill sets a trace's Air, Messages, Discoveries and RoutesFormed.
func (o *Observer) Fill(t *Trace) {
	o.mu.Lock()
	defer o.mu.Unlock()
	t.Air, t.Messages, t.Discoveries, t.RoutesFormed = slices.Clone(o.air), o.messages, o.discoveries, o.formed
}
