package aodv

import "time"

const (
	// congestionFade is how many times its own length a slow answer takes to be forgotten.
	congestionFade = 16
	// An answer that is queued for overloadedFrom shows an overloaded channel, for overloadedFor.
	overloadedFrom = 100 * time.Millisecond
	overloadedFor  = 10 * time.Second
)

// congestion is how long neighbours have lately taken to answer. All links of a
// radio share its channel, so one slow answer warns of slow ones from any of them.
type congestion struct {
	took, at        time.Duration
	overloadedUntil time.Duration
}

func (c *congestion) observe(now, took time.Duration) {
	c.took, c.at = max(took, c.delay(now)), now
}

// observeQueued follows a further answer to a check that has taken so long. On a
// lossy link an answer is late too, but there the earlier questions are never answered.
func (c *congestion) observeQueued(now, took time.Duration) {
	if took >= overloadedFrom {
		c.overloadedUntil = now + overloadedFor
	}
}

// delay is the slowest answer, less what has been forgotten of it.
func (c *congestion) delay(now time.Duration) time.Duration {
	return max(0, c.took-(now-c.at)/congestionFade)
}

// overloaded says that collisions make every link look poor, and that the channel has no room for measuring them.
func (c *congestion) overloaded(now time.Duration) bool { return now < c.overloadedUntil }
