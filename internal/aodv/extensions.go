package aodv

import (
	"cmp"
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
)

// extensions are the pieces that add to the RFC. Each owns its state. The
// handlers know none of them, and call only the points in this file, which say
// who takes part and in what order.
//
// A new piece gets a field here and a line in each point that it needs. What it
// keeps about a route or a link goes into a sideTable, and what it adds to a
// message goes into message.go.
type extensions struct {
	e         *Engine
	policies  policies
	avoidance avoidance
	multipath multipath
	external  *external
	batching  batching
}

func newExtensions(e *Engine, c Config) extensions {
	return extensions{
		e:         e,
		policies:  policies{e, c.Policies},
		avoidance: newAvoidance(e),
		external:  newExternal(e, c.External),
		batching:  batching{e},
	}
}

// The points at which a message arrives. An extension on the wire that no piece
// reads is not passed on.

// understands reports whether this node takes messages of a kind.
func (x *extensions) understands(kind Kind) bool {
	return kind != KindPathProbe && kind != KindRefresh || x.multipath.enabled()
}

// admitMessage may refuse a message before anything is learned from it.
func (x *extensions) admitMessage(in *inbox) bool { return x.policies.admit(in) }

// receive handles a message of a type that the RFC does not have.
func (x *extensions) receive(from *neighbor, in *inbox) { x.multipath.receive(from, in) }

// readRequest returns the RREQ in the inbox with its extensions.
func (x *extensions) readRequest(in *inbox) *request {
	q := in.asRequest()
	q.excess, q.bound = x.e.costs.read(in.Extensions)
	if x.e.params.Extensions {
		q.attempt = in.Extensions.Attempt()
	}
	if !x.e.self.withinMesh(q.Dest) {
		q.avoid, q.gateway = x.avoidance.listIn(in.Extensions), cmp.Or(addrIn(in.Extensions, wire.ExtGateway), Anywhere)
	} else if len(in.Extensions) > 0 {
		q.avoid, q.path = x.avoidance.listIn(in.Extensions), collected(in, x.multipath.pathIn(in.Extensions))
		x.batching.read(q, in.Extensions)
	}
	return q
}

// readReply returns the RREP in the inbox with its extensions.
func (x *extensions) readReply(in *inbox) *reply {
	p := in.asReply()
	p.excess, _ = x.e.costs.read(in.Extensions)
	if !x.e.self.withinMesh(p.Dest) {
		p.gateway = addrIn(in.Extensions, wire.ExtGateway)
		return p
	}
	_, alternate := in.Extensions.Find(wire.ExtAlternate)
	p.PrefixSize, p.path, p.alternate = 0, x.multipath.pathIn(in.Extensions), alternate && x.multipath.enabled()
	return p
}

// readCause returns what the RERR in the inbox says of its cause.
func (x *extensions) readCause(in *inbox) cause {
	why := cause{culprit: x.avoidance.culpritIn(in.Extensions), hearsay: true}
	if ends := in.Extensions.Addrs(wire.ExtBrokenLink, 2); len(ends) == 2 {
		why.link = [2]netip.Addr(ends)
	}
	return why
}

// The points of sections 6.3 and 6.4, where this node seeks a route.

// skipsRings reports whether discoveries must go to the whole network at once.
// A ring that just reaches the destination would hide every longer path.
func (x *extensions) skipsRings() bool { return x.multipath.enabled() }

// originateRequest completes a request of our own. It reports whether it has
// sent something else in its place. backlog says that other discoveries wait.
func (x *extensions) originateRequest(d *discovery, q *request, backlog bool) bool {
	if !x.external.originateRequest(d, q) && x.multipath.originateRequest(d, q) {
		return true
	}
	if backlog || x.e.self.hasRadio() && d.ttl >= x.e.params.NetDiameter && q.path == nil {
		x.batching.fill(d, q)
	}
	x.avoidance.steer(q, true)
	return false
}

// originateImprovement completes a request for a better path than a valid route has.
func (x *extensions) originateImprovement(r *route, q *request) {
	x.external.originateSearch(r, q)
	x.avoidance.steer(q, true)
}

