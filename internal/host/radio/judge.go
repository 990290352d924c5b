package radio

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
)

// Verdict is what lost frames say of a link.
type Verdict uint8

// The verdicts.
const (
	// Fine means that no frame was lost.
	Fine Verdict = iota
	// Doubted means that some were, as happens on working links too.
	Doubted
	// Suspected means that a driver has counted too many, with no success between.
	Suspected
	// Lost means that too many have been handed back.
	Lost
)

// Listener is the router's side of a verdict.
type Listener interface {
	LinkDoubted(now time.Duration, iface int, addr netip.Addr)
	LinkSuspected(now time.Duration, iface int, addr netip.Addr)
	LinkLost(now time.Duration, iface int, addr netip.Addr, by aodv.Detector)
}

// Tell passes the verdict on a link to the router.
func (v Verdict) Tell(r Listener, now time.Duration, iface int, addr netip.Addr) {
	switch v {
	case Fine:
	case Doubted:
		r.LinkDoubted(now, iface, addr)
	case Suspected:
		r.LinkSuspected(now, iface, addr)
	case Lost:
		r.LinkLost(now, iface, addr, aodv.ByLinkLayer)
	}
}

const (
	// Where successes are not reported, a pause between two failures stands for
	// one. It is three packet gaps, within these bounds.
	minSuccessPause = 250 * time.Millisecond
	maxSuccessPause = 3 * time.Second
)

// Counters are a station's totals. Sent includes the frames that then failed.
type Counters struct{ Sent, Failed, Retries uint32 }

// Judge follows the frames sent over one link. It is pure, and its zero value
// is ready. Each method's limit is the failures in a row that break the link.
type Judge struct {
	last  Counters
	known bool
	// failures is the length of the current run, and reports how many inputs made it.
	failures, reports int
	// failed is when Failed was last called.
	failed time.Duration
	// gap is the time between our packets, or 0 if that is not known.
	gap time.Duration
}

// Read takes a reading of the station's counters, and also reports whether they moved.
func (j *Judge) Read(c Counters, limit int) (v Verdict, moved bool) {
	// Signed differences survive a wrap, and show a station that was made anew.
	sent, failed := int32(c.Sent-j.last.Sent), int32(c.Failed-j.last.Failed)
	known := j.known
	j.last, j.known = c, true
	if !known || sent < 0 || failed < 0 {
		j.endRun()
		return Fine, true
	}
	switch {
	case failed == 0 && sent == 0:
		return Fine, false
	case failed == 0:
		j.endRun()
		return Fine, true
	case sent > failed:
		j.endRun()
		return Doubted, true
	}
	return min(j.extendRun(int(failed), limit), Suspected), true
}

// Carried notes how much data a span of time brought.
func (j *Judge) Carried(packets uint64, span time.Duration) {
	if packets > 0 {
		j.gap = span / time.Duration(packets)
	}
}

// Failed takes one lost frame, from a medium that reports no successes. acked
// is when the neighbour last proved that it hears us.
func (j *Judge) Failed(now, acked time.Duration, limit int) Verdict {
	if acked > j.failed || now-j.failed > min(max(3*j.gap, minSuccessPause), maxSuccessPause) {
		j.endRun()
	}
	j.failed = now
	return j.extendRun(1, limit)
}

func (j *Judge) extendRun(failures, limit int) Verdict {
	j.failures += failures
	j.reports++
	// One collision can take a whole aggregate, so one report is not enough.
	if j.failures < limit || j.reports < min(2, limit) {
		return Doubted
	}
	j.endRun()
	return Lost
}

func (j *Judge) endRun() { j.failures, j.reports = 0, 0 }
