package guard

import (
	"time"

	"aodvd/extend"
)

// The two rules in Girma's thesis count each originator's floods in a second,
// and ban the originator, wherever it is.

// mrreqf is the rule of sections 4.3 and 4.4.
type mrreqf struct {
	nodes     int
	limit     float64
	traversal time.Duration
	known     census
	perSecond tallies
	// current sums all originators' floods in this NET_TRAVERSAL_TIME, and
	// previous is the sum of the one before, from which the threshold comes.
	current  tally
	previous int
}

// knownFor is a third of the time for which a node counts towards the network's size.
const knownFor = 2 * time.Minute

func newMRREQF(nodes int, limit float64, traversal time.Duration) *mrreqf {
	return &mrreqf{nodes: nodes, limit: limit, traversal: traversal, known: newCensus(knownFor), perSecond: newTallies(time.Second)}
}

func (m *mrreqf) Judge(r extend.Request) extend.Verdict {
	originator := addressed(byOriginator, r.Originator)
	nodes := 1 + m.known.see(r.Arrived, addressed(byOriginator, r.From))
	if r.Duplicate {
		return extend.Admit
	}
	nodes = max(nodes, 1+m.known.see(r.Arrived, originator))
	if m.nodes > 0 {
		nodes = m.nodes
	}
	switch max(int64(r.Arrived/m.traversal)-m.current.interval, 0) {
	case 0:
	case 1:
		m.previous = m.current.count
	default:
		m.previous = 0
	}
	m.current.add(r.Arrived, m.traversal)
	if threshold := float64(m.previous)/float64(nodes) + m.limit; float64(m.perSecond.add(r.Arrived, originator)) > threshold {
		return extend.BanOriginator
	}
	return extend.Admit
}

// aif is the rule of Abu Zant and Yasin, as chapter 3 gives it.
type aif struct {
	limit     float64
	neighbors census
	perSecond tallies
}

func newAIF(limit float64) *aif { return &aif{limit, newCensus(time.Second), newTallies(time.Second)} }

func (a *aif) Judge(r extend.Request) extend.Verdict {
	// Every neighbour repeats a flood, so the senders of requests are the neighbours.
	limit := min(max(float64(a.neighbors.see(r.Arrived, subject(r.Sender))), a.limit/2), 1.5*a.limit)
	originator := addressed(byOriginator, r.Originator)
	if !r.Duplicate && float64(a.perSecond.add(r.Arrived, originator)) > limit {
		return extend.BanOriginator
	}
	return extend.Admit
}
