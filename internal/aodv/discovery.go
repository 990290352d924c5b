package aodv

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file is section 6.3. The sizes and waits of the attempts are in ring.go.

// purpose is why a route is sought.
type purpose uint8

const (
	needed    purpose = iota // for our own packets, or at the operator's word
	repairing                // for packets in transit
	reminding                // to tell the destination its own number
)

// discovery is the search for one destination, however many packets wait.
type discovery struct {
	dest    netip.Addr
	purpose purpose
	// originator is the source of the first packet, if that is our address.
	originator netip.Addr
	formerHops uint8
	// spare is the next hop that a repair asks, in place of all in range.
	spare link
	// best is the nearest gateway so far, while a nearer one may still answer.
	best offer
	// wanted is set on a repair or reminder that we need for ourselves too.
	wanted bool

	// ttl is that of the attempt under way, or of the next if none is.
	ttl      int
	underWay bool
	// attempts counts the requests sent, and floods those at NET_DIAMETER.
	attempts, floods   int
	started, sent, due time.Duration
	// ringTTL and ringSent describe the first attempt.
	ringTTL  int
	ringSent time.Duration

	queue []Packet
}

type discoveries struct {
	byDest  map[uint32]*discovery
	all     []*discovery
	repairs int
	// packets and bytes count what waits in all the queues.
	packets, bytes int
}

// Discover looks for a route to dest. An event tells how that ended, with the
// address that is returned: dest, or Anywhere if the search is for a gateway.
func (e *Engine) Discover(now time.Duration, dest netip.Addr) (netip.Addr, error) {
	e.advance(now)
	target := e.target(dest)
	switch r := e.covering(dest); {
	case e.isOwn(dest):
		return target, fmt.Errorf("%v is this node's own address", dest)
	case !target.IsValid():
		return target, fmt.Errorf("%v is not the address of a node in the mesh %v", dest, e.prefixes)
	case r != nil && r.valid:
		e.notifyFound(DiscoveryDone, target, r, 0)
	case e.need(target, netip.Addr{}) == nil:
		return target, errors.New("too many discoveries are under way; try again in a few seconds")
	}
	return target, nil
}

// need returns the search for dest, begun if need be, or nil if there is no room.
func (e *Engine) need(dest, source netip.Addr) *discovery {
	d := e.discoveries.byDest[key(dest)]
	if d == nil {
		return e.startDiscovery(&discovery{dest: dest, originator: source, ttl: e.firstTTL(dest)})
	}
	if !d.wanted && d.purpose != needed {
		d.wanted, d.originator = true, source
	}
	return d
}

func (e *Engine) startDiscovery(d *discovery) *discovery {
	ds := &e.discoveries
	if len(ds.all) >= MaxDiscoveries {
		return nil
	}
	if ds.byDest == nil {
		ds.byDest = map[uint32]*discovery{}
	}
	ds.byDest[key(d.dest)], ds.all = d, append(ds.all, d)
	d.started, d.due = max(e.now, e.waitUntil), e.now
	switch d.purpose {
	case needed:
		e.stats.Discoveries++
		e.emit(Action{Op: Notify, Event: DiscoveryStarted, Dest: d.dest})
	case repairing:
		ds.repairs++
		e.stats.Repairs++
		e.emit(Action{Op: Notify, Event: RepairStarted, Dest: d.dest})
	}
	e.sendRequests()
	return d
}

// endDiscovery returns the packets that waited.
func (e *Engine) endDiscovery(d *discovery) []Packet {
	ds := &e.discoveries
	delete(ds.byDest, key(d.dest))
	ds.all = slices.DeleteFunc(ds.all, func(o *discovery) bool { return o == d })
	if d.purpose == repairing {
		ds.repairs--
	}
	for _, p := range d.queue {
		ds.packets--
		ds.bytes -= len(p.Data)
	}
	return d.queue
}

// mayRequest is when the next request of our own may leave.
func (e *Engine) mayRequest() time.Duration {
	if e.waiting() || !e.ownAddr().IsValid() {
		return Never
	}
	return e.requestLimit.opens(e.params.RREQRateLimit)
}

func (e *Engine) discoveryDeadline() time.Duration {
	due := Never
	for _, d := range e.discoveries.all {
		if d.underWay {
			due = min(due, d.due)
		} else {
			due = min(due, max(d.due, e.mayRequest()))
		}
		due = min(due, e.givesUp(d))
	}
	return due
}

func (e *Engine) tickDiscoveries() {
	if len(e.discoveries.all) == 0 {
		return
	}
	for _, d := range slices.Clone(e.discoveries.all) {
		timedOut := d.underWay && d.due <= e.now
		if best := d.best; timedOut && best.via != nil {
			d.best = offer{}
			if e.accepts(best.network) && !best.via.lost && e.neighbors.get(best.via.link) == best.via {
				e.learn(best)
			}
		}
		if e.discoveries.byDest[key(d.dest)] != d {
			continue
		}
		if e.givesUp(d) <= e.now || timedOut && !e.widen(d) {
			e.failDiscovery(d)
		}
	}
	e.sendRequests()
}

