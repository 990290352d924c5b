package aodv

import (
	"net/netip"
	"slices"

	"aodvd/internal/aodv/wire"
)

const (
	// maxDetour is how many hops longer than the primary an alternate may be.
	maxDetour = 3
	// maxUnanswered is after how many REFRESHes without an answer an alternate is dropped.
	maxUnanswered = 2
)

// routerMode is AODVM-R. Every node keeps alternate next hops, and switches to
// one at a break.
//
// The paper lets a node switch to any alternate whose path did not include it
// when it was collected. That can loop: two neighbours may each have the other
// as an alternate, and switch together. So here a REFRESH asks the destination
// for a number above the primary's, and the answer is set aside. Switching is
// then no more than taking a late reply that wins by the ordinary rule.
type routerMode struct {
	pathRelay
	routes sideTable[*route, *nextHops]
}

// nextHops is what the mode knows of one destination.
type nextHops struct {
	list []alternate
	// repair is the latest local repair that asks the alternate asked, in place of all in range.
	repair *discovery
	asked  linkID
}

// via returns nil if the link is no alternate. h may be nil.
func (h *nextHops) via(l linkID) *alternate {
	for i := 0; h != nil && i < len(h.list); i++ {
		if h.list[i].via == l {
			return &h.list[i]
		}
	}
	return nil
}

func (h *nextHops) remove(match func(alternate) bool) { h.list = slices.DeleteFunc(h.list, match) }

// ready reports whether an alternate has an offer that will beat the primary's end.
func (a *alternate) ready(r *route) bool {
	return a.path != nil && (a.seq == r.floor() || a.seq.After(r.floor()))
}

// keep notes the next hop of an offer that lost, and reports whether it is a new alternate.
func (m *routerMode) keep(r *route, o offer) bool {
	if o.via == nil || o.via == r.via || int(o.hops) > int(r.hops)+maxDetour {
		return false
	}
	h := m.routes[r]
	if h == nil {
		h = new(nextHops)
		m.routes[r] = h
	}
	m.removeUnsound(r, h)
	if len(h.list) >= m.e.params.MultipathPaths-1 || h.via(o.via.linkID) != nil {
		return false
	}
	h.list = append(h.list, alternate{via: o.via.linkID, hops: o.hops, expires: m.e.now + m.e.params.MyRouteTimeout})
	return true
}

func (m *routerMode) removeUnsound(r *route, h *nextHops) {
	h.remove(func(a alternate) bool { return a.via == r.via.linkID || !a.sound(m.e) })
}

func (m *routerMode) originateRequest(d *discovery, q *request) bool {
	r := m.e.table.get(d.dest)
	if h := m.routes[r]; h != nil && h.repair == d && m.e.self.isUp(h.asked.iface) {
		m.sendRefresh(r, h.asked)
		return true
	}
	collectPath(d, q)
	return false
}

func (m *routerMode) requestRepeated(reverse *route, q *request, loser offer, improved bool) {
	e := m.e
	if !m.keep(reverse, loser) || improved {
		return
	}
	switch forward, last := e.table.active(q.Dest), e.forwarded.latest[reverse]; {
	case e.self.owns(q.Dest):
		m.branch(reverse, loser.via.linkID, e.self.advertise(q.Dest))
	case forward != nil && forward.via != loser.via && last.dest == q.Dest && !last.alternate:
		// The reply has been here already.
		m.branch(reverse, loser.via.linkID, forward.advertise(e.now, last.seq))
	}
}

// takeReply sets aside the answer to a REFRESH of our own, while the primary lasts.
func (m *routerMode) takeReply(from *neighbor, p *reply) bool {
	e, r := m.e, m.e.table.active(p.Dest)
	a := m.routes[r].via(from.linkID)
	if a == nil || !p.answersRefresh() || !e.self.owns(p.path[0]) || p.path[len(p.path)-1] != p.Dest {
		return m.pathRelay.takeReply(from, p)
	}
	o := p.offer(from)
	a.seq, a.hops, a.path, a.unanswered = o.seq, o.hops, p.path, 0
	// An offer may be kept no longer than it would have lasted as a route.
	a.expires = e.now + min(o.lifetime, e.params.DeletePeriod)
	return true
}

