package aodv

import "net/netip"

// localRepair is section 6.12. The search itself is a discovery of one attempt.
type localRepair struct{ e *Engine }

// afterBreak starts the repair of a route that has just lost its next hop, if
// data from others was using it, and reports whether it did. Otherwise the route
// is marked as repairable, since a packet that is stranded here is worth a search.
func (l localRepair) afterBreak(r *route) bool {
	e := l.e
	source, inUse := e.traffic.source(r), e.traffic.inUse(r)
	if !inUse || !e.self.routable(source) || r.subnet || !e.strategy.repairsAtOnce(int(r.hops), e.distance(source)) {
		r.repairUntil = e.now + e.params.ActiveRouteTimeout
		return false
	}
	return l.start(r, r.dest, source) != nil
}

// forPacket returns the repair that a packet in transit may wait for, begun if
// need be, or nil. r is the invalid entry, or nil.
func (l localRepair) forPacket(r *route, target, source netip.Addr) *discovery {
	switch d := l.e.discoveries.get(target); {
	case d == nil && r != nil && l.e.now < r.repairUntil:
		return l.start(r, target, source)
	case d != nil && d.purpose == repairing:
		return d
	}
	return nil
}

// start returns nil if r may not be repaired.
func (l localRepair) start(r *route, target, source netip.Addr) *discovery {
	e, p := l.e, &l.e.params
	if !p.LocalRepair || int(r.hops) > p.MaxRepairTTL || !l.possible(target) {
		return nil
	}
	least := int(r.hops)
	if p.MinRepairTTL > 0 {
		least = p.MinRepairTTL
	}
	r.repairUntil = 0
	return e.discoveries.start(&discovery{
		dest: target, purpose: repairing, formerHops: r.hops,
		ttl: min(max(least, (e.distance(source)+1)/2)+p.LocalAddTTL, p.NetDiameter),
	})
}

// possible reports whether a search could begin at once.
func (l localRepair) possible(target netip.Addr) bool {
	ds := &l.e.discoveries
	return ds.repairs < maxRepairs && ds.nextRequest(immediate) <= l.e.now && ds.get(target) == nil
}

func (l localRepair) succeeded(d *discovery, r *route) {
	if r.hops > d.formerHops {
		l.e.errors.reportLonger(r)
	}
}

func (l localRepair) failed(d *discovery) {
	e := l.e
	e.stats.RepairsFailed++
	if r := e.ext.lookup(d.dest); r != nil && !r.valid && len(r.precursors) > 0 {
		e.errors.reportUnreachable(r, cause{})
	} else {
		e.errors.reportMisrouted(d.dest)
	}
}
