package guard

import (
	"math"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/recent"
)

// adaptive closes the two holes of the published rules. Counting by neighbour
// punishes an honest relay in a busy network, and counting by originator is
// beaten by made-up originators. So each originator has a budget, each
// neighbour has a fair share of a bounded total, and only first-hand evidence
// leads to a ban. Because the total is bounded, there is a rate that no honest
// relay can reach.
type adaptive struct {
	// limit is RREQ_RATELIMIT, and rate is that of the total.
	limit, rate float64

	total       bucket
	active      census
	neighbors   recent.Map[subject, *account]
	originators originators
	airtime     airtime
}

// budget is one originator's record. burst fills with what was admitted, and
// assured with what was passed on over a radio.
type budget struct {
	burst, assured bucket
	demand         demand
	// firstID is that of the first flood that we heard of.
	firstID uint32
}

// originators keeps the nodes that have asked more than once apart from those
// that have not, so that names made up for one request push out only each other.
type originators struct {
	once, again recent.Map[subject, *budget]
}

// find returns a request's originator, whether its name has come before,
// and whether that was in another flood.
func (o *originators) find(r request) (b *budget, named, proven bool) {
	name := addressed(byOriginator, r.Originator)
	if b, proven = o.again.Get(name); proven {
		return b, true, true
	}
	if b, named = o.once.Get(name); !named {
		b = &budget{firstID: r.ID}
		o.once.Put(name, b)
	} else if proven = r.ID != b.firstID; proven {
		o.again.Put(name, b)
	}
	return b, named, proven
}

// demand fills once for each of an originator's floods, admitted or not. It
// drains slowly, to tell a node that sweeps from one that seldom asks.
type demand struct {
	lately bucket
	lastID uint32
}

// reserve notes a request, and returns the depth that it must leave to others.
func (d *demand) reserve(r request) float64 {
	level := d.lately.drain(r.arrived, 1)
	if r.ID != d.lastID {
		d.lately.level, d.lastID = min(level+1, busyLevel), r.ID
	}
	return reserveDepth * level / busyLevel
}

// account is one neighbour's record. own and relayed fill with all that it
// sends, steady with its own requests that were not hasty, admitted with what
// passed, and share with the part of that which was within its equal share.
type account struct {
	own, steady, relayed, admitted, share bucket
	// strangers fills with the originators that it was the first to tell us of.
	strangers bucket
	// latest holds the times of its last own requests.
	latest []time.Duration
	// demand is like an originator's, but no forged request can fill it.
	demand demand
	// brought is its part in the floods on a radio.
	brought brought
	// judged holds the last floods that it sent.
	judged []judged
}

type judged struct {
	originator subject
	id         uint32
	verdict    aodv.Verdict
	at         time.Duration
}

// hasty notes an own request, and reports whether there have been more within
// hastySpan than limit allows. A node that keeps just above the limit takes
// seconds to fill a bucket, and this stops it in the first.
func (n *account) hasty(now time.Duration, limit float64) bool {
	allowed := int(math.Ceil(hastyMargin * limit))
	hasty := len(n.latest) >= allowed && now-n.latest[len(n.latest)-allowed] < hastySpan
	n.latest = append(n.latest[max(0, len(n.latest)-allowed+1):], now)
	return hasty
}

// inventive notes a request from an unknown originator, and reports whether
// there have been too many to be real. Refused ones count too, so a neighbour
// that makes names up gets none through after the first few.
func (n *account) inventive(now time.Duration, rate float64) bool {
	return n.strangers.overflows(now, rate/minSharers, strangerDepth*rate)
}

// A bucket's depth is given in seconds of its rate. A queue that empties
// delivers honest requests faster than they were sent. So the depth for a ban
// allows for queueDelay, and what lies between it and a refusal costs nothing
// but the requests themselves.
const (
	// slack lets a bucket drain a little faster than an honest sender fills it.
	slack = 1.05

	queueDelay = 4.0

	ownDepth        = 1.5
	ownBanDepth     = 1 + queueDelay
	originatorDepth = 2.0
	strangerDepth   = 0.25
	shareDepth      = 0.5
	borrowDepth     = 1.0
	totalDepth      = 1.5
	relayDepth      = 2.5
	relayBanDepth   = totalDepth + queueDelay

	// Both leave room for the jitter of an honest node at its full rate.
	hastyMargin = 1.2
	hastySpan   = 900 * time.Millisecond

	// The more requests an originator has sent lately, the more of each
	// share it leaves to the others: reserveDepth at busyLevel. One request is
	// forgotten a second. So in a storm those who seldom ask go first.
	busyLevel    = 20
	reserveDepth = shareDepth / 2

	// A neighbour's repeat of a flood is recognised for repeatSpan, among its last maxJudged.
	repeatSpan = time.Second
	maxJudged  = 32

	// minSharers keeps any one neighbour to half of the total.
	minSharers = 2
)

