package lockstep

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/multicast"
	"aodvd/internal/router"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
)

// The ways of orderRelay.
const (
	relayRouted = iota
	relayDirect
)

// groups plays the group flows. Their programs run here, beside each node's relay, and ns-3 carries only the relays' messages.
type groups struct {
	run     *run
	members []member
	// flows finds the flow that a listener's packets count for.
	flows map[groupFlow]int
	// sendings are those still to come, in order.
	sendings []sending
}

type groupFlow struct {
	group    netip.Addr
	from, to int
}

// sending is one packet, by the first of the flows that share it.
type sending struct {
	at time.Duration
	virtual.PacketID
}

// member is a node as its relay sees it.
type member struct {
	*node
	groups *groups
	joined []netip.Addr
	relay  *multicast.Relay
	// beside is the router that the relay was started with.
	beside *router.Driver
}

func refuseGroups(p *lab.Plan) error {
	for i, f := range p.Flows {
		switch {
		case !f.Group.IsValid():
		case !runsAodvd(p):
			return fmt.Errorf("%s carries no multicast, and flow %d goes to a group", p.Router, i)
		case f.Transport == lab.TCP || !f.Group.Is4() || !f.Group.IsMulticast():
			return fmt.Errorf("flow %d: a group flow is UDP to an IPv4 multicast address", i)
		case f.Size > mtu-lab.HeaderSize:
			return fmt.Errorf("flow %d: a group's packet has at most %d bytes, not %d", i, mtu-lab.HeaderSize, f.Size)
		}
	}
	return nil
}

// start leaves a run without group flows as it is.
func (g *groups) start(r *run) {
	g.run = r
	if !slices.ContainsFunc(r.plan.Flows, func(f lab.Flow) bool { return f.Group.IsValid() }) {
		return
	}
	g.flows = map[groupFlow]int{}
	for _, n := range r.nodes {
		g.members = append(g.members, member{node: n, groups: g})
	}
	sent := map[groupFlow]bool{}
	for i, f := range r.plan.Flows {
		if !f.Group.IsValid() {
			continue
		}
		g.flows[groupFlow{f.Group, f.From, f.To}] = i
		g.members[f.To].joined = append(g.members[f.To].joined, f.Group)
		source := groupFlow{group: f.Group, from: f.From}
		for number, at := range f.Times {
			id := virtual.PacketID{Flow: i, Number: number}
			if r.recorder.Fate(id).Cause = lab.CauseUnknown; !sent[source] {
				g.sendings = append(g.sendings, sending{r.plan.Warmup + at, id})
			}
		}
		sent[source] = true
	}
	slices.SortStableFunc(g.sendings, func(a, b sending) int { return cmp.Compare(a.at, b.at) })
}

// running gives the node's relay, which starts and stops with its router, or nil.
func (m *member) running() *multicast.Relay {
	if m.beside == m.router {
		return m.relay
	}
	if m.beside, m.relay = m.router, nil; m.router != nil && m.config.Multicast.Enabled() {
		c := multicast.Config{Settings: m.config.Multicast, Router: m.router.ForMulticast(), Host: m}
		binary.BigEndian.PutUint64(c.Entropy[:], m.random.Uint64())
		m.relay = multicast.New(m.run.now, c)
		m.relay.SetInterfaces([]aodv.Interface{m.iface()})
		m.relay.SetKeys(m.config.Keys, m.config.AcceptUnsigned)
	}
	return m.relay
}

// take hands a relay its message. It also keeps the relays' broadcasts from the router, for which they are not data.
func (g *groups) take(e *record) {
	if g.members == nil {
		return
	}
	if e.kind != eventRelayed {
		if p, ok := asPacket(e.bytes); ok && p.dst() == allOnes && !p.isAODV() {
			e.bytes = nil
		}
		return
	}
	d := aodv.Datagram{From: lab.Addr(e.peer), Station: station(e.peer), TTL: uint8(e.value), Broadcast: e.value>>8 != 0, Payload: e.bytes}
	if relay := g.members[e.node].running(); relay != nil {
		relay.Receive(g.run.now, lab.Addr(e.node), d)
	}
	e.bytes = nil
}

var allOnes = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// tick does what has fallen due, and returns when there is more.
func (g *groups) tick() time.Duration {
	now, due := g.run.now, aodv.Never
	for ; len(g.sendings) > 0 && g.sendings[0].at <= now; g.sendings = g.sendings[1:] {
		s := g.sendings[0]
		f := &g.run.plan.Flows[s.Flow]
		if relay := g.members[f.From].running(); relay != nil {
			relay.Originate(now, groupPacket(f, s.Number))
		}
	}
	if len(g.sendings) > 0 {
		due = g.sendings[0].at
	}
	for i := range g.members {
		if relay := g.members[i].running(); relay != nil {
			relay.Tick(now)
			due = min(due, relay.Deadline())
		}
	}
	return due
}

func groupPacket(f *lab.Flow, number int) packet {
	p := make(packet, lab.HeaderSize+f.Size)
	p[0], p[8], p[9] = 0x45, 1, protocolUDP
	binary.BigEndian.PutUint16(p[2:], uint16(len(p)))
	copy(p[12:], lab.Addr(f.From).AsSlice())
	copy(p[16:], f.Group.AsSlice())
	binary.BigEndian.PutUint64(p[lab.HeaderSize:], uint64(number))
	return p
}

// Send implements multicast.Host.
func (m *member) Send(s multicast.Send) {
	order, ok := record{kind: orderRelay, node: m.index, peer: nobody, value: relayDirect, bytes: s.Payload}, true
	if s.To.IsValid() {
		order.peer, ok = m.run.plan.Index(s.To)
	}
	if s.Iface == multicast.Routed {
		order.value = relayRouted
	}
	if ok {
		m.run.pipe.order(order)
	}
}

// Listens implements multicast.Host.
func (m *member) Listens(_ time.Duration, group netip.Addr) (int, bool) {
	return 0, slices.Contains(m.joined, group)
}

// Deliver implements multicast.Host.
func (m *member) Deliver(_ int, ip []byte) {
	p := packet(ip)
	from, _ := m.run.plan.Index(p.src())
	if flow, listens := m.groups.flows[groupFlow{p.dst(), from, m.index}]; listens {
		_, number := p.port()
		m.run.recorder.Arrived(m.run.planTime(), virtual.PacketID{Flow: flow, Number: number}, 0)
	}
}

// SendToLAN implements multicast.Host, for a node that has none.
func (m *member) SendToLAN(int, []byte) {}

// ClaimLAN implements multicast.Host.
func (m *member) ClaimLAN(int) {}
