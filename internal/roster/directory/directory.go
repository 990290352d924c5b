// Package directory asks the mesh about its nodes, on demand: who is there, who
// has a name, which name server a gateway offers, and which way a route takes.
// Like the engine, it has no I/O, clock or goroutine.
//
// A query floods the mesh. Each node remembers which neighbour it came from,
// and answers go back along that trail. So no route is made or needed.
package directory

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/recent"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

const (
	maxHops     = 64
	relayJitter = 20 * time.Millisecond
	// A question is asked in up to three rounds, since broadcasts get lost.
	rounds     = 3
	roundPause = 700 * time.Millisecond
	// strictRound takes only links that work both ways, which the first round has shown.
	strictRound = 1
	// askTime is how long a question stays open.
	askTime = (rounds-1)*roundPause + 1200*time.Millisecond
	// trailTime is how long a query's trail, and what it showed of a neighbour, are used.
	trailTime = 4 * time.Second
	maxTrails = 1024
	// maxHeard is how many neighbours are remembered.
	maxHeard = 256
)

// Host is what the directory needs to know of its node.
type Host interface {
	InMesh(netip.Addr) bool
	// Owns reports whether an address is one of the node's.
	Owns(netip.Addr) bool
	// Link describes the link to a neighbour. A good one costs 1.
	Link(iface int, neighbor netip.Addr) (cost uint8, state LinkState)
	// NextHop gives no address if there is no valid route.
	NextHop(dest netip.Addr) (iface int, neighbor netip.Addr)
	Details(now time.Duration) Details
	// Survey sends a run of hellos, by which the neighbours measure their links to the node.
	Survey(now time.Duration)
	// IsGateway reports whether the node offers an uplink just now.
	IsGateway() bool
	// CensusHeard is told of each round of a census that counts this node.
	CensusHeard(now time.Duration, epoch uint32)
}

// News is what has been found since it was last handed over.
type News struct {
	Names []Name
	// Seen holds the nodes that have answered a question of ours.
	Seen []Member
	// Heard holds neighbours that have only said who they are, and have one address each.
	Heard  []Member
	Traces []Trace
	// NameServer is set when a gateway has told a new one. It is 0.0.0.0 when that is lost.
	NameServer netip.Addr
}

// Stats are the counters. Refused counts what was malformed, foreign or over a limit.
type Stats struct{ Sent, Refused uint64 }

// Directory is one node's state.
type Directory struct {
	self    identity.Node
	version string
	host    Host
	random  *rand.Rand
	// addrs holds each interface's address, or none while it is down.
	addrs []netip.Addr

	agenda  flood.Agenda
	limiter flood.Limiter[link]
	trails  recent.Map[uint64, *trail]
	heard   []hearing

	census     censusState
	names      nameState
	nameServer nameServerState
	errands    recent.Map[uint32, *errand]
	surveys    flood.Budget
	// tracing counts our traces that are under way.
	tracing int

	sends []aodv.Action
	news  News
	stats Stats
}

type link struct {
	iface int
	addr  netip.Addr
}

// trail is where the answers to a query go: back over a link, or to take if the query is ours.
type trail struct {
	back  link
	take  func(now time.Duration, a answer, from link)
	until time.Duration
	// twice is as in the query. The answers then need telling from their copies, by their nodes.
	twice    bool
	answered map[identity.ID]bool
	// passed counts the answers that have gone this way, and from holds each neighbour's part of them.
	passed int
	from   map[link]int
}

// admit lets MaxNodes answers pass. After that a neighbour gets only an equal share of as many, so one cannot shut out the others.
func (t *trail) admit(from link) bool {
	if t.from == nil {
		t.from, t.answered = map[link]int{}, map[identity.ID]bool{}
	}
	sent, known := t.from[from]
	if !known && len(t.from) == maxHeard || t.passed >= 2*MaxNodes || t.passed >= MaxNodes && sent >= MaxNodes/(len(t.from)+1) {
		return false
	}
	t.passed++
	t.from[from]++
	return true
}

type hearing struct {
	link
	id identity.ID
	at time.Duration
}

// New makes a directory whose interfaces are all down.
func New(self identity.Node, version string, interfaces int, host Host, random *rand.Rand) *Directory {
	d := &Directory{self: self, version: plainVersion(version), host: host, random: random, addrs: make([]netip.Addr, interfaces)}
	d.trails.Keep, d.names.known.Keep, d.errands.Keep = maxTrails, maxNames, maxErrands
	d.names.found.Keep = maxNames
	d.census.rounds = flood.Limiter[link]{Each: censusRate, Total: censusRate}
	return d
}

