package guard

import (
	"aodvd/extend"
)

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

func (f *fixed) Judge(r extend.Request) extend.Verdict {
	switch count := f.counts.add(r.Arrived, subject(r.Sender)); {
	case count > f.blacklist:
		return extend.BanSender
	case count > f.accept:
		return extend.Refuse
	}
	return extend.Admit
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

func (a *acrr) Judge(r extend.Request) extend.Verdict {
	count := float64(a.counts.add(r.Arrived, subject(r.Sender)))
	// Within an interval the count only rises and the share only falls, so a
	// neighbour above its share is ignored until the interval ends.
	switch share := a.shared / float64(a.active.see(r.Arrived, subject(r.Sender))); {
	case count > a.peak:
		return extend.BanSender
	case count > share:
		return extend.Refuse
	}
	return extend.Admit
}
