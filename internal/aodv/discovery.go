package aodv

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// This file is the life of a route discovery (section 6.3). Its requests are in
// attempt.go, their order in backlog.go, and the packets that wait for it in
// queue.go.

// purpose is why a route is sought.
type purpose uint8

const (
	needed    purpose = iota // for our own packets, or at the operator's word
	repairing                // for packets in transit
	reminding                // to tell the destination its own number
)

// discovery is the seeking of one destination, however many packets wait.
type discovery struct {
	dest    netip.Addr
	purpose purpose
	// originator is the source of the first packet, if that is our address.
	originator netip.Addr
	// formerHops is the length of the route that a repair replaces.
	formerHops uint8
	// wanted is set on a repair or reminder that a packet or the operator waits for, and that must therefore go on if it fails.
	wanted bool

	urgency  urgency
	claimant claimant
	demand   demand

	// ttl is that of the attempt under way, or of the next if none is.
	ttl      int
	underWay bool
	// asking says that what is under way is a probe of the destination itself.
	asking bool
	// attempts counts the requests that sought dest, and floods its own at NET_DIAMETER.
	attempts, floods   int
	started, sent, due time.Duration
	// firstSent is when the first attempt began.
	firstSent time.Duration
	// listings counts the attempts in which another discovery's request sought dest.
	listings int
	// timeout is Never until a request of its own has gone to the whole network.
	timeout time.Duration
}

// discoveries are the discoveries under way.
type discoveries struct {
	e       *Engine
	byDest  map[uint32]*discovery
	all     []*discovery
	limit   requestLimit
	repairs int
	// claims counts the discoveries of each claimant.
	claims map[claimant]int
}

func newDiscoveries(e *Engine) discoveries {
	return discoveries{e: e, byDest: map[uint32]*discovery{}, claims: map[claimant]int{}, limit: requestLimit{p: &e.params}}
}

// Discover looks for a route to dest. An event tells how that ended, with the
// address that is returned: dest, or Anywhere if the discovery is for a gateway.
func (e *Engine) Discover(now time.Duration, dest netip.Addr) (target netip.Addr, err error) {
	e.step(now, func() {
		target = e.ext.target(dest)
		switch r := e.ext.lookup(dest); {
		case e.self.owns(dest):
			err = fmt.Errorf("%v is this node's own address", dest)
		case !target.IsValid():
			err = fmt.Errorf("%v is not the address of a node in the mesh %v", dest, e.self.prefixes)
		case r != nil && r.valid:
			e.out.emit(r.found(DiscoveryDone, target, 0))
		case e.discoveries.need(target, claimant{}) == nil:
			err = errors.New("too many discoveries are under way; try again in a few seconds")
		}
	})
	return target, err
}

func (ds *discoveries) get(dest netip.Addr) *discovery { return ds.byDest[key(dest)] }

// need returns the discovery for dest, begun if need be, or nil if there is no room.
func (ds *discoveries) need(dest netip.Addr, by claimant) *discovery {
	e, d := ds.e, ds.get(dest)
	if d == nil {
		d = &discovery{dest: dest, originator: by.source, claimant: by, ttl: ds.firstTTL(dest)}
		if r := e.ext.lookup(dest); r != nil && e.traffic.inUse(r) {
			d.urgency = interrupted
		}
		return ds.start(d)
	}
	d.demand.add(e.now)
	if !d.wanted && d.purpose != needed {
		d.wanted, d.originator = true, by.source
	}
	return d
}

// start returns nil if there is no room.
func (ds *discoveries) start(d *discovery) *discovery {
	e := ds.e
	if d.purpose != needed {
		d.urgency = immediate
	}
	if len(ds.all) >= MaxDiscoveries && !ds.makeRoom(d) {
		return nil
	}
	ds.byDest[key(d.dest)], ds.all = d, append(ds.all, d)
	ds.claims[d.claimant]++
	d.started, d.due, d.timeout = max(e.now, e.reboot.waitUntil), e.now, Never
	d.demand.add(e.now)
	switch d.purpose {
	case needed:
		e.stats.Discoveries++
		e.out.emit(Action{Op: Notify, Event: DiscoveryStarted, Dest: d.dest})
	case repairing:
		ds.repairs++
		e.stats.Repairs++
		e.out.emit(Action{Op: Notify, Event: RepairStarted, Dest: d.dest})
	}
	ds.askNeighbor(d)
	ds.sendRequests()
	return d
}