// sendRequests serves the discoveries that have waited longest for RREQ_RATELIMIT.
func (e *Engine) sendRequests() {
	for e.mayRequest() <= e.now {
		var next *discovery
		ready := 0
		for _, d := range e.discoveries.all {
			if !d.underWay {
				ready++
				if next == nil || d.due < next.due {
					next = d
				}
			}
		}
		if next == nil {
			return
		}
		if ready > 1 {
			e.skipRing(next)
		}
		e.requestLimit.take(e.now, e.params.RREQRateLimit)
		e.sendRequest(next)
	}
}

// newRequest raises our number, and asks for the one that we have stored for dest.
func (e *Engine) newRequest(dest, originator netip.Addr) wire.RREQ {
	e.setOwnSeq(e.seq + 1)
	e.requestID++
	q := wire.RREQ{
		Gratuitous: e.params.Gratuitous, DestinationOnly: e.params.DestinationOnly, UnknownSeq: true,
		ID: e.requestID, Dest: dest, Originator: originator, OriginatorSeq: e.seq,
	}
	if !e.isOwn(q.Originator) {
		q.Originator = e.ownAddr()
	}
	if r := e.table.get(dest); r != nil && r.hasSeq {
		q.DestSeq, q.UnknownSeq = r.seq, false
		if !r.valid {
			e.table.keep(r, e.now)
		}
	}
	return q
}

func (e *Engine) sendRequest(d *discovery) {
	q := e.newRequest(d.dest, d.originator)
	switch {
	case !e.withinMesh(d.dest):
		e.askForNetwork(&q)
		e.flood(&q, uint8(d.ttl), riders{avoid: e.steer(&q, nil, d.floods < hearsayFloods), gateway: e.preferred(d)})
	case e.multipath == nil || !e.multipath.shortcut(d, &q):
		x := riders{avoid: e.steer(&q, nil, d.floods < hearsayFloods)}
		if e.multipath != nil && d.purpose == needed {
			// An answer from a relay would bring no path, and hide those beyond it.
			q.DestinationOnly, x.path = true, []netip.Addr{}
		}
		e.flood(&q, uint8(d.ttl), x)
	}

	if d.attempts++; d.attempts == 1 {
		d.ringTTL, d.ringSent = d.ttl, e.now
	}
	if d.ttl >= e.params.NetDiameter {
		d.floods++
	}
	d.underWay, d.sent, d.due = true, e.now, e.now+e.attemptWait(d)
}

// hurryDiscoveries asks again at once, because an interface has come up.
func (e *Engine) hurryDiscoveries() {
	for _, d := range e.discoveries.all {
		d.underWay, d.due, d.floods = false, e.now, 0
	}
}

// routeFound ends the searches for a route that has just turned valid,
// whichever message brought it.
func (e *Engine) routeFound(r *route) {
	switch {
	case len(e.discoveries.all) == 0:
	case r.net != nil:
		for _, d := range slices.Clone(e.discoveries.all) {
			if e.covering(d.dest) == r {
				e.finishDiscovery(d, r)
			}
		}
	case e.discoveries.byDest[key(r.dest)] != nil:
		e.finishDiscovery(e.discoveries.byDest[key(r.dest)], r)
	}
}

func (e *Engine) finishDiscovery(d *discovery, r *route) {
	e.observeDiscovery(d, r)
	switch took := max(0, e.now-d.started); {
	case d.purpose == repairing:
		e.notifyFound(RepairDone, d.dest, r, took)
		e.repairDone(d, r)
	case d.purpose == needed || d.wanted:
		e.notifyFound(DiscoveryDone, d.dest, r, took)
	}
	for _, p := range e.endDiscovery(d) {
		e.release(r, p)
	}
}

func (e *Engine) notifyFound(event Event, target netip.Addr, r *route, took time.Duration) {
	a := r.action(Notify)
	a.Event, a.Dest, a.HostBits, a.Took = event, target, 0, took
	e.emit(a)
}

func (e *Engine) failDiscovery(d *discovery) {
	queue := e.endDiscovery(d)
	took := max(0, e.now-d.started)
	switch d.purpose {
	case needed:
		e.stats.DiscoveriesFailed++
		e.emit(Action{Op: Notify, Event: DiscoveryFailed, Dest: d.dest, Took: took})
	case repairing:
		e.emit(Action{Op: Notify, Event: RepairFailed, Dest: d.dest, Took: took})
		e.repairFailed(d)
	}
	var full *discovery
	if d.wanted {
		full = e.need(d.dest, d.originator)
	}
	for _, p := range queue {
		if full != nil && e.isLocal(p) {
			e.enqueue(full, p)
		} else {
			e.abandon(p)
		}
	}
}
