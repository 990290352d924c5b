// Package multicast carries multicast and broadcast datagrams across the mesh.
//
// Sparse packets are flooded. A stream goes down a tree of routed unicast hops,
// which its listeners build along their routes to its origin. Like the engine,
// the package has no I/O, clock or goroutine. docs/multicast.md has the rules.
package multicast

import (
	"crypto/sha256"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/recent"
	"aodvd/internal/roster/flood"
	"aodvd/internal/router/auth"
)

// Port is the UDP port of the messages. It is not AODV's, so that the meter
// counts a tree's hops as data, and keeps their routes alive and watched.
const Port = 6540

// Router is what the relay needs of the node's router.
type Router interface {
	// NextHop is that of a valid route.
	NextHop(dest netip.Addr) (netip.Addr, bool)
	InMesh(addr netip.Addr) bool
	// Shuns reports whether the sender of a datagram is on the blacklist.
	Shuns(now time.Duration, d *aodv.Datagram) bool
	// Load is the share of time that an interface's channel is busy.
	Load(now time.Duration, iface int) float64
	// Spend charges a broadcast to the airtime budget, or refuses it.
	Spend(now time.Duration, iface, bytes int) bool
}

// Host is the machine around the relay. It keeps none of the bytes that it is
// given, and gives the relay no input from within a call.
type Host interface {
	Send(Send)
	// Listens reports whether a program has joined a group, and on which mesh interface.
	Listens(now time.Duration, group netip.Addr) (iface int, ok bool)
	// Deliver makes an IP packet arrive on a mesh interface.
	Deliver(iface int, packet []byte)
	// SendToLAN transmits an IP packet on a LAN.
	SendToLAN(lan int, packet []byte)
	// ClaimLAN tells the other nodes on a LAN of this one. They take it in LANClaimed.
	ClaimLAN(lan int)
}

// Routed is Send.Iface for a message that follows the routes.
const Routed = -1

// Send is one UDP datagram to Port. Unless it is Routed, it goes straight out
// of Iface with a TTL of 1, and as a broadcast if To is zero.
type Send struct {
	Iface    int
	From, To netip.Addr
	Payload  []byte
}

// Config is everything a relay starts from.
type Config struct {
	Settings
	Router Router
	Host   Host
	// Entropy must be secret, and different at each start.
	Entropy [32]byte
}

// Relay is one node's part in multicast.
type Relay struct {
	settings Settings
	router   Router
	host     Host
	random   *rand.Rand
	// auth is apart from the router's, so that data cannot crowd routing messages out of its windows.
	auth *auth.Authenticator

	ifaces []aodv.Interface
	// self is the address that names this node in all its messages. It is zero while no interface is up.
	self   netip.Addr
	agenda flood.Agenda

	lastID uint32
	// seen holds the packets and queries that have been here.
	seen recent.Map[messageID, struct{}]
	// fragmented holds the broadcasts whose first fragment had a listed port.
	fragmented recent.Map[datagramID, struct{}]
	floods     floods
	trees      trees
	lans       []lan

	counters Counters
	encoded  []byte
	sealed   []byte
	accepted []aodv.Datagram
}

const (
	// maxSeen holds the longest life of a copy, a backlog's, at 8,000 packets a second.
	maxSeen       = 16384
	maxFragmented = 64
)

// New starts a relay that has no interface yet.
func New(now time.Duration, c Config) *Relay {
	r := &Relay{
		settings: c.Settings, router: c.Router, host: c.Host, auth: auth.New(now, c.Entropy),
		random: rand.New(rand.NewChaCha8(sha256.Sum256(c.Entropy[:]))), lans: make([]lan, len(c.LANs)),
	}
	r.lastID, r.seen.Keep, r.fragmented.Keep = r.random.Uint32(), maxSeen, maxFragmented
	r.floods, r.trees = newFloods(r), newTrees(r)
	return r
}

