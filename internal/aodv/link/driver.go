package link

import (
	"net/netip"
	"time"
)

// Feedback is how a radio tells of the frames that it has lost.
type Feedback uint8

// The kinds of feedback.
const (
	NoFeedback Feedback = iota
	// Counters are read from the driver, as a Reading.
	Counters
	// Frames means that each lost frame is handed back.
	Frames
)

// Belief is what a driver's counters are taken to be worth.
type Belief string

// The beliefs. Under none of them does the driver's word alone break a link.
const (
	// Untested counters have not shown a lost frame yet, so heartbeats go on beside them.
	Untested Belief = "untested"
	// Trusted counters have, and take the place of heartbeats.
	Trusted Belief = "trusted"
	// Totals are those of the whole radio, so a loss casts doubt on each link that has just carried data.
	Totals Belief = "totals"
	// Retries means that each retry counts as a failure, so only the rest is heeded.
	Retries Belief = "retries"
	// Blind counters have never shown a lost frame, although a link has broken.
	Blind Belief = "blind"
)

const (
	// readPause is the time between two readings while data flows. Totals come from a firmware that is slow to ask.
	readPause, totalsPause = 40 * time.Millisecond, 100 * time.Millisecond
	// signalPause is the same for a signal that a waiting request needs.
	signalPause = 10 * time.Millisecond
	// retryEvidence is how many readings in a row must look like retries.
	retryEvidence = 4
)

// Reading is what a driver says at one moment. Its counts are totals, which may wrap.
type Reading struct {
	Stations []Station
	// Totals says that the driver has one set of figures for the whole radio, which is the only Station.
	Totals bool
	// Busy is how much of Active the channel was in use. Both are 0 if the driver does not tell.
	Busy, Active time.Duration
}

// Station is what a driver says of one neighbour.
type Station struct {
	Addr netip.Addr
	// Sent includes the frames that then Failed.
	Sent, Failed, Retries, Received uint32
	// Signal is that of the latest frame in dBm, and BitRate that of our latest frame. Either is 0 if unknown.
	Signal, BitRate int
}

// Driver is what one radio's driver has shown of itself.
type Driver struct {
	Feedback Feedback

	// read is when it was last read.
	read                  time.Duration
	totals, counted, deaf bool
	// likeRetries counts the readings in a row in which no failure took more than one retry.
	likeRetries int
	whole       frames

	tellsLoad          bool
	busy               average
	wasBusy, wasActive time.Duration
}

// Belief is what the counters are taken to be worth.
func (d *Driver) Belief() Belief {
	switch {
	case d.totals:
		return Totals
	case d.likeRetries >= retryEvidence:
		return Retries
	case d.counted:
		return Trusted
	case d.deaf:
		return Blind
	}
	return Untested
}

// Watches reports whether the driver has shown that it tells of lost frames, so that links need no other watching.
func (d *Driver) Watches() bool { return d.Feedback == Frames || d.Feedback == Counters && d.counted }

// Counts reports whether the driver's silence speaks for a link.
func (d *Driver) Counts() bool { return d.Watches() || d.Feedback == Counters && !d.deaf }

// LinkFailed follows a link that has broken. A driver that missed it is blind.
func (d *Driver) LinkFailed() { d.deaf = !d.counted }

// NextReading is when the driver should next be read, given whether frames are
// being sent, and whether a signal is wanted. It reports false if there is no need.
func (d *Driver) NextReading(sending, signal bool) (time.Duration, bool) {
	switch {
	case d.Feedback != Counters:
		return 0, false
	case d.totals:
		return d.read + totalsPause, sending
	case signal:
		return d.read + signalPause, true
	}
	return d.read + readPause, sending
}

// LastReading is when the driver was last read.
func (d *Driver) LastReading() time.Duration { return d.read }

