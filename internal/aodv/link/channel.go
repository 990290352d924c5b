package link

import "time"

const (
	// These are the shortest waits for an answer. A radio needs about that long to give up one frame.
	wireTimeout, radioTimeout = 15 * time.Millisecond, 30 * time.Millisecond
	maxTimeout                = time.Second
	// idleRoundTrip is above that of an idle radio. What an answer takes beyond it was spent waiting for the channel.
	idleRoundTrip = 6 * time.Millisecond
	// loadMemory is the time over which the load is averaged, and maxLoad keeps all that is divided by its rest finite.
	loadMemory = time.Second
	maxLoad    = 0.9
	// delayLasts is for how long a round trip speaks of the load.
	delayLasts = 5 * time.Second

	// Past its budget a node may begin overdraftChecks checks at once, and one more for each overdraftPause.
	overdraftChecks, overdraftPause = 3, time.Second

	// A frame's preamble, gaps and backoff take accessTime, and it has frameOverhead bytes of headers.
	accessTime    = 500 * time.Microsecond
	frameOverhead = 64
	// These rates, in bits a second, are assumed where none is known.
	defaultBroadcastRate, defaultRate = 1e6, 11e6
)

// Channel is what the links of one interface share. A wire has no load, and no budget.
type Channel struct {
	// Radio says that frames contend for the air, and that each unicast one is tried several times.
	Radio bool
	// BroadcastRate is in bits a second, or 0.
	BroadcastRate int
	// Crowd is how many neighbours were heard lately.
	Crowd  int
	Driver Driver

	rtt      roundTrip
	answered time.Duration
	// messages is the share of time that control messages take, ours and those that we hear.
	messages average
	// control is the budget of routing, and floods that of the data that a node floods for others.
	control, floods budget
	// overdrawn is up to when the checks past the budget have used their turns.
	overdrawn time.Duration
	// swing is how many dB a neighbour's signal moves by itself, here.
	swing, swings float64
}

// NewChannel returns an idle channel, with its budget saved up.
func NewChannel(now time.Duration) *Channel {
	return &Channel{
		control: budget{share: 0.15, span: time.Second, as: now - time.Minute}, floods: budget{share: 0.5, span: 10 * time.Second, as: now - time.Minute},
		answered: LongAgo, overdrawn: LongAgo, Driver: Driver{read: LongAgo},
	}
}

// Load is the share of time that the channel is busy. Few drivers tell, so the
// messages on it and the delay of answers count as well, whichever shows most.
func (c *Channel) Load(now time.Duration) float64 {
	if !c.Radio {
		return 0
	}
	load := max(c.Driver.busy.at(now), c.messages.at(now))
	if c.rtt.mean > idleRoundTrip && now < c.answered+delayLasts && !c.Driver.tellsLoad {
		load = max(load, 1-float64(idleRoundTrip)/float64(c.rtt.mean))
	}
	return min(load, maxLoad)
}

// Stretch lengthens a wait that suits an idle channel.
func (c *Channel) Stretch(now, wait time.Duration) time.Duration {
	return time.Duration(float64(wait) / (1 - c.Load(now)))
}

// Timeout is how long a neighbour is given to answer.
func (c *Channel) Timeout(now time.Duration) time.Duration {
	if !c.Radio {
		return wireTimeout
	}
	return min(max(c.Stretch(now, radioTimeout), c.rtt.timeout()), maxTimeout)
}

// HopTime is half of the usual round trip, or 0.
func (c *Channel) HopTime() time.Duration { return c.rtt.mean / 2 }

func (c *Channel) observe(now, took time.Duration) {
	c.rtt.observe(took)
	c.answered = now
}

// Airtime is what a message with so many bytes of payload costs.
func (c *Channel) Airtime(bytes int, broadcast bool) time.Duration {
	if !c.Radio {
		return 0
	}
	access, rate := accessTime, defaultBroadcastRate
	if !broadcast {
		// The radio's own acknowledgment has a preamble too.
		access, rate = accessTime*3/2, defaultRate
	} else if c.BroadcastRate > 0 {
		rate = float64(c.BroadcastRate)
	}
	return access + seconds(float64(8*(bytes+frameOverhead))/rate)
}