// SetKeys takes the router's settings for authentication.
func (r *Relay) SetKeys(keys [][]byte, acceptUnsigned bool) {
	r.auth.SetKeys(keys)
	r.auth.AcceptUnsigned(acceptUnsigned)
}

// SetInterfaces describes the mesh interfaces, in the router's order.
func (r *Relay) SetInterfaces(ifaces []aodv.Interface) {
	r.ifaces, r.self = slices.Clone(ifaces), netip.Addr{}
	if i := r.firstUp(); i >= 0 {
		r.self = ifaces[i].Addr
	}
}

func (r *Relay) firstUp() int {
	return slices.IndexFunc(r.ifaces, func(i aodv.Interface) bool { return i.Up })
}

// Deadline is when Tick is next due.
func (r *Relay) Deadline() time.Duration {
	return min(r.agenda.Deadline(), r.trees.due, r.lanDeadline())
}

// Tick does what has fallen due.
func (r *Relay) Tick(now time.Duration) {
	r.agenda.Tick(now)
	r.trees.tick(now)
	r.tickLANs(now)
}

// Originate takes an IP packet that a program here has sent on a mesh interface.
// It reports false for one that is not carried, and should leave as it was.
func (r *Relay) Originate(now time.Duration, ip []byte) bool {
	p, ok := parsePacket(ip)
	if !ok || !r.self.IsValid() || !r.carries(p) || !r.followsListedPort(p) {
		return false
	}
	if len(p) > MaxPacket {
		r.counters.Dropped[DropTooLong]++
		return false
	}
	r.originate(now, p)
	r.toLANs(now, p, noLAN)
	return true
}

func (r *Relay) originate(now time.Duration, p packet) {
	r.counters.Originated++
	m := message{kind: kindFlood, hops: maxHops, messageID: r.newID(), packet: p}
	if !r.trees.originate(now, &m) {
		r.floods.start(now, &m)
	}
}

func (r *Relay) newID() messageID {
	r.lastID++
	id := messageID{r.self.As4(), r.lastID}
	r.seen.Put(id, struct{}{})
	return id
}

// Receive takes a datagram that came to Port and to our address to, or as a broadcast.
func (r *Relay) Receive(now time.Duration, to netip.Addr, d aodv.Datagram) {
	switch {
	case !r.self.IsValid() || r.isOwn(d.From):
	case !r.router.InMesh(d.From) || r.router.Shuns(now, &d):
		r.counters.Dropped[DropPolicy]++
	case !r.auth.Enabled():
		r.handle(now, &d)
	default:
		r.unseal(now, to, d)
	}
}

// unseal checks a datagram as if its TTL were 0. The hops of a routed one change its real TTL, and
// no routing message has this one, so a seal for one port is of no use on the other.
func (r *Relay) unseal(now time.Duration, to netip.Addr, d aodv.Datagram) {
	back := Routed
	if d.TTL == 1 {
		back = d.Iface
	}
	d.TTL = 0
	result := r.auth.Check(now, to, d, r.accepted[:0])
	if result.Answer != nil {
		r.transmit(now, back, d.From, result.Answer)
	}
	r.accepted = result.Accepted
	for i := range r.accepted {
		r.handle(now, &r.accepted[i])
	}
}

func (r *Relay) handle(now time.Duration, d *aodv.Datagram) {
	m, ok := decode(d.Payload)
	switch {
	case !ok || d.Broadcast != m.kind.floods() || !r.router.InMesh(m.source()):
		r.counters.Dropped[DropMalformed]++
	case m.packet != nil && !r.carries(m.packet), m.packet == nil && !r.carriesGroup(m.group):
		r.counters.Dropped[DropUnlisted]++
	case m.kind == kindJoin:
		r.trees.joined(now, d.From, &m)
	case m.kind == kindData:
		if r.trees.data(now, &m) {
			r.deliverOnce(now, d.Iface, &m)
		}
	case !r.floods.receive(now, d.From, &m):
	case m.kind == kindQuery:
		r.trees.queried(now, &m)
	default:
		r.deliverOnce(now, d.Iface, &m)
	}
}

