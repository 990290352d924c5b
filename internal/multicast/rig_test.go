package multicast

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
)

var group = netip.MustParseAddr("239.2.3.1")

func addr(node int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(node >> 8), byte(node)}) }

func udp(from, to netip.Addr, port uint16, size int) packet {
	p := make(packet, ipHeaderSize+udpHeaderSize+size)
	p[0], p[9] = 0x45, protocolUDP
	binary.BigEndian.PutUint16(p[2:], uint16(len(p)))
	copy(p[12:], from.AsSlice())
	copy(p[16:], to.AsSlice())
	binary.BigEndian.PutUint16(p[22:], port)
	return p
}

// rig is one relay, with a router and a host that do as a test says and note what they are asked.
type rig struct {
	*Relay
	now                time.Duration
	load               float64
	hop, banned        netip.Addr
	listening, noSpend bool

	sent                     []Send
	delivered, toLAN, claims int
}

func newRig(node int) *rig {
	r := new(rig)
	settings := Settings{Groups: []netip.Prefix{netip.MustParsePrefix("239.0.0.0/8")}, BroadcastPorts: []uint16{14550}, LANs: []string{"lan0"}}
	r.Relay = New(0, Config{Settings: settings, Router: r, Host: r, Entropy: [32]byte{byte(node)}})
	r.SetInterfaces([]aodv.Interface{{Addr: addr(node), Broadcast: netip.MustParseAddr("10.0.255.255"), Up: true}})
	return r
}

func (r *rig) NextHop(netip.Addr) (netip.Addr, bool)         { return r.hop, r.hop.IsValid() }
func (r *rig) InMesh(a netip.Addr) bool                      { return a.As4()[0] == 10 }
func (r *rig) Shuns(_ time.Duration, d *aodv.Datagram) bool  { return d.From == r.banned }
func (r *rig) Load(time.Duration, int) float64               { return r.load }
func (r *rig) Spend(time.Duration, int, int) bool            { return !r.noSpend }
func (r *rig) Listens(time.Duration, netip.Addr) (int, bool) { return 0, r.listening }
func (r *rig) Deliver(int, []byte)                           { r.delivered++ }
func (r *rig) SendToLAN(int, []byte)                         { r.toLAN++ }
func (r *rig) ClaimLAN(int)                                  { r.claims++ }

func (r *rig) Send(s Send) {
	s.Payload = slices.Clone(s.Payload)
	r.sent = append(r.sent, s)
}

func (r *rig) wait(d time.Duration) {
	end := r.now + d
	for r.Deadline() <= end {
		r.now = max(r.now, r.Deadline())
		r.Tick(r.now)
	}
	r.now = end
}

func (r *rig) hear(from int, m message) {
	r.take(Send{From: addr(from), To: map[bool]netip.Addr{false: r.self}[m.kind.floods()], Payload: m.append(nil)})
}

func (r *rig) take(s Send) {
	d := aodv.Datagram{From: s.From, TTL: 1, Broadcast: !s.To.IsValid(), Payload: s.Payload}
	if s.Iface == Routed {
		d.TTL = 64
	}
	r.Receive(r.now, r.self, d)
}

// drain returns the messages of a kind that were sent since the last call, and to whom.
func (r *rig) drain(kind Kind) (messages []message, to []netip.Addr) {
	for _, s := range r.sent {
		if m, ok := decode(s.Payload); ok && m.kind == kind {
			messages, to = append(messages, m), append(to, s.To)
		}
	}
	r.sent = nil
	return messages, to
}

func id(origin int, number uint32) messageID { return messageID{addr(origin).As4(), number} }

func flooded(origin int, number uint32, size int) message {
	return message{kind: kindFlood, hops: maxHops, messageID: id(origin, number), packet: udp(addr(origin), group, 5000, size)}
}

func query(origin int, number uint32, group netip.Addr, first uint32) message {
	return message{kind: kindQuery, hops: 1, messageID: id(origin, number), group: group, number: first - 1, window: window{first: first}}
}

func data(origin int, number uint32) message {
	m := flooded(origin, number+1000, 10)
	m.kind, m.number = kindData, number
	return m
}

func join(origin int, w window) message {
	return message{kind: kindJoin, flags: joinFeed | joinResume, messageID: id(origin, 0), group: group, window: w}
}
