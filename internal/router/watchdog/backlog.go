package watchdog

import "time"

// This file decides how long to wait for a packet. Late is not lost: behind a
// slow link, an honest relay can hold packets in its queue for many seconds.

const (
	// maxQueueing is the most that is added to the timeout. A queue of 1,000
	// full packets takes 12 s at 1 Mb/s.
	maxQueueing = 15 * time.Second
	// delayPeriod is the least time for which a measured delay counts.
	delayPeriod = 5 * time.Second
	// byteTime is the longest that a relay with a backlog is expected to take over
	// a byte. It stands for 200 kb/s, a fifth of the slowest wifi.
	byteTime = 40 * time.Microsecond
	// maxAhead is the work of the most that a queue is expected to hold ahead of a packet.
	maxAhead = (2 << 20) * byteTime
)

// backlog is what is known of a neighbour's queue.
type backlog struct {
	// delays holds the longest time that it took over a packet, in the period
	// from began and in the one before. The longest counts, because a queue
	// with priorities lets some packets overtake the rest.
	delays [2]time.Duration
	began  time.Duration
	// reached is when we sent the newest packet that it has sent on.
	reached time.Duration
	// relayed is when it was last heard to send on anyone's packet, and work is
	// how long all those packets can have kept it busy.
	relayed, work time.Duration
}

func newBacklog() backlog { return backlog{reached: longAgo, relayed: longAgo} }

// busy notes that the neighbour has sent on so many bytes, of anyone's.
func (b *backlog) busy(now time.Duration, bytes int) {
	b.relayed, b.work = now, b.work+min(time.Duration(bytes)*byteTime, maxQueueing)
}

// passed notes that a packet from the time sent has come out of the queue.
func (b *backlog) passed(now, sent time.Duration) {
	if now >= b.began+delayPeriod {
		b.delays, b.began = [2]time.Duration{0, b.delay(now)}, now
	}
	b.delays[0], b.reached = max(b.delays[0], now-sent), max(b.reached, sent)
}

// delay is what a packet that is sent at the given time should expect.
func (b *backlog) delay(at time.Duration) time.Duration {
	switch age := at - b.began; {
	case age < delayPeriod:
		return max(b.delays[0], b.delays[1])
	case age < delayPeriod+maxQueueing:
		return b.delays[0]
	}
	return 0
}

// due is when a packet counts as missed. It allows for twice
// the delay, as TCP can double a queue in one round trip. Past that, the packet
// may still be queued for as long as other packets keep the neighbour busy, and
// none of those is a later one of ours. A suspect has had that patience already.
func (b *backlog) due(s *sample, timeout time.Duration, suspect bool) time.Duration {
	wait := 2 * b.delay(s.at)
	if ahead := b.work - s.work; s.at >= b.reached && ahead < maxAhead && !suspect {
		wait = max(wait, min(b.relayed-s.at, ahead))
	}
	return s.at + timeout + min(wait, maxQueueing)
}
