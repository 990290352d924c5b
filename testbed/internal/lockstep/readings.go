package lockstep

import (
	"encoding/binary"
	"math"
	"time"
)

// signalWeight is the share of a new frame in the average, as in mac80211.
const signalWeight = 1.0 / 8

// readings are what a mac80211 driver measures beside its counts of frames.
type readings struct {
	stations map[int]stationReading
	// active and busy are nl80211's survey: how long the radio has been on the
	// channel, and how much of that it has sent or sensed frames. They are up to 10 ms old.
	active, busy time.Duration
}

// stationReading is what is known of one station. A field is 0 until a frame has given it.
type stationReading struct {
	// last and mean are the signal of the frames received from it, in dBm.
	// The edge of range is at -90, and a fixed link has -60.
	last int
	mean float64
	// rate is that of the latest unicast's last try, in bits a second.
	rate int
}

// signal is the average in whole dBm, as nl80211 gives it.
func (s stationReading) signal() int { return int(math.Round(s.mean)) }

func (r *readings) take(e *record) {
	switch e.kind {
	case eventReceived:
		s := r.stations[e.peer]
		if s.last == 0 {
			s.mean = float64(e.signal)
		}
		s.last, s.mean = e.signal, s.mean+signalWeight*(float64(e.signal)-s.mean)
		r.stations[e.peer] = s
	case eventAcked, eventFailed:
		s := r.stations[e.peer]
		s.rate = int(e.value)
		r.stations[e.peer] = s
	}
}

func (r *run) takeSurvey(e *record) {
	for i, n := range r.nodes[:min(len(r.nodes), len(e.bytes)/8)] {
		n.readings.active, n.readings.busy = e.at, time.Duration(binary.NativeEndian.Uint64(e.bytes[8*i:]))
	}
}
