package guard

import "time"

// The two rules of Kataria, Dhekne and Sanyal count every request that a
// neighbour sends, whoever originated it.

// fixed is the rule of their section 3.
type fixed struct {
	accept, blacklist int
	counts            tallies
}

func newFixed(c Config) *fixed {
	return &fixed{c.AcceptLimit, c.BlacklistLimit, newTallies(c.Interval)}
}

func (f *fixed) judge(_ time.Duration, r request) ruling {
	switch count := f.counts.add(r.arrived, r.sender); {
	case count > f.blacklist:
		return ban(r.sender, AllRequests)
	case count > f.accept:
		return refuse
	}
	return admit
}

// acrr is the rule of their section 4 and figure 1.
type acrr struct {
	// shared is k·R and peak is α·R, for one interval.
	shared, peak float64
	counts       tallies
	active       census
}

func newACRR(c Config, limit float64) *acrr {
	limit *= c.Interval.Seconds()
	return &acrr{c.K * limit, c.Alpha * limit, newTallies(c.Interval), newCensus(c.Interval)}
}

func (a *acrr) judge(_ time.Duration, r request) ruling {
	count := float64(a.counts.add(r.arrived, r.sender))
	// Within an interval the count only rises and the share only falls, so a
	// neighbour above its share is ignored until the interval ends.
	switch share := a.shared / float64(a.active.see(r.arrived, r.sender)); {
	case count > a.peak:
		return ban(r.sender, AllRequests)
	case count > share:
		return refuse
	}
	return admit
}
