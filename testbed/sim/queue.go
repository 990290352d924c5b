package sim

import "time"

// frameOverhead is about what 802.11 adds to an IP packet, in bytes.
const frameOverhead = 36

// transmit sends a frame, once those before it have left a radio that has a rate.
func (w *Network) transmit(f Frame) {
	n := f.From
	if n.Rate <= 0 && n.busyUntil <= w.now {
		w.radiate(f)
		return
	}
	n.busyUntil = max(n.busyUntil, w.now)
	if n.Rate > 0 {
		n.busyUntil += time.Duration(8*(frameOverhead+f.size())) * time.Second / time.Duration(n.Rate)
	}
	queued, powerCuts := f, n.powerCuts
	w.After(n.busyUntil-w.now, func() {
		if n.powerCuts == powerCuts {
			w.radiate(queued)
		}
	})
}
