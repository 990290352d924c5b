package link

import (
	"math/bits"
	"time"

	"aodvd/internal/aodv/wire"
)

// Cost is the price of a link or a path, in sixteenths of a radio link that loses nothing.
type Cost int32

const (
	// Hop is the cost of a radio link that loses nothing.
	Hop Cost = 16
	// MaxCost is that of the worst link.
	MaxCost = 48 * Hop

	// SurveyHellos is how many hellos a survey has.
	SurveyHellos = 32
	// Retention is how long a measurement stands without a further hello.
	Retention = 10 * time.Minute

	// minSamples keeps the first loss from condemning a link.
	minSamples = 16
	// outage is how many hellos in a row a good link must miss for us to take it
	// that the neighbour was away, which says nothing of the link now.
	outage = 8
	// paddedGrace is how many of the latest padded hellos may be lost by chance.
	paddedGrace = 2
	// lossMemory is for how long a link that has outlived a lost frame is expected to lose others.
	lossMemory = 30 * time.Second
	// lossyBelow is the share of exchanges that must succeed for silence to be a surprise.
	lossyBelow = 0.75
)

// Hops is the cost as a number of perfect radio links.
func (c Cost) Hops() float64 { return float64(c) / float64(Hop) }

// history holds the fate of the latest frames, the newest in the lowest bit.
type history struct {
	lost    uint64
	samples int
}

func (h history) withLost(n int) history {
	return history{h.lost<<n | (1<<min(n, 64) - 1), min(h.samples+n, 64)}
}

func (h history) withHeard(n int) history { return history{h.lost << n, min(h.samples+n, 64)} }

// blame turns the latest n successes into losses.
func (h history) blame(n int) history {
	for range min(n, 64) {
		h.lost |= h.lost + 1
	}
	return h
}

func (h history) lostOf(latest int) int { return bits.OnesCount64(h.lost << (64 - latest)) }

// share takes the worse of a short and a long look back, so a link is quickly doubted and slowly forgiven.
func (h history) share() float64 {
	loss := func(latest int) float64 {
		return float64(h.lostOf(latest)) / float64(max(min(h.samples, latest), minSamples))
	}
	return max(0, 1-max(loss(32), loss(64)))
}

// quality is what numbered hellos have shown of a link.
type quality struct {
	all, padded history
	// last is the numbering of the latest hello, and heard is when it came.
	last  wire.Beacon
	heard time.Duration
	// out is the share of our hellos that the neighbour says it hears.
	out float64
}

var unmeasured = quality{heard: LongAgo, out: 1}

// Measured reports whether the neighbour's numbered hellos were heard lately.
func (l *Link) Measured(now time.Duration) bool { return now < l.quality.heard+Retention }

// Surveyed reports whether they were enough to tell a good link from a poor one.
func (l *Link) Surveyed(now time.Duration) bool {
	return l.Measured(now) && l.quality.all.samples >= SurveyHellos*3/4
}

// CountHello takes a hello's numbering, and so learns of those that were missed before it.
func (l *Link) CountHello(now time.Duration, b *wire.Beacon, padded bool) {
	q, pads := &l.quality, uint8(0)
	if padded {
		pads = 1
	}
	missed := int(b.Number - q.last.Number - 1)
	switch {
	case l.Measured(now) && q.last.Number-b.Number < outage:
		// A copy or a straggler is no news.
		return
	case !l.Measured(now) || missed >= 64 || missed >= outage && q.all.samples >= 3 && q.all.share() > lossyBelow:
		// The neighbour is new, or has restarted or been away. We have missed only the start of its survey.
		*q = quality{out: 1, last: wire.Beacon{Padded: b.Padded - pads}}
		if missed = 0; b.Left > 0 {
			missed = max(0, SurveyHellos-1-int(b.Left))
		}
	}
	q.all = q.all.withLost(missed).withHeard(1)
	q.padded = q.padded.withLost(min(int(b.Padded-q.last.Padded-pads), missed)).withHeard(int(pads))
	q.last, q.heard = wire.Beacon{Number: b.Number, Padded: b.Padded}, now
}

// SetOut takes the neighbour's word for the share of our hellos that it hears.
func (l *Link) SetOut(share float64) { l.quality.out = share }

// In is the share of frames that cross the link, as this end sees it: the worst
// of the neighbour's hellos, its padded ones, and our own unicasts. Collisions
// take frames from every link alike, so what the load explains is left out.
func (l *Link) In(now time.Duration) float64 {
	share := l.frames.share()
	if q := &l.quality; l.Measured(now) {
		share = min(share, q.all.share())
		if samples := min(q.padded.samples, 8); samples > 0 {
			share = min(share, 1-float64(q.padded.lostOf(8)-paddedGrace)/float64(samples))
		}
	}
	if share == 1 {
		return 1
	}
	load := l.Load(now)
	return min(1, share/(1-load*load))
}

// Out is the same as the neighbour sees it.
func (l *Link) Out(now time.Duration) float64 {
	if !l.Measured(now) {
		return 1
	}
	return l.quality.out
}

// Lossy reports whether the link is known to lose many frames.
func (l *Link) Lossy(now time.Duration) bool { return l.In(now)*l.Out(now) < lossyBelow }

// LosesFrames reports whether a lost frame is no news on this link, be it from noise or from collisions.
func (l *Link) LosesFrames(now time.Duration) bool {
	return now < l.frames.survived+lossMemory || l.Lossy(now) || l.fading() > 0.5
}

// Penalty is what the link costs beyond one hop.
//
// ETX, the expected number of tries, is too mild for losses: a frame gets only so
// many, and a poor link is a slow one too. So the cost is its cube at first. From
// two tries on it grows only as ETX does, which keeps the poorest links apart.
func (l *Link) Penalty(now time.Duration) Cost {
	etx := 1 / (l.In(now) * l.Out(now))
	losses := Cost((min(etx*etx*etx, 4*etx, MaxCost.Hops()) - 1) * float64(Hop))
	return max(losses, l.weakness(now))
}