// attemptOver comes before a discovery tries again or fails. It may end the discovery.
func (x *extensions) attemptOver(d *discovery) { x.external.takeCandidate(d) }

// The points of sections 6.5 and 6.6, in the order in which a request meets them.

// admitRequest may refuse one copy of a request, and leave the others free to come.
func (x *extensions) admitRequest(from *neighbor, q *request) bool {
	return !x.avoidance.refusesRequest(from, q)
}

// hurriesRequest reports whether a new request is to be handled without waiting for its other copies.
func (x *extensions) hurriesRequest(from *neighbor, q *request) bool {
	return x.policies.departs(from, q)
}

// requestRepeated follows a later copy of a request. loser is the longer of the
// copy's route and the reverse route before it.
func (x *extensions) requestRepeated(reverse *route, q *request, loser offer, improved bool) {
	if q.path != nil && !x.e.self.ownsAny(q.path) {
		x.multipath.requestRepeated(reverse, q, loser, improved)
	}
}

// requestAccepted follows a new request that has left us with a reverse route.
func (x *extensions) requestAccepted(reverse *route, q *request) {
	x.avoidance.requestAccepted(reverse, q)
	x.multipath.requestAccepted(reverse)
}

// completeAnswer adds to the reply that we send as the destination.
func (x *extensions) completeAnswer(reverse *route, q *request, p *reply) {
	if q.path != nil {
		p.path = x.multipath.answerPath(reverse, append(q.path, q.Dest))
	}
}

// answerRequest may answer for more than the request's destination, which we
// have answered for if it is ours. It reports whether the request ends here.
func (x *extensions) answerRequest(reverse *route, q *request, answered bool) bool {
	if len(q.others) > 0 {
		x.batching.answer(reverse, q)
		return false
	}
	return answered || q.gateway.IsValid() && x.external.answer(reverse, q)
}

// interceptRequest reports whether this node withholds its help from a request for another.
func (x *extensions) interceptRequest(reverse *route, q *request) bool {
	return x.policies.misbehave(reverse, q)
}

// steerRequest may change a request before we answer it from our table or pass it on.
func (x *extensions) steerRequest(q *request) {
	x.avoidance.steer(q, false)
	x.batching.raiseNumbers(q)
}

// divertRequest reports whether something has taken the place of the rebroadcast.
func (x *extensions) divertRequest(from *neighbor, q *request) bool {
	return x.policies.stopForwarding() || q.gateway.IsValid() && x.external.forwardRequest(from, q)
}

// The points of section 6.7.

// takeReply reports whether a piece has dealt with a reply in the handler's place.
func (x *extensions) takeReply(from *neighbor, p *reply) bool {
	return x.avoidance.dropReply(from, p) || x.external.takeReply(from, p) || x.multipath.takeReply(from, p)
}

// replyAccepted follows a reply that has left us with a valid forward route.
// loser is the longer of the reply's route and the one before it.
func (x *extensions) replyAccepted(forward *route, p *reply, loser offer) {
	x.multipath.replyAccepted(forward, p, loser)
}

// replyForwarded follows a reply that has gone on along the reverse route.
func (x *extensions) replyForwarded(from *neighbor, forward, reverse *route, p *reply) {
	if !forward.subnet {
		x.multipath.replyForwarded(from, reverse, p)
	}
}

// The points of section 6.2, in the life of a route.

// routeRenumbered comes before an entry takes a newer number.
func (x *extensions) routeRenumbered(r *route) { x.multipath.routeRenumbered(r) }

// routeUsed follows data that went along a valid route.
func (x *extensions) routeUsed(r *route) { x.multipath.routeUsed(r) }

// routeEnding comes before a valid route turns invalid, for whatever reason.
func (x *extensions) routeEnding(r *route) { x.external.routeEnding(r) }

// routeExpired follows a route that has ended for want of use.
func (x *extensions) routeExpired(r *route) { x.multipath.routeExpired(r) }

// isBorder reports whether packets that we seem to relay may leave the mesh here.
func (x *extensions) isBorder() bool { return x.external.isBorder() }

