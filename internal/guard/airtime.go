package guard

import (
	"math"
	"time"
)

// On a radio each copy of a flood takes about a millisecond from everyone in
// range, so rates that a wire never notices jam the channel. A flooder that
// moves also keeps meeting neighbours that have nothing against it yet. So what
// a node passes on there does not rest on bans. It goes by the originator, whose
// record every node holds, and by the airtime that floods are taking.
//
// Rates are for a second, at the default guard.total_rate.
const (
	// While fewer copies than this are heard on an idle channel, floods are not rationed.
	spareRate, spareDepth = 50, 30
	// Beyond that, each originator is still assured of some floods, within a bound on all of them.
	// That bound shrinks on a busy channel, down to the share leastAssured.
	// For each that an originator has had lately it leaves assuredReserve to those who ask less.
	assuredRate, assuredDepth       = 0.5, 4
	allAssuredRate, allAssuredDepth = 20, 64
	leastAssured                    = 0.25
	assuredReserve                  = 4
	// Originators that ask for the first time may be made up, so they share one
	// allowance. The more of them a neighbour has named, the more it must leave
	// to the others: the square root of newcomerReserve times as many.
	newcomerRate, newcomerDepth = 3, 64
	newcomerReserve             = 8
	// A neighbour that keeps bringing more newcomers, or more floods of any
	// origin, than an honest relay passes on has none of them admitted.
	namingRate, namingDepth     = 2, 50
	bringingRate, bringingDepth = 25, 64

	defaultTotalRate = 100
)

// airtime rations the floods that a node passes on over a radio.
type airtime struct {
	// scale lets a higher guard.total_rate raise the rates that nodes share.
	scale float64
	// heard fills with every copy of a flood, and the others with the floods passed on while it was full.
	heard, assured, newcomers bucket
}

// brought counts the floods that one neighbour was the first to bring, and the newcomers among them.
type brought struct{ floods, names bucket }

func newAirtime(totalRate float64) airtime {
	return airtime{scale: max(1, totalRate/defaultTotalRate)}
}

// hear notes one copy of a flood, and reports whether the channel is short of room.
func (a *airtime) hear(r request) (short bool) {
	return r.Radio && a.heard.overflows(r.arrived, a.scale*spareRate*(1-r.Load), spareDepth)
}

// excessive notes a flood that a neighbour passes on, and reports whether it passes on too many.
func (a *airtime) excessive(now time.Duration, n *brought, newcomer bool) bool {
	floods := n.floods.overflows(now, a.scale*bringingRate, bringingDepth)
	return newcomer && n.names.overflows(now, a.scale*namingRate, namingDepth) || floods
}

// ration decides whether an admitted request is passed on. One that is not is still answered.
func (a *airtime) ration(r request, n *brought, b *budget, newcomer bool) ruling {
	now := r.arrived
	assured := b.assured.drain(now, assuredRate)+1 <= assuredDepth
	if a.hear(r) {
		left := newcomerDepth - a.newcomers.drain(now, a.scale*newcomerRate)
		rate := a.scale * allAssuredRate * max(1-r.Load, leastAssured)
		switch {
		case newcomer && left < math.Sqrt(newcomerReserve*n.names.level):
			return refuse
		case !assured || a.assured.drain(now, rate)+1 > allAssuredDepth-assuredReserve*b.assured.level:
			return admitHere
		case newcomer:
			a.newcomers.level++
		}
		a.assured.level++
	}
	if assured {
		b.assured.level++
	}
	return admit
}
