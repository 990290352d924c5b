package aodv

import "net/netip"

// This file is section 6.12. The search itself is a discovery of one attempt.

// repairBroken starts a repair of a route that just lost its next hop, if data
// from others was using it, and reports whether it did.
func (e *Engine) repairBroken(r *route) bool {
	if !e.inUse(r) || !e.routable(r.source) || r.net != nil {
		r.repairUntil = e.now + e.params.ActiveRouteTimeout
		return false
	}
	// Nearer the source, the source finds a better path, and sooner.
	if e.params.AdaptiveDiscovery && int(r.hops) > e.distance(r.source) {
		// A packet that is stranded here is still worth a search.
		r.repairUntil = e.now + e.params.ActiveRouteTimeout
		return false
	}
	return e.startRepair(r, r.dest, r.source) != nil
}

// startRepair returns nil if r may not be repaired.
func (e *Engine) startRepair(r *route, target, source netip.Addr) *discovery {
	p := &e.params
	if !p.LocalRepair || int(r.hops) > p.MaxRepairTTL || !e.mayRepair(target) {
		return nil
	}
	least := int(r.hops)
	if p.MinRepairTTL > 0 {
		least = p.MinRepairTTL
	}
	r.repairUntil = 0
	return e.startDiscovery(&discovery{
		dest: target, purpose: repairing, formerHops: r.hops,
		ttl: min(max(least, (e.distance(source)+1)/2)+p.LocalAddTTL, p.NetDiameter),
	})
}

// mayRepair reports whether a search could begin at once.
func (e *Engine) mayRepair(target netip.Addr) bool {
	return e.discoveries.repairs < maxRepairs && e.mayRequest() <= e.now && e.discoveries.byDest[key(target)] == nil
}

// distance is the last known hop count to a, or 0.
func (e *Engine) distance(a netip.Addr) int {
	if r := e.covering(a); r != nil {
		return int(r.hops)
	}
	return 0
}

func (e *Engine) repairDone(d *discovery, r *route) {
	if r.hops > d.formerHops {
		e.reportLonger(r)
	}
}

func (e *Engine) repairFailed(d *discovery) {
	e.stats.RepairsFailed++
	if r := e.covering(d.dest); r != nil && !r.valid && len(r.precursors) > 0 {
		e.reportUnreachable(r, cause{})
	} else {
		e.reportMisrouted(d.dest)
	}
}
