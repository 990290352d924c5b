package aodv

import (
	"maps"
	"math/bits"
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// cableCost makes two cables cheaper than one radio link, as in Babel.
	cableCost   Cost = 6
	maxLinkCost      = 48 * HopCost
	// maxMeasuredLinks bounds the links whose quality is kept. Any further one counts as perfect.
	maxMeasuredLinks = 512
	// qualityRetention is how long a measurement stands without a further hello.
	qualityRetention = 10 * time.Minute
	// minSamples keeps the first lost hello from condemning a link.
	minSamples = 16
	// outage is how many hellos in a row a good link must miss for us to take it
	// that the neighbour was away, which says nothing of the link now.
	outage = 8
	// patchyGaps is how many separate runs of missed hellos make a link patchy.
	patchyGaps = 3
	// paddedGrace is how many of the latest padded hellos may be lost by chance.
	paddedGrace = 2
)

// history holds the fate of a neighbour's latest hellos, the newest in the lowest bit.
type history struct {
	lost    uint64
	samples int
}

func (h history) withLost(n int) history {
	return history{h.lost<<n | (1<<min(n, 64) - 1), min(h.samples+n, 64)}
}

func (h history) withHeard() history { return history{h.lost << 1, min(h.samples+1, 64)} }

func (h history) lostOf(latest int) int { return bits.OnesCount64(h.lost << (64 - latest)) }

// patchy tells a lossy link from one that has come or gone, which misses hellos only in a row.
func (h history) patchy() bool { return bits.OnesCount64(h.lost&^(h.lost<<1)) >= patchyGaps }

// share takes the worse of a short and a long look back, so a link is quickly doubted and slowly forgiven.
func (h history) share() float64 {
	loss := func(latest int) float64 {
		return float64(h.lostOf(latest)) / float64(max(min(h.samples, latest), minSamples))
	}
	return 1 - max(loss(32), loss(64))
}

// linkQuality is what hellos have shown of one link.
type linkQuality struct {
	all, padded history
	// last is the latest beacon, without its receptions, and heard is when it came.
	last  wire.Beacon
	heard time.Duration
	// pause is the time between the hellos of its survey, which is longer in a crowd.
	pause time.Duration
	// out is the share of our hellos that the neighbour says it hears.
	out float64
}

// take counts a beacon, and those that were missed before it.
func (l *linkQuality) take(now time.Duration, b *wire.Beacon, padded bool) {
	missed := int(b.Number - l.last.Number - 1)
	if missed >= 64 || missed >= outage && l.all.samples >= 3 && l.all.share() > 0.75 {
		// The neighbour is new, or has restarted or been away. We have missed only the start of its survey.
		*l = linkQuality{out: 1, last: wire.Beacon{Padded: b.Padded - uint8(count(padded))}}
		if missed = 0; b.Left > 0 {
			missed = max(0, surveyHellos-1-int(b.Left))
		}
	}
	if l.last.Left > 0 {
		l.pause = smooth(l.pause, (now-l.heard)/time.Duration(missed+1))
	}
	l.all = l.all.withLost(missed).withHeard()
	if l.padded = l.padded.withLost(min(int(b.Padded-l.last.Padded-uint8(count(padded))), missed)); padded {
		l.padded = l.padded.withHeard()
	}
	l.last, l.heard = wire.Beacon{Number: b.Number, Padded: b.Padded, Left: b.Left}, now
}

func count(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

// in is the share of the neighbour's hellos that we hear, or of its padded ones if that is lower.
func (l *linkQuality) in(now time.Duration) float64 {
	// No later hello may come to show that the end of a survey was lost.
	overdue := max(0, int((now-l.heard)/max(l.pause, surveyPause))-2)
	share := l.all.withLost(min(int(l.last.Left), overdue)).share()
	if samples := min(l.padded.samples, 8); samples > 0 {
		share = min(share, 1-float64(l.padded.lostOf(8)-paddedGrace)/float64(samples))
	}
	return share
}

// penalty is what the link's losses add to its cost. ETX, the expected number of
// tries, is too mild: a frame gets only so many, and a poor link is a slow one too.
// So the cost is its cube at first. From two tries on it grows only as ETX does,
// which keeps the poorest links apart without drowning all else in their noise.
func (l *linkQuality) penalty(now time.Duration) Cost {
	etx := 1 / (l.in(now) * l.out)
	return Cost((min(etx*etx*etx, 4*etx, maxLinkCost.Hops()) - 1) * float64(HopCost))
}

// linkQualities outlive the neighbour table, which forgets a silent node after a minute.
type linkQualities struct {
	e      *Engine
	byLink map[uint64]*linkQuality
	swept  time.Duration
}

func newLinkQualities(e *Engine) linkQualities {
	return linkQualities{e: e, byLink: map[uint64]*linkQuality{}, swept: longAgo}
}

// get returns nil for a link that is not measured.
func (ls *linkQualities) get(n *neighbor) *linkQuality {
	if l := ls.byLink[n.key()]; l != nil && ls.e.now < l.heard+qualityRetention {
		return l
	}
	return nil
}

// take counts a beacon, and returns the link, or nil if there is no room.
func (ls *linkQualities) take(from *neighbor, b *wire.Beacon, padded bool) *linkQuality {
	now, l := ls.e.now, ls.get(from)
	if l == nil {
		if now >= ls.swept+time.Second {
			maps.DeleteFunc(ls.byLink, func(_ uint64, l *linkQuality) bool { return now >= l.heard+qualityRetention })
			ls.swept = now
		}
		if len(ls.byLink) >= maxMeasuredLinks {
			return nil
		}
		// A number half way round makes it new to take.
		l = &linkQuality{last: wire.Beacon{Number: b.Number + 1<<15}}
		ls.byLink[from.key()] = l
	}
	// A copy or a straggler is no news.
	if late := l.last.Number - b.Number; late >= outage {
		l.take(now, b, padded)
	}
	return l
}

// excess is what the link costs beyond one hop. A link that is not measured counts as perfect.
func (ls *linkQualities) excess(n *neighbor) (c Cost) {
	if ls.isCable(n.iface) {
		c = cableCost - HopCost
	}
	if len(ls.byLink) == 0 {
		return c
	}
	if l := ls.get(n); l != nil {
		c += l.penalty(ls.e.now)
	}
	return c
}

// hardOfHearing reports whether a neighbour says that it misses a third of our hellos or more.
func (ls *linkQualities) hardOfHearing(n *neighbor) bool {
	l := ls.get(n)
	return l != nil && l.out <= 2.0/3
}

// isCable is false on a node without wifi, whose links are all alike.
func (ls *linkQualities) isCable(iface int) bool {
	return !ls.e.self.ifaces[iface].Wifi && ls.e.self.hasWifi()
}

// cheapest is the least that a link of this node can cost.
func (ls *linkQualities) cheapest() Cost {
	for i := range ls.e.self.ifaces {
		if ls.e.self.isUp(i) && ls.isCable(i) {
			return cableCost
		}
	}
	return HopCost
}