// Identify changes who the node is.
func (d *Directory) Identify(self identity.Node) { d.self = self }

// SetAddress gives an interface's address, or none while it is down.
func (d *Directory) SetAddress(now time.Duration, iface int, addr netip.Addr) {
	cameUp := addr.IsValid() && !d.addrs[iface].IsValid()
	if d.addrs[iface] = addr; cameUp {
		d.shareNameServer(now)
	}
}

// Handles reports whether a control message is the directory's, and not the engine's.
func Handles(payload []byte) bool {
	return len(payload) > 0 && (wire.Type(payload[0]) == wire.TypeQuery || wire.Type(payload[0]) == wire.TypeAnswer)
}

// Receive handles a message for which Handles is true.
func (d *Directory) Receive(now time.Duration, m aodv.Datagram) {
	ok := len(m.Payload) <= wire.MaxSize && d.host.InMesh(m.From)
	if ok && wire.Type(m.Payload[0]) == wire.TypeQuery {
		ok = d.receiveQuery(now, m)
	} else if ok {
		ok = d.receiveAnswer(now, m)
	}
	if !ok {
		d.stats.Refused++
	}
}

func (d *Directory) receiveQuery(now time.Duration, m aodv.Datagram) bool {
	q, ok := decodeQuery(m.Payload)
	if !ok || q.sender == d.self.ID {
		return ok
	}
	from := link{m.Iface, m.From}
	d.hear(now, from, q.sender)
	if q.from.ID != 0 {
		d.news.Heard = append(d.news.Heard, Member{Entry: Entry{Node: q.from, Addrs: []netip.Addr{m.From}}, Hops: 1, Via: m.From})
	}
	// A full list may have left us out.
	unheard := q.strict && len(q.heard) < MaxLinks && !slices.Contains(q.heard, d.self.ID)
	_, seen := d.trails.Get(q.id)
	if !seen && unheard && q.topic == topicCensus && m.TTL > 1 {
		d.showSelf(now, q)
	}
	if seen || unheard {
		return true
	}
	if q.topic == topicTrace && m.Broadcast || !d.limiter.Admit(now, from) || q.topic == topicCensus && !d.census.rounds.Admit(now, from) {
		return false
	}
	t := &trail{back: from, until: now + trailTime, twice: q.twice}
	d.trails.Put(q.id, t)
	// A trail is kept for long, to know the query's copies. What it knows of answers can be large, and goes sooner.
	d.agenda.At(t.until, func(time.Duration) { t.from, t.answered = nil, nil })
	if m.TTL > 1 && q.topic != topicTrace {
		d.agenda.At(now+flood.Jitter(d.random, relayJitter), func(now time.Duration) { d.broadcast(now, q, min(m.TTL-1, maxHops)) })
	}
	switch q.topic {
	case topicCensus:
		d.answerCensus(now, q, from)
	case topicName:
		d.answerName(q, from)
	case topicNameServer:
		d.answerNameServer(q, from)
	case topicOffer:
		d.takeOffer(now, q)
	case topicTrace:
		d.answerTrace(now, q, from)
	}
	return true
}

func (d *Directory) receiveAnswer(now time.Duration, m aodv.Datagram) bool {
	a, ok := decodeAnswer(m.Payload)
	t, asked := d.trails.Get(a.id)
	from := link{m.Iface, m.From}
	a.Addrs = slices.DeleteFunc(a.Addrs, func(addr netip.Addr) bool { return !d.host.InMesh(addr) })
	if !ok || m.Broadcast || !asked || now >= t.until || a.hops >= maxHops || len(a.Addrs) == 0 {
		return false
	}
	if t.answered[a.ID] {
		return true
	}
	if !t.admit(from) {
		return false
	}
	if t.twice {
		t.answered[a.ID] = true
	}
	if t.take != nil {
		a.hops++
		d.news.Seen = append(d.news.Seen, Member{Entry: a.Entry, Hops: int(a.hops), Via: m.From})
		t.take(now, a, from)
		return true
	}
	data := bytes.Clone(m.Payload)
	data[hopsAt]++
	d.sendBack(t.back, t.twice, data)
	return true
}

func (d *Directory) sendBack(to link, twice bool, answer []byte) {
	if d.send(to, 1, answer); twice {
		d.send(to, 1, answer)
	}
}

