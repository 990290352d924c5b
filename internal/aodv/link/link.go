// Package link is what a node knows of its links, and of the channels that they
// share. It is as pure as the engine, and knows nothing of routes.
//
// It rests on five ideas:
//
//  1. A link is up, suspect or down.
//  2. Any sign of trouble only starts a check, and Failed alone decides.
//  3. Every wait comes from one estimate of the round trip, and backs off.
//  4. A link has one cost, made of its losses and its signal.
//  5. A channel has one estimate of its load, and one budget for messages.
//     A busy channel means fewer messages and more patience.
package link

import "time"

// LongAgo is the time of what has never happened. Any span can be added to it.
const LongAgo = time.Duration(-1 << 62)

// State is what a link is taken to be.
type State uint8

// The states.
const (
	// Untried means that the neighbour has been heard, but has not shown that it hears us.
	Untried State = iota
	Up
	// Suspect means that a question or a frame has gone unanswered, and the verdict is open.
	Suspect
	// Down lasts until the neighbour answers a check, since its broadcasts prove nothing.
	Down
)

const (
	// maxPatience is how long a check can last on the word of others than the neighbour's daemon.
	maxPatience = 3 * time.Second
	// driverPatience is how long a link stands on the word of a driver that has lost no frame to it.
	driverPatience = time.Second
	// silentTimeout is the longest first wait for a radio neighbour of which nothing is heard.
	silentTimeout = 100 * time.Millisecond
)

// Link is one neighbour on one channel.
type Link struct {
	*Channel
	// Heard is when anything came from the neighbour, Addressed when something
	// came that was sent to us alone, and Acked when it answered a check.
	Heard, Addressed, Acked time.Duration
	// Data is the traffic that crosses the link.
	Data Data

	state   State
	check   check
	rtt     roundTrip
	frames  frames
	quality quality
	signal  signal
}

// check is the latest question to the neighbour.
type check struct {
	pending            bool
	started, due, wait time.Duration
	tries, answers     int
	// took is the time to the first answer.
	took time.Duration
}

// New returns a link of which nothing is known.
func New(c *Channel) Link {
	return Link{Channel: c, Heard: LongAgo, Addressed: LongAgo, Acked: LongAgo, Data: noData, frames: frames{lostAt: LongAgo, survived: LongAgo}, quality: unmeasured}
}

// State says what the link is taken to be.
func (l *Link) State() State {
	if c := &l.check; c.pending && l.Heard <= c.started && (c.tries > 1 || l.frames.lostAt >= c.started) {
		return Suspect
	}
	return l.state
}

// Hear notes a packet from the neighbour.
func (l *Link) Hear(at time.Duration, unicast bool) {
	// The frames that were lost while a neighbour was away say nothing of the link now.
	if l.state == Down && at > l.Heard+maxPatience {
		l.frames.history = history{}
	}
	l.Heard = max(l.Heard, at)
	if unicast {
		l.Addressed = max(l.Addressed, at)
	}
	if unicast && l.state == Untried {
		l.state = Up
	}
}

// Checking reports whether the neighbour owes us an answer.
func (l *Link) Checking() bool { return l.check.pending }

// Asked is when the latest check began.
func (l *Link) Asked() time.Duration { return l.check.started }

// Due is when the present try runs out.
func (l *Link) Due() time.Duration { return l.check.due }

// Tries is how often the present check has asked.
func (l *Link) Tries() int { return l.check.tries }

// RTT is the smoothed round trip, or 0.
func (l *Link) RTT() time.Duration { return l.rtt.mean }

// Ask begins a check, whose first try waits for no less than the given time.
func (l *Link) Ask(now, least time.Duration) {
	l.check = check{pending: true, started: now, tries: 1}
	l.check.wait = max(least, l.timeout(now))
	l.check.due = now + l.check.wait
}

// AskAgain counts a further try, and backs off. Only a probe of a wire that was
// quick and has fallen silent keeps its pace, since nothing there suggests a queue.
func (l *Link) AskAgain(now time.Duration, probe bool) {
	c := &l.check
	switch {
	case l.queued():
		c.wait *= 3
	case l.Radio || l.Heard > c.started || !probe || l.Channel.rtt.mean == 0:
		c.wait += c.wait / 2
	}
	c.wait = min(max(c.wait, l.timeout(now)), maxTimeout)
	c.tries, c.due = c.tries+1, now+c.wait
}

// timeout is how long a try waits. Frames for a neighbour that has gone hold up a
// radio, and make all answers slow. So slow answers excuse only a link that has something to speak for it.
func (l *Link) timeout(now time.Duration) time.Duration {
	wait := min(max(l.Timeout(now), l.rtt.timeout()), maxTimeout)
	if l.Radio && !l.queued() && l.Heard < l.check.started {
		return min(wait, silentTimeout)
	}
	return wait
}

// queued reports whether the radio has given up none of our questions, which are then in a queue.
func (l *Link) queued() bool { return l.Driver.Counts() && l.frames.lostAt <= l.check.started }

// Limits say how much it takes to give a link up.
type Limits struct {
	// Tries is for unanswered questions, and Failures for frames in a row that the driver has lost.
	Tries, Failures int
}

// Failed is the one routine that decides that a link is broken.
func (l *Link) Failed(now time.Duration, limits Limits) bool {
	c := &l.check
	// On a link that is known to lose frames, or whose neighbour is still heard, losses prove less.
	plain := l.Heard <= c.started && !l.LosesFrames(now)
	switch lost := l.frames.lostAt > c.started; {
	case lost && (plain && l.frames.inARow >= limits.Failures || l.frames.inARow >= limits.Failures+limits.Tries/2):
		return true
	case now < c.due:
		return false
	case l.state == Down:
		return c.tries >= (limits.Tries+1)/2
	case l.Data.Received > c.started && now < c.started+maxPatience:
		// Its data still comes, so the question or the answer is in a queue.
		return false
	case l.queued() && now < c.started+min(l.Stretch(now, driverPatience), maxPatience):
		return false
	case l.Radio && plain:
		// A radio tries each frame several times, and holds up all others meanwhile.
		return c.tries >= (limits.Tries+1)/2
	}
	return c.tries >= limits.Tries
}

// Answer takes an acknowledgment.
func (l *Link) Answer(now time.Duration) {
	c := &l.check
	c.answers++
	switch {
	case c.tries == 0 || c.answers > c.tries || now > c.started+maxPatience:
	case c.answers == 1:
		c.took = max(now-c.started, 1)
		l.noteTries(c.tries)
		if c.tries == 1 {
			l.observe(now, c.took)
		}
	default:
		// A further answer shows that the earlier question was slow, not lost.
		l.observe(now, c.took)
		l.noteLateAnswer()
	}
	c.pending, l.state, l.Acked = false, Up, now
	l.frames.arrive(now)
}

func (l *Link) observe(now, took time.Duration) {
	l.rtt.observe(took)
	l.Channel.observe(now, took)
}

// EndCheck gives up waiting for an answer.
func (l *Link) EndCheck() { l.check.pending = false }

// Break forgets all that spoke for the link.
func (l *Link) Break() {
	l.state, l.Addressed, l.Acked, l.Data, l.frames.inARow = Down, LongAgo, LongAgo, noData, 0
}