func (m *routerMode) replyAccepted(forward *route, _ *reply, loser offer) { m.keep(forward, loser) }

// replyForwarded also sends the reply along the alternate reverse paths. Those
// copies do not branch again, or in a dense network they would reach every node.
func (m *routerMode) replyForwarded(from *neighbor, reverse *route, p *reply) {
	h := m.routes[reverse]
	if h == nil || p.alternate {
		return
	}
	for _, a := range h.list {
		if a.via != from.linkID && a.via != reverse.via.linkID && a.sound(m.e) {
			m.branch(reverse, a.via, *p)
		}
	}
}

func (m *routerMode) branch(reverse *route, to linkID, p reply) {
	p.Originator, p.alternate = reverse.dest, true
	m.e.out.reply(KindRREP, to, &p)
}

// routeRenumbered makes room for the alternates of a new flood. Those that have proved themselves stay.
func (m *routerMode) routeRenumbered(r *route) {
	if h := m.routes[r]; h != nil {
		h.remove(func(a alternate) bool { return a.path == nil })
	}
}

func (m *routerMode) routeExpired(r *route) { delete(m.routes, r) }

// routeUsed is the paper's refresh event.
func (m *routerMode) routeUsed(r *route) {
	e, h := m.e, m.routes[r]
	if h == nil || !e.params.Refresh {
		return
	}
	m.removeUnsound(r, h)
	h.remove(func(a alternate) bool { return a.unanswered >= maxUnanswered && e.now >= a.nextRefresh })
	for i := range h.list {
		a := &h.list[i]
		if e.now >= a.nextRefresh && e.discoveries.takeRefreshTurn() {
			a.nextRefresh = e.now + e.params.RefreshInterval
			a.unanswered++
			m.sendRefresh(r, a.via)
		}
	}
}

func (m *routerMode) sendRefresh(r *route, to linkID) {
	self := m.e.self.ifaces[to.iface].Addr
	q := wire.RREQ{ID: m.e.self.nextRequestID(), Dest: r.dest, DestSeq: r.floor(), Originator: self}
	m.send(KindRefresh, to, &q, []netip.Addr{self})
}

func (m *routerMode) rescueRoute(r *route, why cause) bool {
	e, h := m.e, m.routes[r]
	if h == nil {
		return false
	}
	h.remove(func(a alternate) bool { return a.affectedBy(why) })
	if m.removeUnsound(r, h); !e.traffic.inUse(r) {
		return false
	}
	ready := slices.DeleteFunc(slices.Clone(h.list), func(a alternate) bool { return !a.ready(r) })
	if a := bestAlternate(e, ready); a != nil && m.switchTo(r, a) {
		return true
	}
	// An alternate without such an offer is asked for one, while the packets wait.
	a := bestAlternate(e, h.list)
	if a == nil || !e.repair.possible(r.dest) {
		return false
	}
	h.repair, h.asked = &discovery{dest: r.dest, purpose: repairing, formerHops: 255, ttl: int(a.hops)}, a.via
	return e.discoveries.start(h.repair) != nil
}

// switchTo takes a ready alternate's offer, unless there is no room for its next hop.
func (m *routerMode) switchTo(r *route, a *alternate) bool {
	e := m.e
	via := e.neighbors.get(a.via)
	if via == nil {
		via = e.neighbors.add(a.via)
	}
	if via == nil {
		return false
	}
	e.out.cancelRemove(r)
	e.table.update(r, offer{via: via, seq: a.seq, hops: a.hops, lifetime: a.expires - e.now})
	e.stats.Switches++
	e.out.emit(r.found(Switched, r.dest, 0))
	e.traffic.expect(e.traffic.source(r), r.dest)
	return true
}

func (m *routerMode) otherRouteLost(r *route, from *neighbor) {
	if a := m.routes[r].via(from.linkID); a != nil {
		a.expires = 0
	}
}

func (m *routerMode) alternates(r *route) (list []Alternate) {
	if h := m.routes[r]; h != nil {
		for _, a := range h.list {
			if a.sound(m.e) && a.via != r.via.linkID {
				list = append(list, a.view(a.ready(r)))
			}
		}
	}
	return list
}
