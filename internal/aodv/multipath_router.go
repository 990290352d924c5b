package aodv

import (
	"net/netip"
	"slices"

	"aodvd/internal/aodv/wire"
)

// routerMode is AODVM-R. Every node keeps spare next hops, and switches to one
// at a break.
//
// The paper lets a node switch to any spare whose path did not include it when
// it was collected. That can loop: two neighbours may each hold the other as a
// spare, and switch together. So here a REFRESH asks the destination for a
// number above the primary's, and the answer is held back. Switching is then no
// more than taking a late reply that wins by the ordinary rule.
type routerMode struct{ *Engine }

const (
	// maxDetour is how many hops longer than the primary a spare may be.
	maxDetour = 3
	// maxUnanswered is after how many REFRESHes without an answer a spare is dropped.
	maxUnanswered = 2
)

func (routerMode) answered(*route, []netip.Addr) []netip.Addr { return nil }

// keep notes the next hop of an offer that lost, and reports whether it is a new spare.
func (m routerMode) keep(r *route, o offer) bool {
	if o.via == nil || o.via == r.via || int(o.hops) > int(r.hops)+maxDetour {
		return false
	}
	alt := r.alternatives()
	m.tidy(r)
	if len(alt.spares) >= m.params.MultipathPaths-1 || r.spareVia(o.via.link) != nil {
		return false
	}
	alt.spares = append(alt.spares, spare{via: o.via.link, hops: o.hops, expires: m.now + m.params.MyRouteTimeout})
	return true
}

func (m routerMode) tidy(r *route) {
	r.alt.spares = slices.DeleteFunc(r.alt.spares, func(s spare) bool { return s.via == r.via.link || !m.sound(&s) })
}

func (r *route) spareVia(l link) *spare {
	for i := 0; r.alt != nil && i < len(r.alt.spares); i++ {
		if r.alt.spares[i].via == l {
			return &r.alt.spares[i]
		}
	}
	return nil
}

func (m routerMode) sawCopy(reverse *route, q *wire.RREQ, _ []netip.Addr, loser offer, improved bool) {
	if !m.keep(reverse, loser) || improved {
		return
	}
	forward := m.table.active(q.Dest)
	switch {
	case m.isOwn(q.Dest):
		m.branch(reverse, loser.via.link, reply{RREP: wire.RREP{Dest: q.Dest, DestSeq: m.seq, Lifetime: m.params.MyRouteTimeout}})
	case forward != nil && forward.via != loser.via && reverse.passed.dest == q.Dest && !reverse.passed.branch:
		// The reply has been here already.
		m.branch(reverse, loser.via.link, m.advertise(forward, reverse.passed.seq))
	}
}

func (m routerMode) sawReply(forward *route, _ *reply, loser offer) { m.keep(forward, loser) }

// passedReply also sends the reply along the spare reverse paths. Those copies
// do not branch again, or in a dense network they would reach every node.
func (m routerMode) passedReply(reverse *route, from *neighbor, p reply) {
	for i := 0; reverse.alt != nil && !p.spare && i < len(reverse.alt.spares); i++ {
		if s := &reverse.alt.spares[i]; s.via != from.link && s.via != reverse.via.link && m.sound(s) {
			m.branch(reverse, s.via, p)
		}
	}
}

func (m routerMode) branch(reverse *route, to link, p reply) {
	p.Originator, p.spare = reverse.dest, true
	m.transmitReply(KindRREP, to, &p)
}

// renumbered makes room for the spares of a new flood. Those that have proved themselves stay.
func (routerMode) renumbered(r *route) {
	r.alt.spares = slices.DeleteFunc(r.alt.spares, func(s spare) bool { return s.path == nil })
}

// used is the paper's refresh event. Half of RREQ_RATELIMIT is left for discoveries.
func (m routerMode) used(r *route) {
	p := &m.params
	if !p.Refresh {
		return
	}
	m.tidy(r)
	r.alt.spares = slices.DeleteFunc(r.alt.spares, func(s spare) bool { return s.unanswered >= maxUnanswered && m.now >= s.nextRefresh })
	for i := range r.alt.spares {
		s := &r.alt.spares[i]
		if m.now >= s.nextRefresh && m.requestLimit.opens(max(1, p.RREQRateLimit/2)) <= m.now && m.requestLimit.take(m.now, p.RREQRateLimit) {
			s.nextRefresh = m.now + p.RefreshInterval
			s.unanswered++
			m.sendRefresh(r, s.via)
		}
	}
}

func (m routerMode) sendRefresh(r *route, to link) {
	m.requestID++
	self := m.ifaces[to.iface].Addr
	m.sendAlong(KindRefresh, to, &wire.RREQ{ID: m.requestID, Dest: r.dest, DestSeq: r.floor(), Originator: self}, []netip.Addr{self})
}

