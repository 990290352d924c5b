package aodv

import (
	"net/netip"
	"slices"
)

// maxAnswers is how many copies of a request the destination answers with their paths.
const maxAnswers = 3

// sourceMode is AODVM. The source keeps the paths that the destination's
// replies bring, and after a break sends a path probe, the paper's PROBE, along one of them.
type sourceMode struct {
	pathRelay
	routes sideTable[*route, *sourcePaths]
}

// sourcePaths is what the mode knows of one destination.
type sourcePaths struct {
	paths []alternate
	// current is the path in use, and tried counts the path probes since the last flood.
	current []netip.Addr
	tried   int
	// answers counts our replies to the destination's latest request.
	answers int
}

func (m *sourceMode) of(r *route) *sourcePaths {
	if m.routes[r] == nil {
		m.routes[r] = new(sourcePaths)
	}
	return m.routes[r]
}

// originateRequest sends a path probe in place of a discovery's first flood, if a path is left.
func (m *sourceMode) originateRequest(d *discovery, q *request) bool {
	r := m.e.table.get(d.dest)
	if s := m.routes[r]; s != nil && d.purpose == needed {
		if best := bestAlternate(m.e, s.paths); best != nil && d.attempts == 0 && s.tried < m.e.params.MultipathProbes {
			d.ttl = int(best.hops)
			m.sendPathProbe(s, best, q)
			return true
		}
		delete(m.routes, r)
	}
	collectPath(d, q)
	return false
}

func (m *sourceMode) sendPathProbe(s *sourcePaths, along *alternate, q *request) {
	s.tried++
	s.current = along.path
	m.send(KindPathProbe, along.via, &q.RREQ, along.path)
}

func (m *sourceMode) requestAccepted(reverse *route) {
	if s := m.routes[reverse]; s != nil {
		s.answers = 0
	}
}

func (m *sourceMode) requestRepeated(reverse *route, q *request, _ offer, improved bool) {
	if !improved && m.e.self.owns(q.Dest) && m.of(reverse).answers < maxAnswers {
		m.e.replyAsDestination(reverse, q)
	}
}

func (m *sourceMode) answerPath(reverse *route, path []netip.Addr) []netip.Addr {
	s := m.of(reverse)
	if s.answers >= maxAnswers {
		return nil
	}
	s.answers++
	return path
}

// replyAccepted keeps the path of a reply to us, and moves to it if the pathrater prefers it.
func (m *sourceMode) replyAccepted(forward *route, p *reply, _ offer) {
	e, path := m.e, p.path
	if !e.self.owns(p.Originator) || len(path) < 2 || !e.self.owns(path[0]) || path[len(path)-1] != p.Dest {
		return
	}
	s := m.of(forward)
	if slices.ContainsFunc(s.paths, func(a alternate) bool { return slices.Equal(a.path, path) }) {
		return
	}
	s.paths = append(s.paths, alternate{via: m.linkTo(path[1]), hops: uint8(len(path) - 1), path: path, expires: Never})
	slices.SortStableFunc(s.paths, func(a, b alternate) int { return int(a.hops) - int(b.hops) })
	s.paths = s.paths[:min(len(s.paths), e.params.MultipathPaths)]
	if s.tried > 0 {
		return
	}
	// Every reply comes back the shortest way, so that is the path in use.
	s.current = s.paths[0].path
	rate := e.ext.policies.rate
	if best := bestAlternate(e, s.paths); best != nil && rate(best.path) > rate(s.current) && e.discoveries.limit.take(e.now, immediate) {
		q := e.discoveries.newRequest(forward.dest, path[0])
		q.DestSeq = forward.floor()
		m.sendPathProbe(s, best, q)
	}
}

// routeRenumbered forgets the paths. The answer to a path probe does not come
// here, since it brings just the number that the break made us ask for.
func (m *sourceMode) routeRenumbered(r *route) { delete(m.routes, r) }

func (m *sourceMode) routeExpired(r *route) { delete(m.routes, r) }

func (m *sourceMode) routeUsed(r *route) {
	if s := m.routes[r]; s != nil {
		m.e.ext.policies.pathUsed(s.current)
	}
}

// rescueRoute gives up the path in use, whether or not the RERR named a link on
// it. It rescues nothing yet: the next packet starts the search.
func (m *sourceMode) rescueRoute(r *route, why cause) bool {
	if s := m.routes[r]; s != nil {
		s.paths = slices.DeleteFunc(s.paths, func(a alternate) bool { return a.affectedBy(why) || slices.Equal(a.path, s.current) })
		s.current = nil
	}
	return false
}

func (m *sourceMode) alternates(r *route) (list []Alternate) {
	if s := m.routes[r]; s != nil {
		for _, a := range s.paths {
			if a.sound(m.e) && !slices.Equal(a.path, s.current) {
				list = append(list, a.view(false))
			}
		}
	}
	return list
}
