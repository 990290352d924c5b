package watchdog

import (
	"math"
	"time"
)

const (
	// sampleWindow is the time over which frames are counted.
	sampleWindow = time.Second
	// saltLife is how long one choice of packets stands, so that no flow of
	// identical packets stays unwatched.
	saltLife = 10 * time.Second
	minShare = 1.0 / (1 << 20)
	// maxGrowth bounds the rise of the share in one window.
	maxGrowth = 8
)

// Sampler chooses the share of packets that an interface's filter passes. It
// aims at half the rate. Once a window has had the whole rate, nothing more
// passes in it, which bounds the cost even of packets that hash alike.
type Sampler struct {
	rate          int
	share         float64
	count         int
	began, salted time.Duration
	// shut says that the window was used up, after the time took.
	shut bool
	took time.Duration
}

// NewSampler starts by passing everything.
func NewSampler(rate int) *Sampler { return &Sampler{rate: rate, share: 1} }

// Share is the share of packets to pass, from 0 to 1.
func (s *Sampler) Share() float64 {
	if s.shut {
		return 0
	}
	return s.share
}

// Scale returns how many bytes a sampled packet of the given length stands for.
func (s *Sampler) Scale(length int) int { return int(min(float64(length)/s.share, math.MaxInt32)) }

// Count takes the number of frames just read, which may be 0, and reports
// whether the filter must be set anew, with Share and a new salt.
func (s *Sampler) Count(now time.Duration, frames int) (changed bool) {
	if now >= s.began+sampleWindow {
		changed = s.nextWindow(now)
	}
	if s.count += frames; s.count >= s.rate && !s.shut {
		s.shut, s.took, changed = true, max(now-s.began, time.Millisecond), true
	}
	return changed
}

func (s *Sampler) nextWindow(now time.Duration) (changed bool) {
	aim := float64(s.rate) / 2
	switch {
	case s.shut:
		s.share, changed = max(s.share*aim*s.took.Seconds()/float64(s.count), minShare), true
	case s.share == 1:
	case s.count < s.rate/4:
		s.share, changed = min(s.share*min(aim/float64(s.count+1), maxGrowth), 1), true
	default:
		changed = now >= s.salted+saltLife
	}
	if changed {
		s.salted = now
	}
	s.began, s.count, s.shut = now, 0, false
	return changed
}

// Deadline is when Count is needed even if no frame comes.
func (s *Sampler) Deadline() time.Duration {
	if s.Share() == 1 {
		return Never
	}
	return s.began + sampleWindow
}