// deliverOnce is needed beside the floods' and the trees' own memory, since the first packets of a stream come both ways.
func (r *Relay) deliverOnce(now time.Duration, iface int, m *message) {
	if _, seen := r.seen.Get(m.messageID); seen {
		return
	}
	r.seen.Put(m.messageID, struct{}{})
	r.deliver(now, iface, m.packet)
	r.toLANs(now, m.packet, noLAN)
}

// deliver picks one interface, so that a program which listens on several gets one copy. Listens
// may lag behind, so a group that nobody seems to have joined is left to the kernel to drop.
func (r *Relay) deliver(now time.Duration, iface int, p packet) {
	r.counters.Delivered++
	if subnet := r.subnetOf(p.group()); len(r.ifaces) == 1 || p.group() == allOnes {
		r.host.Deliver(iface, p)
	} else if subnet >= 0 {
		r.host.Deliver(subnet, p)
	} else if joined, ok := r.host.Listens(now, p.group()); ok {
		r.host.Deliver(joined, p)
	} else {
		for each := range r.ifaces {
			r.host.Deliver(each, p)
		}
	}
}

// listens reports whether this node wants a stream. Nothing tells who waits for a broadcast, or on a LAN.
func (r *Relay) listens(now time.Duration, group netip.Addr) bool {
	if !group.IsMulticast() || slices.ContainsFunc(r.lans, func(l lan) bool { return l.up() }) {
		return true
	}
	_, ok := r.host.Listens(now, group)
	return ok
}

func (r *Relay) carries(p packet) bool {
	switch {
	case !r.carriesGroup(p.group()):
		return false
	case p.group().IsMulticast():
		return true
	}
	return p.laterFragment() || slices.Contains(r.settings.BroadcastPorts, p.port())
}

// followsListedPort sorts the fragments of our own broadcasts, of which only the first shows the port.
// Those of other nodes may come in any order, and their origin has sorted them.
func (r *Relay) followsListedPort(p packet) bool {
	switch {
	case p.group().IsMulticast():
	case p.laterFragment():
		_, listed := r.fragmented.Get(p.datagram())
		return listed
	case p.moreFragments():
		r.fragmented.Put(p.datagram(), struct{}{})
	}
	return true
}

// carriesGroup takes a broadcast address for a group too.
func (r *Relay) carriesGroup(group netip.Addr) bool {
	if group.IsMulticast() {
		return r.settings.Lists(group)
	}
	return len(r.settings.BroadcastPorts) > 0 && (group == allOnes || r.subnetOf(group) >= 0)
}

var allOnes = netip.AddrFrom4([4]byte{255, 255, 255, 255})

func (r *Relay) subnetOf(broadcast netip.Addr) int {
	return slices.IndexFunc(r.ifaces, func(i aodv.Interface) bool { return i.Up && i.Broadcast == broadcast })
}

// busy reports whether a channel is so full that sending a packet again would lose another.
func (r *Relay) busy(now time.Duration) bool {
	for i := range r.ifaces {
		if r.router.Load(now, i) > busyLoad {
			return true
		}
	}
	return false
}

func (r *Relay) isOwn(addr netip.Addr) bool {
	return slices.ContainsFunc(r.ifaces, func(i aodv.Interface) bool { return i.Addr == addr })
}

func (r *Relay) send(now time.Duration, iface int, to netip.Addr, m *message) {
	r.counters.Sent[m.kind]++
	r.encoded = m.append(r.encoded[:0])
	r.transmit(now, iface, to, r.encoded)
}

func (r *Relay) transmit(now time.Duration, iface int, to netip.Addr, payload []byte) {
	if !r.self.IsValid() {
		return
	}
	if r.auth.Enabled() {
		r.sealed = r.auth.Sign(r.sealed[:0], now, r.self, &aodv.Action{Op: aodv.Send, Via: to, Data: payload})
		payload = r.sealed
	}
	r.host.Send(Send{Iface: iface, From: r.self, To: to, Payload: payload})
}