func (ds *discoveries) end(d *discovery) {
	delete(ds.byDest, key(d.dest))
	ds.all = slices.DeleteFunc(ds.all, func(o *discovery) bool { return o == d })
	if d.purpose == repairing {
		ds.repairs--
	}
	if ds.claims[d.claimant]--; ds.claims[d.claimant] == 0 {
		delete(ds.claims, d.claimant)
	}
}

func (ds *discoveries) deadline() time.Duration {
	due := Never
	// Whoever waits for a request waits behind the most urgent.
	var first *discovery
	for _, d := range ds.all {
		if d.underWay {
			due = min(due, d.due)
		} else if first == nil || d.urgency > first.urgency {
			first = d
		}
		due = min(due, ds.givesUp(d))
	}
	if first != nil {
		due = min(due, max(first.due, ds.nextRequest(first.urgency)))
	}
	return due
}

func (ds *discoveries) tick() {
	e := ds.e
	if len(ds.all) == 0 {
		return
	}
	for _, d := range slices.Clone(ds.all) {
		timedOut, givenUp := d.underWay && d.due <= e.now, ds.givesUp(d) <= e.now
		if timedOut || givenUp {
			e.ext.attemptOver(d)
		}
		if ds.get(d.dest) == d && (givenUp || timedOut && !ds.prepareRetry(d)) {
			ds.fail(d)
		}
	}
	ds.sendRequests()
}

// givesUp is when a discovery fails, whatever attempts it has left. Waiting for
// RREQ_RATELIMIT does not count, but waiting for an interface does.
func (ds *discoveries) givesUp(d *discovery) time.Duration {
	switch e := ds.e; {
	case e.reboot.waiting():
	case !e.self.addr().IsValid():
		return d.started + e.params.DiscoveryTimeout
	case e.strategy.timeLimited():
		return d.timeout
	}
	return Never
}

// startOver asks again at once, because an interface has come up.
func (ds *discoveries) startOver() {
	for _, d := range ds.all {
		d.underWay, d.due, d.floods = false, ds.e.now, 0
	}
}

// routeFound ends the discoveries for a route that has just turned valid,
// whichever message brought it.
func (ds *discoveries) routeFound(r *route) {
	switch {
	case len(ds.all) == 0:
	case r.subnet:
		for _, d := range slices.Clone(ds.all) {
			if ds.e.ext.lookup(d.dest) == r {
				ds.finish(d, r)
			}
		}
	case ds.get(r.dest) != nil:
		ds.finish(ds.get(r.dest), r)
	}
}

func (ds *discoveries) finish(d *discovery, r *route) {
	e := ds.e
	e.strategy.observeDiscovery(d, r)
	switch took := max(0, e.now-d.started); {
	case d.purpose == repairing:
		e.out.emit(r.found(RepairDone, d.dest, took))
		e.repair.succeeded(d, r)
	case d.purpose == needed || d.wanted:
		e.out.emit(r.found(DiscoveryDone, d.dest, took))
	}
	ds.end(d)
	for _, p := range e.queue.take(d.dest) {
		e.release(r, p)
	}
}

// found is the event that tells of a route to target.
func (r *route) found(event Event, target netip.Addr, took time.Duration) Action {
	a := r.action(Notify)
	a.Event, a.Dest, a.HostBits, a.Took = event, target, 0, took
	return a
}

func (ds *discoveries) notifyFailed(d *discovery) {
	e := ds.e
	switch took := max(0, e.now-d.started); d.purpose {
	case needed:
		e.stats.DiscoveriesFailed++
		e.out.emit(Action{Op: Notify, Event: DiscoveryFailed, Dest: d.dest, Took: took})
	case repairing:
		e.out.emit(Action{Op: Notify, Event: RepairFailed, Dest: d.dest, Took: took})
	}
}

func (ds *discoveries) fail(d *discovery) {
	e := ds.e
	ds.end(d)
	if ds.notifyFailed(d); d.purpose == repairing {
		e.repair.failed(d)
	}
	if d.wanted && ds.start(&discovery{dest: d.dest, originator: d.originator, claimant: d.claimant, urgency: interrupted, ttl: e.strategy.nextTTL(d.ttl), attempts: 1, firstSent: e.now}) != nil {
		return
	}
	for _, p := range e.queue.take(d.dest) {
		e.abandon(p)
	}
}

// failAll is for a node that stops.
func (ds *discoveries) failAll() {
	for _, d := range slices.Clone(ds.all) {
		d.wanted = false
		ds.fail(d)
	}
}