// dataFromEnded follows data from a source whose route has ended.
func (x *extensions) dataFromEnded(back *route) { x.external.dataFromEnded(back) }

// dataUnrouted follows data from a neighbour for an address with no valid route.
func (x *extensions) dataUnrouted(dst netip.Addr) { x.external.dataUnrouted(dst) }

// trafficReported follows each traffic report, and returns when the next is wanted.
func (x *extensions) trafficReported() time.Duration { return x.external.endHoldDowns() }

// The points of sections 6.8, 6.10 and 6.11, where links and routes fail.

// rescueRoute follows the loss of a route. It reports whether a piece has taken
// care of it, so that no repair or RERR is needed.
func (x *extensions) rescueRoute(r *route, why cause) bool {
	x.avoidance.noteBlame(why)
	return x.multipath.rescueRoute(r, why)
}

// otherRouteLost follows a RERR from a neighbour that is not the route's next hop.
func (x *extensions) otherRouteLost(r *route, from *neighbor) { x.multipath.otherRouteLost(r, from) }

// disclose returns as much of a cause as this node's RERRs carry.
func (x *extensions) disclose(why cause) (told cause) {
	if x.e.params.Extensions {
		told.culprit = why.culprit
	}
	if x.multipath.enabled() && why.link[0].IsValid() {
		told.link = why.link
	}
	return told
}

// The points of sections 7 and 8, which widen the addresses that have routes.

// lookup returns the entry that decides for an address, valid or not, or nil.
func (x *extensions) lookup(a netip.Addr) *route {
	if len(x.external.networks) == 0 || x.e.self.withinMesh(a) {
		return x.e.table.get(a)
	}
	// A longer network of our own takes the packets, which then must not keep the shorter one's route alive.
	if n := x.external.longestMatch(a); n != nil && n.prefix().Bits() >= x.external.served(a).Bits() {
		return n.route
	}
	return nil
}

// target returns what a discovery seeks in order to reach a. It is zero if none may be made.
func (x *extensions) target(a netip.Addr) netip.Addr {
	if x.e.self.routable(a) {
		return a
	}
	return x.external.target(a)
}

// entersHere reports whether a packet enters the mesh at this node.
func (x *extensions) entersHere(p Packet) bool {
	return !x.target(p.Src).IsValid() || x.external.served(p.Src).IsValid()
}

// seeksForOthers reports whether a packet in transit may start a discovery for its
// target. A neighbour that knows no better sends a network's
// packets here by its default route.
func (x *extensions) seeksForOthers(target netip.Addr) bool {
	return x.external.beyond(target) && !x.e.reboot.waiting()
}

// concernsUs reports whether a RREQ or RREP for an address beyond the mesh is to be handled.
func (x *extensions) concernsUs(m *wire.Message) bool { return x.external.concernsUs(m) }

// mayKeep reports whether the present addresses and settings allow a route.
func (x *extensions) mayKeep(r *route) bool {
	if r.subnet {
		return x.external.accepts(r.prefix())
	}
	return x.e.self.routable(r.dest)
}

// routesNamed lists the valid routes that an address in a RERR can mean.
func (x *extensions) routesNamed(a netip.Addr) []*route {
	if r := x.e.table.active(a); r != nil {
		return []*route{r}
	}
	return x.external.routesAt(a)
}

// restoreEntry makes the entry for a saved number, or returns nil if there is no room.
func (x *extensions) restoreEntry(n Number) *route {
	if x.external.isNetwork(n) {
		return x.external.restoreEntry(n)
	}
	return x.e.table.entry(n.Dest)
}

// saveState adds what the pieces need after a restart.
func (x *extensions) saveState(s *SavedState) { x.external.saveState(s) }

// The points at which the operator looks in.

// describe adds to the copy of an entry what the pieces know of it.
func (x *extensions) describe(r *route, v *Route) {
	if n := x.external.networkOf(r); n != nil {
		v.Gateway = n.gateway
	}
}

// alternates lists the other ways to the destination of a valid route.
func (x *extensions) alternates(r *route) []Alternate { return x.multipath.alternates(r) }
