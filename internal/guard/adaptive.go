package guard

import (
	"math"
	"time"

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
	originators recent.Map[subject, bucket]
}

// account is one neighbour's record. own and relayed fill with all that it
// sends, steady with its own requests that were not hasty, and share only with
// what was admitted.
type account struct {
	own, steady, relayed, share bucket
	// latest holds the times of its last own requests.
	latest []time.Duration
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
	shareDepth      = 0.5
	totalDepth      = 1.5
	relayDepth      = 2.5
	relayBanDepth   = totalDepth + queueDelay

	// Both leave room for the jitter of an honest node at its full rate.
	hastyMargin = 1.2
	hastySpan   = 900 * time.Millisecond

	// minSharers keeps any one neighbour to half of the total.
	minSharers = 2
)

func newAdaptive(limit, rate float64) *adaptive {
	return &adaptive{
		limit: limit, rate: rate, active: newCensus(time.Second / 2),
		neighbors:   recent.Map[subject, *account]{Keep: maxTracked},
		originators: recent.Map[subject, bucket]{Keep: 8 * maxTracked},
	}
}

func (a *adaptive) judge(now time.Duration, r request) ruling {
	if r.Duplicate {
		return admit
	}
	n, _ := a.neighbors.Get(r.sender)
	if n == nil {
		n = new(account)
		a.neighbors.Put(r.sender, n)
	}
	if r.From == r.Originator {
		return a.judgeOwn(now, r, n)
	}
	return a.judgeRelayed(now, r, n)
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
	return a.share(now, r.sender, n)
}

func (a *adaptive) judgeRelayed(now time.Duration, r request, n *account) ruling {
	if n.relayed.drain(r.arrived, slack*a.rate)+1 > relayBanDepth*a.rate {
		return ban(r.sender, RelayedRequests)
	}
	if n.relayed.level++; n.relayed.level > relayDepth*a.rate {
		return refuse
	}
	if r.allowed {
		return a.share(now, r.sender, n)
	}
	originator := addressed(byOriginator, r.Originator)
	budget, _ := a.originators.Get(originator)
	if budget.drain(r.arrived, slack*a.limit)+1 > originatorDepth*a.limit {
		return refuseFlood
	}
	result := a.share(now, r.sender, n)
	if result == admit {
		budget.level++
		a.originators.Put(originator, budget)
	}
	return result
}

// settle clears the account of a neighbour that has been banned. One for which
// the blacklist had no room keeps its account, and so stays refused.
func (a *adaptive) settle(sender subject) { a.neighbors.Put(sender, new(account)) }

// share goes by the present time and not by that of arrival, because it bounds
// what we pass on. Our neighbours would take a backlog for a flood of ours.
func (a *adaptive) share(now time.Duration, sender subject, n *account) ruling {
	rate := a.rate / float64(max(a.active.see(now, sender), minSharers))
	if n.share.drain(now, rate)+1 > shareDepth*a.rate || a.total.drain(now, a.rate)+1 > totalDepth*a.rate {
		return refuse
	}
	n.share.level++
	a.total.level++
	return admit
}
