package live

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"sort"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
)

const (
	// reactionTime is how soon a node without a route says so on the air. RFC 3561's
	// rate limits can hold a request or an error back for this long.
	reactionTime = time.Second
	// longestWait is RFC 3561's wait after the last request of a search, and a little more.
	longestWait = 12 * time.Second
)

// witness works out from the air why packets were lost, since a kernel does not
// say which packet it dropped. It knows who had each packet last, and whether that
// node then lacked a route. Where the air does not show a cause, it gives none.
type witness struct {
	plan *lab.Plan
	// hops has the last transmission of each packet of each UDP flow.
	hops     [][]hop
	stations map[[6]byte]int
	// wants has, for each node and destination of a flow, when the node asked for a route, gave one up or got one.
	wants        map[want][]sign
	destinations map[netip.Addr]bool
	message      wire.Message
}

type hop struct {
	at   time.Duration
	from int32
	to   [6]byte
	// ttl is 0 if the packet was never transmitted.
	ttl uint8
}

type want struct {
	station [6]byte
	dest    netip.Addr
}

type sign struct {
	at time.Duration
	// lasts is how long the node is taken to be without a route. It is 0 for a reply.
	lasts time.Duration
}

func newWitness(p *lab.Plan) *witness {
	w := &witness{plan: p, stations: map[[6]byte]int{}, wants: map[want][]sign{}, destinations: map[netip.Addr]bool{}}
	for _, f := range p.Flows {
		w.hops, w.destinations[lab.Addr(f.To)] = append(w.hops, make([]hop, len(f.Times))), true
	}
	return w
}

// see takes an Ethernet frame that a node transmitted.
func (w *witness) see(at time.Duration, node int, frame []byte) {
	ip, _ := netns.Frame{Data: frame}.IPv4()
	port, payload, ok := ip.UDP()
	if !ok {
		return
	}
	to, from := [6]byte(frame), [6]byte(frame[6:])
	w.stations[from] = node
	if flow := int(port) - firstPort; flow >= 0 && flow < len(w.hops) && len(payload) >= 8 {
		if number := binary.BigEndian.Uint64(payload); number < uint64(len(w.hops[flow])) {
			w.hops[flow][number] = hop{at, int32(node), to, ip.TTL}
		}
		return
	}
	switch m := &w.message; {
	case port != wire.Port || wire.Decode(payload, m) != nil:
	case m.Type == wire.TypeRREQ && m.RREQ.Originator == lab.Addr(node):
		w.note(from, m.RREQ.Dest, sign{at, longestWait})
	case m.Type == wire.TypeRREP && to[0]&1 == 0:
		w.note(to, m.RREP.Dest, sign{at, 0})
	case m.Type == wire.TypeRERR:
		for _, u := range m.RERR.Unreachable {
			w.note(from, u.Dest, sign{at, reactionTime})
		}
	}
}

func (w *witness) note(station [6]byte, dest netip.Addr, s sign) {
	if key := (want{station, dest}); w.destinations[dest] {
		w.wants[key] = append(w.wants[key], s)
	}
}

// drops explains the lost packets. off tells whether a node was without power at a time.
func (w *witness) drops(packets [][]lab.Packet, off func(node int, at time.Duration) bool) (drops []lab.Drop) {
	own := map[int][6]byte{}
	for station, node := range w.stations {
		own[node] = station
	}
	for flow, f := range w.plan.Flows {
		for number, packet := range packets[flow] {
			if packet.Arrived != lab.Lost || f.Transport == lab.TCP {
				continue
			}
			d := lab.Drop{Flow: flow, Number: number, Node: f.From, Cause: lab.CauseUnknown, At: packet.Sent, Hop: 1}
			switch h := w.hops[flow][number]; {
			case h.ttl > 0:
				d.Node, d.Cause = w.afterHop(h, f.To, off)
				if d.At, d.Hop = h.at, firstTTL+1-int(h.ttl); d.Node != int(h.from) {
					d.Hop++
				}
			case off(f.From, packet.Sent):
				d.Cause = lab.CauseOff
			case w.lacksRoute(want{own[f.From], lab.Addr(f.To)}, packet.Sent):
				d.Cause = lab.CauseNoRoute
			}
			drops = append(drops, d)
		}
	}
	return drops
}

func (w *witness) afterHop(h hop, dest int, off func(int, time.Duration) bool) (node int, cause lab.Cause) {
	from := int(h.from)
	next, known := w.stations[h.to]
	switch {
	case !known:
		return from, lab.CauseUnknown
	case off(next, h.at) || off(next, h.at+lab.GeometryStep):
		return from, lab.CauseOff
	case next == dest || !w.inRange(from, next, h.at):
		return from, lab.CauseLink
	case h.ttl == 1:
		return next, lab.CauseTTL
	case w.dropsData(next, h.at):
		return next, lab.CauseFault
	case w.lacksRoute(want{h.to, lab.Addr(dest)}, h.at):
		return next, lab.CauseNoRoute
	case slices.ContainsFunc(w.plan.Qualities, func(q lab.Quality) bool { return q.From == from && q.To == next }):
		return from, lab.CauseLink
	}
	return from, lab.CauseUnknown
}

// inRange looks a step to either side, as media follow the movement in steps.
func (w *witness) inRange(a, b int, at time.Duration) bool {
	return w.plan.Links != nil || !slices.ContainsFunc([]time.Duration{at - lab.GeometryStep, at, at + lab.GeometryStep}, func(at time.Duration) bool {
		p, q := w.plan.Nodes[a].Place(at), w.plan.Nodes[b].Place(at)
		return math.Hypot(math.Hypot(p.X-q.X, p.Y-q.Y), p.Z-q.Z) > w.plan.Range
	})
}

func (w *witness) dropsData(node int, at time.Duration) bool {
	n := &w.plan.Nodes[node]
	return at >= n.FaultAt && !slices.Contains([]string{"", "selfish", "flood", "sybil", "forge-errors"}, n.Fault)
}

// lacksRoute reports whether a node was searching at a time, or began to, or reported the route as broken.
func (w *witness) lacksRoute(key want, at time.Duration) bool {
	signs := w.wants[key]
	i := sort.Search(len(signs), func(i int) bool { return signs[i].at > at })
	return i > 0 && at < signs[i-1].at+signs[i-1].lasts || i < len(signs) && signs[i].lasts > 0 && signs[i].at < at+reactionTime
}