func (d *Directory) hear(now time.Duration, from link, id identity.ID) {
	d.heard = slices.DeleteFunc(d.heard, func(h hearing) bool { return h.id == id && h.link == from || now-h.at > trailTime })
	if d.heard = append(d.heard, hearing{from, id, now}); len(d.heard) > MaxLinks {
		i := recent.Greediest(d.heard, func(h hearing) link { return h.link })
		// Once a list is full, a link that speaks under several IDs gives way.
		if len(d.heard) > maxHeard || slices.ContainsFunc(d.heard[i+1:], func(h hearing) bool { return h.link == d.heard[i].link }) {
			d.heard = slices.Delete(d.heard, i, i+1)
		}
	}
}

// neighbors lists the nodes whose queries we have heard lately, each with its cheapest link.
func (d *Directory) neighbors(now time.Duration) (list []Neighbor) {
	for _, h := range d.heard {
		if now-h.at > trailTime {
			continue
		}
		n := Neighbor{ID: h.id}
		n.Cost, n.LinkState = d.host.Link(h.iface, h.addr)
		if i := slices.IndexFunc(list, func(n Neighbor) bool { return n.ID == h.id }); i < 0 && len(list) < MaxLinks {
			list = append(list, n)
		} else if i >= 0 && n.Cost < list[i].Cost {
			list[i] = n
		}
	}
	return list
}

// ask floods q in rounds for as long as open says so, and gives the answers to take.
func (d *Directory) ask(now time.Duration, q query, open func() bool, take func(time.Duration, answer)) {
	for round := range rounds {
		d.agenda.At(now+time.Duration(round)*roundPause, func(at time.Duration) {
			if open() {
				q.id, q.strict = d.random.Uint64(), round == strictRound
				d.trails.Put(q.id, &trail{take: func(now time.Duration, a answer, _ link) { take(now, a) }, until: now + askTime})
				d.broadcast(at, q, maxHops)
			}
		})
	}
}

func (d *Directory) broadcast(now time.Duration, q query, ttl uint8) {
	q.sender, q.heard, q.from = d.self.ID, nil, identity.Node{}
	if q.twice {
		q.from = d.self
	}
	if q.strict {
		for _, n := range d.neighbors(now) {
			q.heard = append(q.heard, n.ID)
		}
	}
	data := q.encode()
	if d.sendToAll(ttl, data); q.twice {
		d.agenda.At(now+relayJitter+flood.Jitter(d.random, relayJitter), func(time.Duration) { d.sendToAll(ttl, data) })
	}
}

func (d *Directory) sendToAll(ttl uint8, data []byte) {
	for iface := range d.addrs {
		d.send(link{iface: iface}, ttl, data)
	}
}

// entry is our account of ourselves, without the neighbours.
func (d *Directory) entry() Entry {
	e := Entry{Node: d.self, Version: d.version, Gateway: d.host.IsGateway(), NameServer: d.nameServer.offered}
	for _, addr := range d.addrs {
		if addr.IsValid() && !slices.Contains(e.Addrs, addr) && len(e.Addrs) < maxAddresses {
			e.Addrs = append(e.Addrs, addr)
		}
	}
	return e
}

func (d *Directory) fullEntry(now time.Duration) Entry {
	e := d.entry()
	e.Details = new(d.host.Details(now))
	e.Details.Settings = fitSettings(e.Details.Settings)
	return e
}

func (d *Directory) reply(to link, id uint64, e Entry) {
	d.send(to, 1, (&answer{id: id, Entry: e}).encode())
}

func (d *Directory) send(to link, ttl uint8, data []byte) {
	if d.addrs[to.iface].IsValid() {
		d.stats.Sent++
		d.sends = append(d.sends, aodv.Action{Op: aodv.Send, Iface: to.iface, Via: to.addr, TTL: ttl, Data: data})
	}
}

// Deadline is when Tick is next due.
func (d *Directory) Deadline() time.Duration { return d.agenda.Deadline() }

// Tick does what has fallen due.
func (d *Directory) Tick(now time.Duration) { d.agenda.Tick(now) }

// Sends hands over the messages to send.
func (d *Directory) Sends() []aodv.Action {
	sends := d.sends
	d.sends = nil
	return sends
}

// News hands over what has been found.
func (d *Directory) News() News {
	news := d.news
	d.news = News{}
	return news
}

// Stats returns the counters.
func (d *Directory) Stats() Stats { return d.stats }
