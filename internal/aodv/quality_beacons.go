package aodv

import (
	"math"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// One hello in padEvery has the size of the data. Outside a survey, the data
	// must first have come to padCredit times that size.
	padEvery  = 4
	padCredit = 100
	// minPadded is the size of data up to which a plain hello stands for it. A long
	// broadcast is slow and often collides, so it is kept for nearly full frames.
	minPadded = 1280
	// idleReceptions is how many neighbours a hello reports on, beside those that we exchange data with.
	idleReceptions = 6
	ipAndUDPHeader = 28
)

// beacons numbers our hellos, so that the neighbours can count the ones that
// they miss, and tells them what we have counted of theirs.
type beacons struct {
	e     *Engine
	links *linkQualities
	// sent holds each interface's counts.
	sent []sentBeacon
	// turn is where the next hello's reports on idle neighbours begin.
	turn int

	survey survey
	// asked is how long a neighbour that sends us data wants to hear from us.
	asked time.Duration

	// packets and bytes count our data since a pause, and since the last padded
	// hello. size is that of its largest packets.
	packets, bytes      uint64
	size                int
	firstData, lastData time.Duration

	scratch wire.Beacon
}

type sentBeacon struct {
	wire.Beacon
	// reported is when a hello last carried our reports.
	reported time.Duration
}

func newBeacons(e *Engine, links *linkQualities) beacons {
	return beacons{
		e: e, links: links, sent: slices.Repeat([]sentBeacon{{reported: longAgo}}, len(e.self.ifaces)),
		survey: survey{e: e, began: longAgo, volunteered: longAgo}, asked: longAgo, lastData: longAgo,
	}
}

// dataSent begins a survey once enough data has gone over a link that is not measured yet.
func (b *beacons) dataSent(to *neighbor, f *Flow) {
	e := b.e
	if f.Packets == 0 {
		return
	}
	if !b.carrying() {
		b.packets, b.bytes, b.size, b.firstData = 0, 0, 0, e.now
	}
	b.packets, b.bytes, b.size, b.lastData = b.packets+f.Packets, b.bytes+f.Bytes, max(b.size, int(f.Bytes/f.Packets)), e.now
	if l := b.links.get(to); b.packets >= surveyAfter && (l == nil || l.all.samples < surveyHellos*3/4) {
		b.survey.forData((e.now - b.firstData) / time.Duration(b.packets))
	}
}

func (b *beacons) carrying() bool { return b.e.now < b.lastData+b.e.params.DeletePeriod }

// wanted lets a next hop be measured even if none of the data gets through to it.
func (b *beacons) wanted() bool { return b.e.now < b.asked }

// reports says whether the next hello carries our reports. Most heartbeats go without, to stay small.
func (b *beacons) reports(iface int) bool {
	pause := b.e.params.HelloInterval * 3 / 4
	if b.survey.left > 0 {
		pause = 2 * surveyPause
	}
	return b.e.now >= b.sent[iface].reported+pause
}

// complete adds the beacon, and now and then padding, to the hello that begins at buf[start].
func (b *beacons) complete(iface int, buf []byte, start int) []byte {
	e, m := b.e, &b.sent[iface]
	size := min(b.size, e.self.ifaces[iface].MTU, wire.MaxSize)
	m.Number, m.Left, m.Receptions = m.Number+1, b.survey.helloSent(iface), m.Receptions[:0]
	if b.reports(iface) {
		m.Receptions, m.reported = b.receptions(iface, m.Receptions), e.now
	}
	room := size - ipAndUDPHeader - e.out.overhead - (len(m.Append(buf)) - start)
	earned := b.survey.left > 0 && !e.acks.congestion.overloaded(e.now) || b.bytes >= padCredit*uint64(size)
	if !b.carrying() || size <= minPadded || room <= 2 || m.Number%padEvery != 0 || !earned {
		return m.Append(buf)
	}
	m.Padded, b.bytes = m.Padded+1, 0
	return wire.AppendPadding(m.Append(buf), room)
}

// receptions lists the neighbours that we exchange data with, and a few of the others in turn.
func (b *beacons) receptions(iface int, list []wire.Reception) []wire.Reception {
	e, idle, first := b.e, 0, b.turn
	for i := range e.neighbors.all {
		at := (first + i) % len(e.neighbors.all)
		n := e.neighbors.all[at]
		l, nextHop := b.links.get(n), e.traffic.busy(n)
		if n.iface != iface || l == nil && !nextHop || len(list) == wire.MaxReceptions {
			continue
		}
		if !nextHop && e.now >= n.data.received+e.params.ActiveRouteTimeout {
			if idle++; idle > idleReceptions {
				continue
			}
			b.turn = at + 1
		}
		r := wire.Reception{Neighbor: n.addr, Share: wire.FullShare, NextHop: nextHop}
		if l != nil {
			r.Share = uint8(math.Round(l.in(e.now) * wire.FullShare))
		}
		list = append(list, r)
	}
	return list
}

func (b *beacons) heard(from *neighbor, xs wire.Extensions) {
	e, m := b.e, &b.scratch
	if !xs.Beacon(m) {
		return
	}
	_, padded := xs.Find(wire.ExtPadding)
	l := b.links.take(from, m, padded)
	// A survey spreads as far as links are lossy, so that the next flood there finds them measured.
	if l != nil && m.Left > 0 && l.all.patchy() {
		b.survey.volunteer()
	}
	for _, r := range m.Receptions {
		if l == nil || r.Neighbor != e.self.ifaces[from.iface].Addr {
			continue
		}
		if l.out = float64(r.Share) / wire.FullShare; !r.NextHop {
			continue
		}
		if !e.traffic.active() {
			b.asked = e.now + e.params.HelloInterval
			e.traffic.reportBy(e.now)
		}
	}
}
