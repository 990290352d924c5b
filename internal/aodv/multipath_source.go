package aodv

import (
	"net/netip"
	"slices"

	"aodvd/internal/aodv/wire"
)

// sourceMode is AODVM. The source keeps the paths that the destination's
// replies bring, and after a break sends a PROBE along one of them.
type sourceMode struct{ *Engine }

// maxAnswers is how many copies of a request the destination answers with their paths.
const maxAnswers = 3

func (m sourceMode) answered(reverse *route, path []netip.Addr) []netip.Addr {
	alt := reverse.alternatives()
	if alt.answers >= maxAnswers {
		return nil
	}
	alt.answers++
	return path
}

func (m sourceMode) sawCopy(reverse *route, q *wire.RREQ, path []netip.Addr, _ offer, improved bool) {
	if !improved && m.isOwn(q.Dest) && reverse.alternatives().answers < maxAnswers {
		m.replyAsDestination(reverse, q, path)
	}
}

func (m sourceMode) sawReply(forward *route, p *reply, _ offer) {
	path := p.path
	if !m.isOwn(p.Originator) || len(path) < 2 || !m.isOwn(path[0]) || path[len(path)-1] != p.Dest {
		return
	}
	alt := forward.alternatives()
	if slices.ContainsFunc(alt.spares, func(s spare) bool { return slices.Equal(s.path, path) }) {
		return
	}
	alt.spares = append(alt.spares, spare{via: m.linkTo(path[1]), hops: uint8(len(path) - 1), path: path, expires: Never})
	slices.SortStableFunc(alt.spares, func(a, b spare) int { return int(a.hops) - int(b.hops) })
	alt.spares = alt.spares[:min(len(alt.spares), m.params.MultipathPaths)]
	if alt.probes > 0 {
		return
	}
	// Every reply comes back the shortest way, so that is the path in use.
	alt.current = alt.spares[0].path
	if best := m.best(alt.spares); best != nil && m.rate(best.path) > m.rate(alt.current) &&
		m.requestLimit.take(m.now, m.params.RREQRateLimit) {
		q := m.newRequest(forward.dest, path[0])
		q.DestSeq = forward.floor()
		m.sendPathProbe(alt, best, &q)
	}
}

func (sourceMode) passedReply(*route, *neighbor, reply) {}

// renumbered forgets the paths. The answer to a PROBE does not come here,
// since it brings just the number that the break made us ask for.
func (sourceMode) renumbered(r *route) { r.alt = nil }

func (m sourceMode) used(r *route) {
	if path := r.alt.current; len(path) > 0 && m.policies.Rater != nil {
		m.policies.Rater.Used(m.now, path[1:])
	}
}

// lost gives up the path in use, whether or not the RERR named a link on it.
// The next packet starts the search.
func (sourceMode) lost(r *route, _ cause) bool {
	r.alt.spares = slices.DeleteFunc(r.alt.spares, func(s spare) bool { return slices.Equal(s.path, r.alt.current) })
	r.alt.current = nil
	return false
}

func (m sourceMode) shortcut(d *discovery, q *wire.RREQ) bool {
	r := m.table.get(d.dest)
	if r == nil || r.alt == nil || d.purpose != needed {
		return false
	}
	best := m.best(r.alt.spares)
	if best == nil || d.attempts > 0 || r.alt.probes >= m.params.MultipathProbes {
		r.alt = nil
		return false
	}
	d.ttl = int(best.hops)
	m.sendPathProbe(r.alt, best, q)
	return true
}

func (m sourceMode) sendPathProbe(alt *alternatives, s *spare, q *wire.RREQ) {
	alt.probes++
	alt.current = s.path
	m.sendAlong(KindPathProbe, s.via, q, s.path)
}

// receivePathProbe handles a request that follows its path, and that only the
// destination answers. A node in either mode relays it.
func (e *Engine) receivePathProbe(n *neighbor, q *wire.RREQ, path []netip.Addr) {
	q.Hops++
	here := int(q.Hops)
	if here >= len(path) || !e.isOwn(path[here]) || path[len(path)-1] != q.Dest || e.isOwn(q.Originator) {
		e.drop(DropMalformed)
		return
	}
	if e.shunsRequest(n.addr, q, nil) {
		e.drop(DropPolicy)
		return
	}
	if !e.seen.add(requestKey(q), e.now, e.params.PathDiscoveryTime) {
		e.drop(DropDuplicate)
		return
	}
	reverse := e.learnReverse(n, q, nil)
	switch {
	case reverse == nil:
	case e.isOwn(q.Dest):
		e.replyAsDestination(reverse, q, nil)
	case here+1 < len(path) && !e.misbehaves(reverse, q):
		// The reply must beat whatever route we have, or data would leave the path.
		if r := e.table.get(q.Dest); r != nil && r.hasSeq {
			q.DestSeq = q.DestSeq.Max(r.seq)
			if r.valid && r.via.addr != path[here+1] {
				q.DestSeq = q.DestSeq.Max(r.floor())
			}
		}
		e.sendAlong(KindPathProbe, e.linkTo(path[here+1]), q, path)
	}
}
