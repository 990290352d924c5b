package faultinject

import (
	"math"
	"time"

	"aodvd/extend"
)

const (
	// batchPause is the least time between two batches, so that a fast flood
	// does not spin.
	batchPause = 2 * time.Millisecond
	// maxBatch bounds one batch, so that a node that has fallen behind still
	// does its other work.
	maxBatch = 512
	// maxBacklog is how far behind a flood may fall and still catch up.
	maxBacklog = time.Second
)

// paced acts for the nth time at n/rate, whenever it is woken.
type paced struct {
	extend.Honest
	rate float64
	act  func()
	done int64
}

func (p *paced) due(age time.Duration) int64 { return int64(math.Floor(age.Seconds()*p.rate)) + 1 }

func (p *paced) next() time.Duration {
	return time.Duration(math.Ceil(float64(p.done) / p.rate * float64(time.Second)))
}

func (p *paced) Tick(age time.Duration) time.Duration {
	if age >= p.next() {
		p.done = max(p.done, p.due(age-maxBacklog)-1)
		// Rounding must not leave a deadline with nothing to do.
		for range min(max(p.due(age)-p.done, 1), maxBatch) {
			p.act()
			p.done++
		}
	}
	return max(p.next(), age+batchPause)
}