// Take notes what a reading says of the whole radio. It reports whether the radio
// has lost a frame to a neighbour that the reading does not name.
func (d *Driver) Take(now time.Duration, r *Reading) (lost bool) {
	if busy, active := r.Busy-d.wasBusy, r.Active-d.wasActive; active > 0 && busy >= 0 {
		d.tellsLoad = true
		d.busy.add(now, time.Duration(float64(min(active, loadMemory))*min(1, float64(busy)/float64(active))))
	}
	d.read, d.totals, d.wasBusy, d.wasActive = now, r.Totals, r.Busy, r.Active
	if r.Totals && len(r.Stations) > 0 {
		_, failed := d.news(&d.whole, r.Stations[0])
		return failed > 0
	}
	return false
}

// news returns what a station's counters have gained since its last reading.
func (d *Driver) news(f *frames, s Station) (sent, failed int) {
	// Signed differences survive a wrap, and show a station that was made anew.
	was, known := f.last, f.known
	sent, failed, retries := int(int32(s.Sent-was.Sent)), int(int32(s.Failed-was.Failed)), int(int32(s.Retries-was.Retries))
	f.last, f.known = s, true
	if !known || sent < 0 || failed < 0 {
		return 0, 0
	}
	// A frame that truly fails has been retried several times first, so a failure for each retry is no failure.
	switch {
	case retries <= 0 || d.likeRetries >= retryEvidence:
	case failed >= retries:
		d.likeRetries++
	default:
		d.likeRetries = 0
	}
	if d.likeRetries > 0 {
		failed = max(0, failed-retries)
	}
	d.counted = d.counted || failed > 0
	return sent, failed
}

// frames is the fate of our unicast frames over one link.
type frames struct {
	history
	// inARow counts those lost since the last sign that one arrived, the latest at lostAt.
	inARow int
	lostAt time.Duration
	// certain says that the latest was for this link, and survived is when the link last outlived such a loss.
	certain  bool
	survived time.Duration
	// last is the latest reading, if one is known.
	last  Station
	known bool
}

// Read takes what the driver says of the neighbour, and reports whether frames to it were lost.
func (l *Link) Read(now time.Duration, s Station) (lost bool) {
	if s.Signal < 0 && (s.Received != l.frames.last.Received || !l.frames.known) {
		l.takeSignal(now, float64(s.Signal))
	}
	sent, failed := l.Driver.news(&l.frames, s)
	// A frame counts as sent before its fate is known, so a failure takes the place of a success.
	l.frames.history = l.frames.withHeard(sent).blame(failed)
	if failed > 0 {
		l.LoseFrame(now, true)
	} else if sent > 0 && !l.check.pending {
		l.frames.arrive(now)
	}
	return failed > 0
}

// arrive follows a sign that a frame has arrived.
func (f *frames) arrive(now time.Duration) {
	if f.inARow > 0 && f.certain {
		f.survived = now
	}
	f.inARow = 0
}

// LoseFrame notes that the radio has given up a frame that was for this neighbour, or
// may have been. One collision can take a whole aggregate, so it counts reports, not frames.
func (l *Link) LoseFrame(now time.Duration, certain bool) {
	if now > l.frames.lostAt+maxPatience {
		l.frames.inARow = 0
	}
	l.frames.inARow, l.frames.lostAt, l.frames.certain = l.frames.inARow+1, now, certain
}

// LostInARow is how many losses were reported since the last sign that a frame arrived.
func (l *Link) LostInARow() int { return l.frames.inARow }

// BitRate is that of our latest frame, or 0.
func (l *Link) BitRate() int { return l.frames.last.BitRate }

// noteTries counts the questions of a check as frames, where no driver counts them for this link.
func (l *Link) noteTries(tries int) {
	if !l.Counted() {
		l.frames.history = l.frames.withLost(tries - 1).withHeard(1)
	}
}

func (l *Link) noteLateAnswer() {
	if !l.Counted() {
		l.frames.lost &= l.frames.lost - 1
	}
}

// Counted reports whether a driver counts the frames that this link loses.
func (l *Link) Counted() bool { return l.frames.known && !l.Driver.deaf }
