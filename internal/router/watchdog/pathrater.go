package watchdog

import (
	"net/netip"
	"time"
)

// The pathrater's scale.
const (
	OwnRating     = 1.0
	BestRating    = 0.8
	NeutralRating = 0.5
	MarkedRating  = -100.0
)

const (
	// A node gains reward in every rewardInterval on a path in use.
	reward         = 0.01
	rewardInterval = 200 * time.Millisecond
	breakPenalty   = 0.05
	// useGap is the longest pause between packets on a path that is in use.
	useGap = 3 * time.Second
)

func (n *node) use(now time.Duration) {
	if gap := now - n.used; gap <= useGap {
		n.rating = min(n.rating+reward*float64(gap)/float64(rewardInterval), BestRating)
	}
	n.used = now
}

// Used says that data has just gone along a path. Sent does so for the next hop.
func (w *Watchdog) Used(now time.Duration, path []netip.Addr) {
	for _, addr := range path {
		if n := w.node(now, addr, rated); n != nil {
			n.use(now)
		}
	}
}

// LinkBroken lowers the rating of the node beyond a broken link. It must
// answer anew before it can be marked.
func (w *Watchdog) LinkBroken(now time.Duration, addr netip.Addr) {
	if n := w.node(now, addr, rated); n != nil {
		n.rating, n.trial = max(n.rating-breakPenalty, 0), trial{}
	}
}

// Rating rates another node.
func (w *Watchdog) Rating(addr netip.Addr) float64 {
	switch n := w.byAddr[addr]; {
	case n == nil:
		return NeutralRating
	case n.marked:
		return MarkedRating
	default:
		return n.rating
	}
}

// MarkedUntil returns the end of a node's mark, if it has one.
func (w *Watchdog) MarkedUntil(addr netip.Addr) (time.Duration, bool) {
	if n := w.byAddr[addr]; n != nil && n.marked {
		return n.until, true
	}
	return 0, false
}

// RatePath returns the mean rating of a path from us, which lists the nodes
// after us. A path of up to 100 nodes is negative if one of them is marked.
func (w *Watchdog) RatePath(path []netip.Addr) float64 {
	sum := OwnRating
	for _, addr := range path {
		sum += w.Rating(addr)
	}
	return sum / float64(len(path)+1)
}
