package aodv

import "time"

// urgency is a request's claim on RREQ_RATELIMIT. The more urgent go first.
type urgency uint8

const (
	// ordinary is for a new destination.
	ordinary urgency = iota
	// interrupted is for a destination whose route was carrying data.
	interrupted
	// immediate is for a request that is sent now or never, such as a local repair.
	immediate
)

// requestLimit keeps our own requests within RREQ_RATELIMIT (section 6.3).
//
// Used up first come, first served, the limit would go in one burst and leave
// nothing for the rest of the second. So only half of it may go at once. The
// rest is spread over the second, and a fifth is kept from ordinary discoveries
// so that a broken route need not wait for them.
type requestLimit struct {
	p *Params
	// all has every request. The others have just those of one kind.
	all, interrupted, refreshes window
}

// opens is the earliest time at which a request may leave.
func (l *requestLimit) opens(u urgency) time.Duration {
	limit := l.p.RREQRateLimit
	switch u {
	case ordinary:
		return l.all.spreads(l.burst(), limit-limit/5)
	case interrupted:
		return max(l.all.opens(limit), l.interrupted.spreads(l.burst(), limit))
	}
	return l.all.opens(limit)
}

func (l *requestLimit) burst() int { return max(1, l.p.RREQRateLimit/2) }

// atOnce is how many requests could leave together now, given that one may.
func (l *requestLimit) atOnce(now time.Duration, u urgency) int {
	switch free := l.p.RREQRateLimit - len(l.all.within(now)); u {
	case ordinary:
		return max(1, l.burst()-len(l.all.within(now)))
	case interrupted:
		return max(1, min(free, l.burst()-len(l.interrupted.within(now))))
	default:
		return free
	}
}

// take counts a request, if it may leave now.
func (l *requestLimit) take(now time.Duration, u urgency) bool {
	if l.opens(u) > now {
		return false
	}
	if u == interrupted {
		l.interrupted.take(now, l.p.RREQRateLimit)
	}
	return l.all.take(now, l.p.RREQRateLimit)
}

// takeRefresh is take for the upkeep of a route that works. That gets at most half of
// the limit, and never the last request of a second.
func (l *requestLimit) takeRefresh(now time.Duration) bool {
	limit := l.p.RREQRateLimit
	return l.all.opens(max(1, limit-1)) <= now && l.refreshes.take(now, l.burst()) && l.all.take(now, limit)
}

// window keeps the times of the latest messages, to limit how many leave in any
// second (RREQ_RATELIMIT and RERR_RATELIMIT).
type window []time.Duration

// opens is the earliest time at which another message may leave.
func (w window) opens(limit int) time.Duration {
	if len(w) < limit {
		return longAgo
	}
	return w[len(w)-limit] + time.Second
}

// spreads is opens for a sender that, after a burst, spaces the rest of its
// limit evenly until the oldest message of the second stops counting.
func (w window) spreads(burst, limit int) time.Duration {
	if len(w) == 0 {
		return longAgo
	}
	last := w[len(w)-1]
	recent := w.within(last)
	if len(recent) < burst || len(recent) >= limit {
		return w.opens(limit)
	}
	return last + (recent[0]+time.Second-last)/time.Duration(limit-len(recent)+1)
}

// within returns the messages of the second that ends now.
func (w window) within(now time.Duration) window {
	for len(w) > 0 && w[0]+time.Second <= now {
		w = w[1:]
	}
	return w
}

// take counts a message, if one may leave now.
func (w *window) take(now time.Duration, limit int) bool {
	if w.opens(limit) > now {
		return false
	}
	*w = append((*w)[max(0, len(*w)-limit+1):], now)
	return true
}