// Overhear notes a message of another node.
func (c *Channel) Overhear(now time.Duration, bytes int, broadcast bool) {
	if c.Radio {
		c.messages.add(now, c.Airtime(bytes, broadcast))
	}
}

// Charge notes a message of ours. Those that routing cannot do without are
// charged too, so a node that has many of them sends no others.
func (c *Channel) Charge(now time.Duration, bytes int, broadcast bool) {
	c.spend(&c.control, now, bytes, broadcast)
}

// Affords reports whether a message that is optional may go now.
func (c *Channel) Affords(now time.Duration) bool {
	return !c.Radio || c.control.balance(now, c.room(now)) >= 0
}

// Overdraws reports whether a check may begin on a sign that is weak, such as silence. Past
// the budget only a few may, so that a node with many links does not question them all in a jam.
func (c *Channel) Overdraws(now time.Duration) bool {
	if c.Affords(now) {
		return true
	}
	next := max(c.overdrawn, now-overdraftChecks*overdraftPause) + overdraftPause
	if next <= now {
		c.overdrawn = next
	}
	return next <= now
}

// Pause is how long this node's budget takes to earn a message.
func (c *Channel) Pause(now time.Duration, bytes int, broadcast bool) time.Duration {
	return time.Duration(float64(c.Airtime(bytes, broadcast)) / (c.control.share * c.room(now)))
}

// Flood charges a flooded data packet, and reports whether it may go. It has a
// budget of its own, so that applications cannot starve routing.
func (c *Channel) Flood(now time.Duration, bytes int, broadcast bool) bool {
	affords := !c.Radio || c.floods.balance(now, c.room(now)) >= 0
	if affords {
		c.spend(&c.floods, now, bytes, broadcast)
	}
	return affords
}

func (c *Channel) spend(b *budget, now time.Duration, bytes int, broadcast bool) {
	if c.Radio {
		cost := c.Airtime(bytes, broadcast)
		c.messages.add(now, cost)
		b.spend(now, c.room(now), cost)
	}
}

// room is this node's part of the channel's idle time, which it shares with its neighbours.
func (c *Channel) room(now time.Duration) float64 { return (1 - c.Load(now)) / float64(c.Crowd+1) }

// budget is airtime that a node earns, as a share of its room. It can save up,
// or owe, what it earns in span.
type budget struct {
	share      float64
	span       time.Duration
	credit, as time.Duration
}

func (b *budget) earns(room float64, in time.Duration) time.Duration {
	return time.Duration(b.share * room * float64(in))
}

func (b *budget) balance(now time.Duration, room float64) time.Duration {
	return min(b.credit+b.earns(room, now-b.as), b.earns(room, b.span))
}

func (b *budget) spend(now time.Duration, room float64, cost time.Duration) {
	b.credit, b.as = max(b.balance(now, room)-cost, -max(cost, b.earns(room, b.span))), now
}

// roundTrip is TCP's estimator (RFC 6298).
type roundTrip struct{ mean, deviation time.Duration }

func (r *roundTrip) observe(took time.Duration) {
	if r.mean == 0 {
		r.mean, r.deviation = took, took/2
		return
	}
	r.deviation += ((took - r.mean).Abs() - r.deviation) / 4
	r.mean += (took - r.mean) / 8
}

func (r *roundTrip) timeout() time.Duration { return r.mean + 4*r.deviation }

// average is the share of time that something has taken, over about loadMemory.
type average struct {
	share float64
	as    time.Duration
}

func (a *average) at(now time.Duration) float64 {
	return a.share * max(0, 1-float64(now-a.as)/float64(loadMemory))
}

func (a *average) add(now, took time.Duration) {
	a.share, a.as = a.at(now)+float64(took)/float64(loadMemory), now
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