func newAdaptive(limit, rate float64) *adaptive {
	return &adaptive{
		limit: limit, rate: rate, active: newCensus(time.Second / 2), airtime: newAirtime(rate),
		neighbors: recent.Map[subject, *account]{Keep: maxTracked},
		originators: originators{
			once:  recent.Map[subject, *budget]{Keep: maxTracked},
			again: recent.Map[subject, *budget]{Keep: aodv.MaxRoutes},
		},
	}
}

func (a *adaptive) judge(now time.Duration, r request) ruling {
	if r.Duplicate {
		a.airtime.hear(r)
		return admit
	}
	n, _ := a.neighbors.Get(r.sender)
	if n == nil {
		n = new(account)
		a.neighbors.Put(r.sender, n)
	}
	// Over a poor link a node sends a request several times, and that is still one flood.
	flood := judged{originator: addressed(byOriginator, r.Originator), id: r.ID, at: r.arrived}
	for _, old := range n.judged {
		if old.originator == flood.originator && old.id == flood.id && flood.at < old.at+repeatSpan {
			return ruling{verdict: old.verdict}
		}
	}
	result := a.judgeNew(now, r, n)
	flood.verdict = result.verdict
	n.judged = append(n.judged[max(0, len(n.judged)-maxJudged+1):], flood)
	return result
}

func (a *adaptive) judgeNew(now time.Duration, r request, n *account) ruling {
	own := r.From == r.Originator
	// This comes first, so that the names of a neighbour past its limit are not even learned.
	if !own {
		if n.relayed.drain(r.arrived, slack*a.rate)+1 > relayBanDepth*a.rate {
			return ban(r.sender, RelayedRequests)
		}
		if n.relayed.level++; n.relayed.level > relayDepth*a.rate {
			return refuse
		}
	}
	b, named, proven := a.originators.find(r)
	var result ruling
	if own {
		result = a.judgeOwn(now, r, n)
	} else {
		result = a.judgeRelayed(now, r, n, b, named)
	}
	if !r.Radio || !r.Spreads || r.allowed {
		return result
	}
	newcomer := !own && !proven
	if !own && a.airtime.excessive(r.arrived, &n.brought, newcomer) && result == admit {
		return refuse
	}
	if result == admit {
		return a.airtime.ration(r, &n.brought, b, newcomer)
	}
	return result
}

// judgeOwn gives a neighbour a budget that requests forged in its name cannot use up.
func (a *adaptive) judgeOwn(now time.Duration, r request, n *account) ruling {
	hasty := n.hasty(r.arrived, a.limit)
	if n.own.drain(r.arrived, slack*a.limit)+1 > ownBanDepth*a.limit {
		return ban(r.sender, OwnRequests)
	}
	if n.own.level++; hasty {
		return refuseFlood
	}
	n.steady.drain(r.arrived, slack*a.limit)
	if n.steady.level++; n.steady.level > ownDepth*a.limit {
		return refuseFlood
	}
	return a.share(now, r.sender, n, n.demand.reserve(r))
}

func (a *adaptive) judgeRelayed(now time.Duration, r request, n *account, b *budget, named bool) ruling {
	if r.allowed {
		return a.share(now, r.sender, n, 0)
	}
	if !named && n.inventive(r.arrived, a.rate) {
		// A real node will ask again, and is no stranger then.
		return refuse
	}
	if b.burst.drain(r.arrived, slack*a.limit)+1 > originatorDepth*a.limit {
		return refuseFlood
	}
	result := a.share(now, r.sender, n, b.demand.reserve(r))
	if result == admit {
		b.burst.level++
	}
	return result
}

// settle clears the account of a neighbour that has been banned.
func (a *adaptive) settle(sender subject) { a.neighbors.Put(sender, new(account)) }

// share goes by the present time and not by that of arrival, because it bounds
// what we pass on. Our neighbours would take a backlog for a flood of ours.
func (a *adaptive) share(now time.Duration, sender subject, n *account, reserve float64) ruling {
	rate := a.rate / float64(max(a.active.see(now, sender), minSharers))
	depth, total := (shareDepth-reserve)*a.rate, a.total.drain(now, a.rate)+1
	if n.admitted.drain(now, a.rate/minSharers)+1 > depth || total > (totalDepth-reserve)*a.rate {
		return refuse
	}
	// A neighbour that bridges two crowds needs more than an equal share, and may use what the others leave.
	if n.share.drain(now, rate)+1 <= depth {
		n.share.level++
	} else if total > (borrowDepth-reserve)*a.rate {
		return refuse
	}
	n.admitted.level++
	a.total.level++
	return admit
}
