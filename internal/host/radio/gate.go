package radio

import (
	"math"
	"time"
)

const (
	// Hysteresis is how far above the threshold, in dB, a weak station must rise.
	Hysteresis = 5
	// surveyEvery bounds what a flood of requests can cost.
	surveyEvery = time.Second
)

// SignalGate tells which stations are too weak to route through. It is pure,
// holds no more stations than the kernel does, and its zero value is ready.
type SignalGate struct {
	weak map[[6]byte]bool
	next time.Duration
}

// Due reports whether the caller should now call Survey.
func (g *SignalGate) Due(now time.Duration) bool { return now >= g.next }

// Survey takes all stations, and returns those that have just become weak.
func (g *SignalGate) Survey(now time.Duration, stations []Station, threshold int) (fallen []Station) {
	weak := map[[6]byte]bool{}
	for _, s := range stations {
		switch {
		case s.Average >= 0:
		case g.weak[s.MAC]:
			weak[s.MAC] = s.Average < threshold+Hysteresis
		case s.Average < threshold:
			weak[s.MAC], fallen = true, append(fallen, s)
		}
	}
	g.weak, g.next = weak, now+surveyEvery
	return fallen
}

// Weak is false for a station whose signal is not known.
func (g *SignalGate) Weak(station [6]byte) bool { return g.weak[station] }

// Retire lets all stations pass for good.
func (g *SignalGate) Retire() { g.weak, g.next = nil, math.MaxInt64 }