// ready reports whether a spare holds an offer that will beat the primary's end.
func (s *spare) ready(r *route) bool {
	return s.path != nil && (s.seq == r.floor() || s.seq.After(r.floor()))
}

func (m routerMode) lost(r *route, _ cause) bool {
	if m.tidy(r); !m.inUse(r) {
		return false
	}
	ready := slices.DeleteFunc(slices.Clone(r.alt.spares), func(s spare) bool { return !s.ready(r) })
	if s := m.best(ready); s != nil && m.switchTo(r, s) {
		return true
	}
	// A spare without such an offer is asked for one, while the packets wait.
	s := m.best(r.alt.spares)
	return s != nil && m.mayRepair(r.dest) &&
		m.startDiscovery(&discovery{dest: r.dest, purpose: repairing, formerHops: 255, spare: s.via, ttl: int(s.hops)}) != nil
}

// switchTo takes a ready spare's offer, unless there is no room for its next hop.
func (m routerMode) switchTo(r *route, s *spare) bool {
	via := m.neighbors.get(s.via)
	if via == nil {
		via = m.neighbors.add(s.via)
	}
	if via == nil {
		return false
	}
	// The new route replaces the old in one step.
	m.actions = slices.DeleteFunc(m.actions, func(a Action) bool { return a.Op == Remove && a.Dest == r.dest })
	m.learn(offer{dest: r.dest, via: via, seq: s.seq, hops: s.hops, lifetime: s.expires - m.now})
	m.stats.Switches++
	m.notifyFound(Switched, r.dest, r, 0)
	m.expectData()
	return true
}

func (m routerMode) shortcut(d *discovery, _ *wire.RREQ) bool {
	r := m.table.get(d.dest)
	if r == nil || !d.spare.addr.IsValid() || !m.isUp(d.spare.iface) {
		return false
	}
	m.sendRefresh(r, d.spare)
	return true
}

// receiveRefresh passes a REFRESH along our own route, and collects its path.
// A node in either mode relays it.
func (e *Engine) receiveRefresh(n *neighbor, q *wire.RREQ, path []netip.Addr) {
	if path == nil || path[0] != q.Originator {
		e.drop(DropMalformed)
		return
	}
	if slices.ContainsFunc(path, e.isOwn) || !e.seen.add(requestKey(q), e.now, e.params.PathDiscoveryTime) {
		e.drop(DropDuplicate)
		return
	}
	switch r := e.table.active(q.Dest); {
	case e.isOwn(q.Dest):
		e.catchUp(q)
		e.transmitReply(KindRREP, n.link, &reply{
			RREP: wire.RREP{Dest: q.Dest, DestSeq: e.seq, Originator: q.Originator, Lifetime: e.params.MyRouteTimeout},
			path: append(path, q.Dest), spare: true,
		})
	case r == nil:
		e.drop(DropNoRoute)
		e.reportMisrouted(q.Dest)
	case slices.Contains(path, r.via.addr):
		e.drop(DropNoRoute)
	case e.policies.Conduct != nil && !e.policies.Conduct.Helps(e.now):
		e.drop(DropPolicy)
	default:
		q.Hops++
		if r.hasSeq {
			q.DestSeq = q.DestSeq.Max(r.seq)
		}
		e.sendAlong(KindRefresh, r.via.link, q, append(path, e.ifaces[r.via.iface].Addr))
	}
}

// receiveRefreshed handles the answer, which goes back along the collected path.
func (e *Engine) receiveRefreshed(p *reply, o offer) {
	here := slices.IndexFunc(p.path, e.isOwn)
	r := e.table.get(p.Dest)
	switch {
	case here < 0 || r == nil || p.path[len(p.path)-1] != p.Dest:
		e.drop(DropMalformed)
	case here > 0:
		if e.learn(o); r.valid {
			r.addPrecursor(e.linkTo(p.path[here-1]))
			next := e.advertise(r, p.DestSeq)
			next.Originator, next.path, next.spare = p.Originator, p.path, true
			e.transmitReply(KindRREP, e.linkTo(p.path[here-1]), &next)
		}
	case !r.valid:
		if _, won := e.learn(o); won {
			e.stats.Switches++
		}
	case r.spareVia(o.via.link) != nil:
		s := r.spareVia(o.via.link)
		s.seq, s.hops, s.path, s.unanswered = o.seq, o.hops, p.path, 0
		// An offer may be held no longer than it would have lasted as a route.
		s.expires = e.now + min(o.lifetime, e.params.DeletePeriod)
	}
}
