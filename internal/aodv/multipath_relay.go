package aodv

import (
	"net/netip"
	"slices"

	"aodvd/internal/aodv/wire"
)

// pathRelay is what a node does in either multipath mode: it collects paths,
// and relays and answers the messages of both designs.
type pathRelay struct {
	singlePath
	e *Engine
}

func (pathRelay) enabled() bool { return true }

func (m pathRelay) pathIn(xs wire.Extensions) []netip.Addr {
	path := xs.Addrs(wire.ExtPath, wire.MaxPath+1)
	for i, addr := range path {
		if i == wire.MaxPath || !m.e.self.isNode(addr) || slices.Contains(path[:i], addr) {
			return nil
		}
	}
	return path
}

// collected returns the path that the request in the inbox has taken, unless a
// plain node has broken it off, or it has no room for us.
func collected(in *inbox, path []netip.Addr) []netip.Addr {
	if len(path) != int(in.RREQ.Hops)+1 || len(path) >= wire.MaxPath || path[len(path)-1] != in.datagram.From {
		return nil
	}
	return path
}

// collectPath makes a request of our own collect its path. An answer from a
// relay would bring no path, and hide those beyond it.
func collectPath(d *discovery, q *request) {
	if d.purpose == needed {
		q.DestinationOnly, q.path = true, []netip.Addr{}
	}
}

func (m pathRelay) receive(from *neighbor, in *inbox) {
	if path := m.pathIn(in.Extensions); in.kind == KindPathProbe {
		m.receivePathProbe(from, in.asRequest(), path)
	} else {
		m.receiveRefresh(from, &in.RREQ, collected(in, path))
	}
}

// receivePathProbe handles a request that follows its path, and that only the destination answers.
func (m pathRelay) receivePathProbe(from *neighbor, q *request, path []netip.Addr) {
	e := m.e
	q.Hops++
	here := int(q.Hops)
	if here >= len(path) || !e.self.owns(path[here]) || path[len(path)-1] != q.Dest || e.self.owns(q.Originator) {
		e.drop(DropMalformed)
		return
	}
	if !e.ext.admitRequest(from, q) {
		e.drop(DropPolicy)
		return
	}
	if !e.firstSight(&q.RREQ) {
		e.drop(DropDuplicate)
		return
	}
	reverse := e.updateReverseRoute(from, q)
	if reverse == nil || e.replyAsDestination(reverse, q) || here+1 == len(path) || e.ext.interceptRequest(reverse, q) {
		return
	}
	// The reply must beat whatever route we have, or data would leave the path.
	if r := e.table.get(q.Dest); r != nil && r.hasSeq {
		q.DestSeq = q.DestSeq.Max(r.seq)
		if r.valid && r.via.addr != path[here+1] {
			q.DestSeq = q.DestSeq.Max(r.floor())
		}
	}
	m.send(KindPathProbe, m.linkTo(path[here+1]), &q.RREQ, path)
}

// receiveRefresh passes a REFRESH along our own route, and collects its path.
func (m pathRelay) receiveRefresh(from *neighbor, q *wire.RREQ, path []netip.Addr) {
	e := m.e
	if path == nil || path[0] != q.Originator {
		e.drop(DropMalformed)
		return
	}
	if e.self.ownsAny(path) || !e.firstSight(q) {
		e.drop(DropDuplicate)
		return
	}
	switch r := e.table.active(q.Dest); {
	case e.self.owns(q.Dest):
		e.self.catchUp(q)
		p := e.self.advertise(q.Dest)
		p.Originator, p.path, p.alternate = q.Originator, append(path, q.Dest), true
		e.out.reply(KindRREP, from.linkID, &p)
	case r == nil:
		e.drop(DropNoRoute)
		e.errors.reportMisrouted(q.Dest)
	case slices.Contains(path, r.via.addr):
		e.drop(DropNoRoute)
	case !e.ext.policies.refuseHelp():
		q.Hops++
		if r.hasSeq {
			q.DestSeq = q.DestSeq.Max(r.seq)
		}
		m.send(KindRefresh, r.via.linkID, q, append(path, e.self.ifaces[r.via.iface].Addr))
	}
}

func (p *reply) answersRefresh() bool { return p.alternate && p.path != nil }

// takeReply handles the answer to a REFRESH, which goes back along the collected path.
func (m pathRelay) takeReply(from *neighbor, p *reply) bool {
	e := m.e
	if !p.answersRefresh() {
		return false
	}
	here := slices.IndexFunc(p.path, e.self.owns)
	switch r := e.table.get(p.Dest); {
	case here < 0 || r == nil || p.path[len(p.path)-1] != p.Dest:
		e.drop(DropMalformed)
	case here > 0:
		if e.table.update(r, p.offer(from)); r.valid {
			back := m.linkTo(p.path[here-1])
			r.addPrecursor(back)
			next := r.advertise(e.now, p.DestSeq)
			next.Originator, next.path, next.alternate = p.Originator, p.path, true
			e.out.reply(KindRREP, back, &next)
		}
	case !r.valid && e.table.update(r, p.offer(from)):
		e.stats.Switches++
	}
	return true
}

// linkTo finds the interface for a node on a path. Nobody need have heard it lately.
func (m pathRelay) linkTo(addr netip.Addr) linkID {
	l, heard := linkID{addr, 0}, longAgo
	for i := range m.e.self.ifaces {
		if n := m.e.neighbors.get(linkID{addr, i}); n != nil && n.Heard > heard {
			l, heard = n.linkID, n.Heard
		}
	}
	return l
}

// send sends a path probe or a REFRESH.
func (m pathRelay) send(kind Kind, to linkID, q *wire.RREQ, path []netip.Addr) {
	out, t := &m.e.out, wire.TypePathProbe
	if kind == KindRefresh {
		t = wire.TypeRefresh
	}
	out.unicast(kind, to, 1, out.encoded(wire.AppendAddrs(q.AppendAs(t, out.payloads), wire.ExtPath, path)))
}
