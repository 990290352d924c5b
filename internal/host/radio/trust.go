package radio

import "time"

// Belief is what a driver's counts of lost frames are taken to be worth.
type Belief string

// The beliefs. Under none of them does the driver's word alone break a link.
const (
	// Untested counters prompt a probe, and routine watching goes on beside them.
	Untested Belief = "untested"
	// Trusted counters have lately shown a break that a probe confirmed, and
	// have missed none since. They take the place of routine watching.
	Trusted Belief = "trusted"
	// Totals are those of the whole radio, so a loss casts doubt on a link only if no other is busy.
	Totals Belief = "totals"
	// Retries means that each retry counts as a failure, so only the rest is heeded.
	Retries Belief = "retries"
	// Blind counters have never shown a lost frame, although a link has broken for good.
	Blind Belief = "blind"
)

// CountsLoss reports whether counters that stand still speak for a link.
func (b Belief) CountsLoss() bool { return b != Blind && b != Totals }

const (
	// trustLasts is how long one confirmed break vouches for a driver.
	trustLasts = 10 * time.Minute
	// retryEvidence is how many readings in a row must look like retries.
	retryEvidence = 4
)

// trust is what one driver has shown of itself. Its zero value is Untested.
type trust struct {
	asked, totals bool
	// counted says that it has shown a lost frame, and linkEnded that a broken link has not come back.
	counted, linkEnded bool
	// likeRetries counts the readings in a row in which no failure took more than one retry.
	likeRetries int
	until       time.Duration
}

func (t *trust) belief(now time.Duration) Belief {
	switch {
	case t.totals:
		return Totals
	case t.linkEnded && !t.counted:
		return Blind
	case t.likeRetries >= retryEvidence:
		return Retries
	case now < t.until:
		return Trusted
	}
	return Untested
}

// compare looks at two readings of one station. A frame that truly fails has
// been retried several times first, so a failure for each retry is no failure.
func (t *trust) compare(before, after Counters) {
	failed, retries := int32(after.Failed-before.Failed), int32(after.Retries-before.Retries)
	t.counted = t.counted || failed > 0
	switch {
	case retries <= 0 || t.likeRetries >= retryEvidence:
	case failed >= retries:
		t.likeRetries++
	default:
		t.likeRetries = 0
	}
}

// linkBroke follows a break that a probe or the hellos found. foretold says that the counters showed it too.
func (t *trust) linkBroke(now time.Duration, foretold bool) {
	if t.until = 0; foretold {
		t.until = now + trustLasts
	}
}
