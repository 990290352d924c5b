package faultinject

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aodvd/extend"
)

// Certain is the Share that drops every packet.
const Certain = 100_000_000

// Effect is what a fault does, at one moment, to the data that a node forwards.
// The daemon turns it into kernel rules, and Injector.Forwards applies it in
// virtual time. The zero value leaves data alone.
type Effect struct {
	// Run tells the faults of one injector apart, counting from 1.
	Run int
	// Share, out of Certain, is the chance that a matching packet is dropped.
	Share uint32
	// A packet matches if it is in both lists. An empty list holds everything.
	Source, Destination []netip.Prefix
	// Rate, unless zero, is the most packets forwarded in a second.
	Rate float64
	// Silent applies the effect before the node looks for a route, so that a
	// missing one is never noticed. Otherwise it applies as a packet leaves.
	Silent bool
}

// newEffect brings whatever a fault asks for into the ranges that the kernel takes.
func newEffect(run int, e extend.Effect) Effect {
	usable := func(list []netip.Prefix) (kept []netip.Prefix) {
		for _, p := range list {
			if p.IsValid() && p.Addr().Is4() && len(kept) < MaxPrefixes {
				kept = append(kept, p.Masked())
			}
		}
		return kept
	}
	effect := Effect{Run: run, Source: usable(e.Source), Destination: usable(e.Destination), Silent: e.Silent}
	// A list of which nothing is left must not come to hold everything.
	if e.DropPercent > 0 && (len(e.Source) == 0) == (effect.Source == nil) && (len(e.Destination) == 0) == (effect.Destination == nil) {
		effect.Share = uint32(math.Round(min(e.DropPercent, 100) * (Certain / 100)))
	}
	if e.Rate > 0 {
		effect.Rate = min(max(e.Rate, MinRate), MaxRate)
	}
	return effect
}

// Equal reports whether two effects of one injector are the same.
func (e Effect) Equal(o Effect) bool {
	return e.Run == o.Run && e.Share == o.Share && e.Rate == o.Rate && e.Silent == o.Silent &&
		slices.Equal(e.Source, o.Source) && slices.Equal(e.Destination, o.Destination)
}

func (e Effect) dropsAll() bool { return e.Share == Certain && len(e.Source)+len(e.Destination) == 0 }

// Burst is how many packets may pass at once under Rate.
func (e Effect) Burst() uint32 { return max(5, uint32(e.Rate/10)) }

func (e Effect) drops(r *rand.Rand, src, dst netip.Addr) bool {
	return holds(e.Source, src) && holds(e.Destination, dst) && r.Uint32N(Certain) < e.Share
}

func holds(list []netip.Prefix, a netip.Addr) bool {
	return len(list) == 0 || slices.ContainsFunc(list, func(p netip.Prefix) bool { return p.Contains(a) })
}

// bucket is a token bucket that starts full, as the kernel's does.
type bucket struct {
	// full is when it will be full again.
	full time.Duration
}

func (b *bucket) take(now time.Duration, e Effect) bool {
	cost := time.Duration(float64(time.Second) / e.Rate)
	full := max(b.full, now) + cost
	if full-now > cost*time.Duration(e.Burst()) {
		return false
	}
	b.full = full
	return true
}
