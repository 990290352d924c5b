package aodv

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

// This file decides whose turn it is when more discoveries want a request than
// RREQ_RATELIMIT allows, as when an application sweeps a subnet.

const (
	// Each packet for a destination adds demandStep to its demand, up to maxDemand.
	demandStep = 2 * time.Second
	maxDemand  = 10 * time.Second
)

// demand is how much a destination is wanted. It is kept as a time, which every
// packet moves ahead and the clock catches up with. So a destination that an
// application keeps asking for outranks one that was asked for once, and among
// those the newest comes first, since someone is most likely to be waiting for it.
type demand struct {
	until time.Duration
	// unserved says that a packet has come since the discovery's last request to the whole network.
	unserved bool
}

func (m *demand) add(now time.Duration) {
	m.until, m.unserved = min(max(m.until, now)+demandStep, now+maxDemand), true
}

// claimant is an application on some host. Discoveries are shared out fairly among claimants.
type claimant struct {
	source netip.Addr
	// service is the IP protocol, with the destination port or the identifier of a ping.
	service [3]byte
}

func claimantOf(p Packet) claimant {
	const icmp, shortestHeader = 1, 20
	c, b := claimant{source: p.Src}, p.Data
	if len(b) < shortestHeader || b[0]>>4 != 4 {
		return c
	}
	at := 4*int(b[0]&0x0f) + 2
	if c.service[0] = b[9]; b[9] == icmp {
		at += 2
	}
	copy(c.service[1:], b[min(at, len(b)):])
	return c
}

// compareClaims orders discoveries by their claim to the next request, the strongest first.
func (ds *discoveries) compareClaims(a, b *discovery) int {
	switch {
	case a.urgency != b.urgency:
		return cmp.Compare(b.urgency, a.urgency)
	case a.claimant != b.claimant && a.demand.unserved == b.demand.unserved && ds.claims[a.claimant] != ds.claims[b.claimant]:
		return cmp.Compare(ds.claims[a.claimant], ds.claims[b.claimant])
	case a.demand.unserved && b.demand.unserved:
		return cmp.Or(cmp.Compare(b.demand.until, a.demand.until), cmp.Compare(a.attempts, b.attempts))
	case a.demand.unserved:
		return -1
	case b.demand.unserved:
		return 1
	}
	return cmp.Compare(a.due, b.due)
}

// nextRequest is when the next request of our own may leave.
func (ds *discoveries) nextRequest(u urgency) time.Duration {
	if ds.e.reboot.waiting() || !ds.e.self.addr().IsValid() {
		return Never
	}
	return ds.limit.opens(u)
}

// strongestClaim returns the discovery whose turn it is, or nil, and how many
// that are as urgent wait for a request, itself included.
func (ds *discoveries) strongestClaim() (next *discovery, waiting int) {
	var count [immediate + 1]int
	for _, d := range ds.all {
		if d.underWay {
			continue
		}
		if count[d.urgency]++; next == nil || ds.compareClaims(d, next) < 0 {
			next = d
		}
	}
	if next == nil {
		return nil, 0
	}
	return next, count[next.urgency]
}

// sendRequests sends what RREQ_RATELIMIT allows.
func (ds *discoveries) sendRequests() {
	e := ds.e
	for {
		d, waiting := ds.strongestClaim()
		if d == nil || ds.nextRequest(d.urgency) > e.now {
			return
		}
		// While requests are scarce, none is spent on a ring.
		backlog := waiting > ds.limit.atOnce(e.now, d.urgency) && d.purpose == needed && e.params.TTLValue == 0
		if backlog {
			d.ttl = e.params.NetDiameter
		}
		ds.limit.take(e.now, d.urgency)
		ds.sendRequest(d, backlog)
	}
}

// takeRefreshTurn counts a REFRESH against RREQ_RATELIMIT, if one may leave now.
// An alternate can wait for the destinations that have yet to be sought.
func (ds *discoveries) takeRefreshTurn() bool {
	return !slices.ContainsFunc(ds.all, func(d *discovery) bool { return d.attempts == 0 }) && ds.limit.takeRefresh(ds.e.now)
}

// takeSpareTurn counts a repeated request against RREQ_RATELIMIT, if no discovery wants the turn.
func (ds *discoveries) takeSpareTurn() bool {
	next, _ := ds.strongestClaim()
	return next == nil && ds.limit.atOnce(ds.e.now, ordinary) > 1 && ds.limit.take(ds.e.now, ordinary)
}

// makeRoom gives up an ordinary discovery of the claimant that has most: the one least in demand.
// It reports whether there was one. A claimant's newcomer displaces none of its own that has yet to be sought.
func (ds *discoveries) makeRoom(newcomer *discovery) bool {
	var least *discovery
	// A destination that has been in the mesh lately is likely to answer.
	modest := newcomer.urgency == ordinary && ds.e.table.get(newcomer.dest) == nil
	most, own := 0, ds.claims[newcomer.claimant]
	for _, d := range ds.all {
		claims := own
		if d.claimant != newcomer.claimant {
			claims = ds.claims[d.claimant]
		}
		if d.urgency != ordinary || modest && d.attempts == 0 && claims <= own {
			continue
		}
		if claims > most || claims == most && d.demand.until < least.demand.until {
			least, most = d, claims
		}
	}
	if least == nil {
		return false
	}
	// The discovery is not over, so its packets are dropped without an ICMP error.
	ds.end(least)
	ds.e.stats.Dropped[DropQueueFull] += uint64(len(ds.e.queue.take(least.dest)))
	ds.notifyFailed(least)
	return true
}
