package lab

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/config"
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

	mu        sync.Mutex
	near      *neighborhood
	air       []Air
	messages  []Messages
	forwarded []int
	airtime   []Airtime
	emptyAt   map[int]time.Duration
	// now is the latest time given to Advance, and logged the end of the log's latest window.
	now, logged time.Duration
	// replyLifetimes has MY_ROUTE_TIMEOUT for each list of settings.
	replyLifetimes      map[string]time.Duration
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
	nodes := len(p.Nodes)
	return &Observer{
		plan: p, near: newNeighborhood(p), air: make([]Air, nodes), messages: make([]Messages, nodes), forwarded: make([]int, nodes),
		searches: map[searchKey]lastRequest{}, emptyAt: map[int]time.Duration{}, replyLifetimes: map[string]time.Duration{},
	}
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
			o.Carried(at, node, size, netip.AddrFrom4([4]byte(ip[12:])) != Addr(node))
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

// Data takes the size of an IP packet of a flow, as the node's own.
func (o *Observer) Data(at time.Duration, node, size int) { o.Carried(at, node, size, false) }

// Carried is Data for a packet that may be another node's.
func (o *Observer) Carried(at time.Duration, node, size int, forwarded bool) {
	if !o.counts(at, node) {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closeWindows(at)
	o.air[node].Data.add(size)
	o.hear(at, node, size)
	if forwarded {
		o.forwarded[node]++
	}
}

func (o *Observer) control(at time.Duration, node, size int, to netip.Addr, ttl uint8, payload []byte) {
	if !o.counts(at, node) {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closeWindows(at)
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
			originator, _ := o.plan.Index(to)
			o.note(Event{At: at, Node: originator, Name: "route_formed", About: m.RREP.Dest})
		} else if o.isProbe(node, &m.RREP) {
			o.messages[node].Probes++
			return
		}
	}
	o.messages[node].count(to, payload)
}

// isProbe tells a probe from a reply that is sent again, or that comes second. Only a reply grants MY_ROUTE_TIMEOUT.
func (o *Observer) isProbe(node int, m *wire.RREP) bool {
	if !m.AckRequired || m.Dest != Addr(node) || o.plan.Router.InNS3() {
		return false
	}
	settings := o.plan.Nodes[node].Settings
	key := strings.Join(settings, "\x00")
	if _, known := o.replyLifetimes[key]; !known {
		o.replyLifetimes[key] = 0
		// The medium has refused settings that cannot be read.
		if c, err := config.FromPairs(settings); err == nil {
			o.replyLifetimes[key] = c.Params.MyRouteTimeout.Truncate(time.Millisecond)
		}
	}
	return m.Lifetime < o.replyLifetimes[key]
}

func (o *Observer) request(at time.Duration, node int, dest netip.Addr, ttl uint8) {
	if _, exists := o.plan.Index(dest); !exists && o.plan.Nodes[node].Fault != "" {
		return
	}
	key := searchKey{Addr(node), dest}
	if last, open := o.searches[key]; !open || ttl < last.ttl || at-last.at > searchSilence {
		o.discoveries++
		o.note(Event{At: at, Node: node, Name: "discovery", About: dest})
	}
	o.searches[key] = lastRequest{at, ttl}
}

func (o *Observer) counts(at time.Duration, node int) bool {
	return at >= 0 && at <= o.plan.Duration+o.plan.Linger && node >= 0 && node < len(o.air)
}

func (o *Observer) hear(at time.Duration, node, size int) {
	o.near.moveTo(at)
	for _, other := range o.near.of(node) {
		if _, empty := o.emptyAt[other]; !empty && !o.plan.Nodes[other].Off(at) {
			o.air[other].Heard.add(size)
		}
	}
}

func (c *Count) add(size int) {
	c.Packets++
	c.Bytes += size
}

// Advance tells of the time, for idle listening and for the log. A medium that measures airtime gives what has been spent so far.
func (o *Observer) Advance(at time.Duration, spent []Airtime) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.now = min(max(at, 0), o.plan.Duration+o.plan.Linger); spent != nil {
		o.airtime = spent
	}
	o.closeWindows(at)
}

// Battery is a node's level so far, from 0 to 100. On mains power it is 100.
func (o *Observer) Battery(node int) float64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	level := 100 * o.plan.charge(node, o.plan.joules(node, o.air, o.airtime, o.now))
	if _, known := o.emptyAt[node]; level == 0 && !known {
		o.emptyAt[node] = o.now
	}
	return level
}

// Fill sets a trace's Air, Airtime, Messages, Discoveries, RoutesFormed and EmptyAt, and ends the log.
func (o *Observer) Fill(t *Trace) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if end := o.plan.Duration + o.plan.Linger; o.plan.Log != nil && o.logged < end {
		o.closeWindows(end)
		o.closeWindow(end)
	}
	t.Air, t.Airtime, t.Messages, t.Discoveries, t.RoutesFormed = slices.Clone(o.air), o.airtime, Messages{}, o.discoveries, o.formed
	for _, m := range o.messages {
		t.Messages.add(m)
	}
	if len(o.emptyAt) > 0 {
		t.EmptyAt = maps.Clone(o.emptyAt)
	}
}
