package link

import (
	"math"
	"time"
)

const (
	// edge is the signal, in dBm, at which reception ends.
	edge = -90
	// swingTime is the time over which a signal's swing is taken, and nearEdge how many dB above the edge that is done.
	swingTime = time.Second
	nearEdge  = 25
	// Movement explains a swing of up to drift dB. From twice that on, it is all fading.
	drift = 1.5
	// Where signals fade, a link needs a margin of fadeMargin dB, and costs fadeCost hops more without any.
	fadeMargin, fadeCost = 18, 36
	// meanTime is the time over which a signal is averaged, and trendTime that over which its trend is taken.
	meanTime, trendTime = 15 * time.Second, 3 * time.Second
	// A break costs as much airtime as one more hop does in breakTime. A link that is about to break costs maxDecline hops more.
	breakTime  = 4 * time.Second
	maxDecline = 4
)

// signal is the strength of a neighbour's frames, in dBm.
type signal struct {
	// latest is 0 until a frame was read, at a time. trail follows it, trendTime behind.
	latest, trail float64
	at            time.Duration
	// mean is that of so many frames, of which the old count less.
	mean, frames float64
	// mark is an earlier frame's, against which the swing is taken.
	mark     float64
	markedAt time.Duration
}

// Signal is in dBm, or 0 if the driver does not tell.
func (l *Link) Signal() int {
	s := &l.signal
	return int(math.Round(s.latest + l.fading()*(s.mean-s.latest)))
}

// SignalIsOld reports whether a choice of links would gain by a new reading.
func (l *Link) SignalIsOld(now time.Duration) bool {
	return l.signal.latest == 0 || now > l.signal.at+swingTime/4 || l.fading() > 0
}

func (l *Link) takeSignal(now time.Duration, dBm float64) {
	s := &l.signal
	if s.latest == 0 || now > s.at+meanTime {
		*s = signal{latest: dBm, trail: dBm, at: now, mark: dBm, markedAt: now}
	}
	if age := now - s.markedAt; age >= swingTime/2 {
		if age < 2*swingTime && dBm < edge+nearEdge {
			l.swings = min(l.swings+1, 64)
			l.swing += (math.Abs(dBm-s.mark) - l.swing) / max(l.swings, 4)
		}
		s.mark, s.markedAt = dBm, now
	}
	s.frames = s.frames*math.Exp(-float64(now-s.at)/float64(meanTime)) + 1
	s.mean += (dBm - s.mean) / s.frames
	// This is the exact lag for a signal that has changed evenly since the last frame.
	x := max(float64(now-s.at)/float64(trendTime), 1e-6)
	s.trail = dBm + (s.trail-s.latest)*math.Exp(-x) - (dBm-s.latest)*(1-math.Exp(-x))/x
	s.latest, s.at = dBm, now
}

// fading is how far, from 0 to 1, signals here change from frame to frame by chance.
func (c *Channel) fading() float64 { return min(max(c.swing/drift-1, 0), 1) }

// weakness prices a weak signal. While signals stand still, a weak link is as good
// as any. Where they fade, it needs many slow tries for each frame. Where they
// drift, a falling one foretells a break, whose cost is spread over the time until then.
func (l *Link) weakness(now time.Duration) Cost {
	s := &l.signal
	if s.latest == 0 {
		return 0
	}
	short := max(0, 1-max(0, s.mean-edge)/fadeMargin)
	var decline float64
	if fall := (s.trail - s.latest) / trendTime.Seconds(); fall > 0 {
		life := max(0.25, s.latest-edge)/fall - min(now-s.at, trendTime).Seconds()
		decline = breakTime.Seconds() / max(life, breakTime.Seconds()/maxDecline)
	}
	fading := l.fading()
	return Cost((fading*fadeCost*short*short*short + (1-fading)*decline) * float64(Hop))
}
