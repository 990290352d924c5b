// Package uplink finds out whether a gateway's uplink leads anywhere. A carrier
// and a default route say nothing of a router that has hung. Its questions go
// out on the uplink alone, so an idle mesh stays silent.
package uplink

import (
	"errors"
	"net"
	"sync/atomic"
	"time"
)

const (
	// A check fails after so many tries in a row, each with answerWait for its
	// answer. Counting tries means that a stall of our own fails nothing.
	tries      = 4
	answerWait = time.Second
	// An uplink counts as full for this long after it has lost a question and then
	// answered. It gets twice the tries meanwhile.
	fullFor = time.Minute
)

// pace is how often a check asks.
type pace struct {
	// pause is the time between questions while they are answered.
	pause time.Duration
	// burst is how many questions a try has once one has gone unanswered.
	burst int
	// onceAnswered has the check fail only if it has had an answer before.
	onceAnswered bool
}

// A full uplink may lose nearly every question, but only a dead one loses all of so many.
var linkPace = pace{pause: 2 * time.Second, burst: 25}

// asker is one way to ask whether someone is there.
type asker interface {
	// ask sends a question, afresh if what earlier answers have taught may be out of
	// date. One that cannot be sent just goes unanswered.
	ask(afresh bool)
	// await reads until an answer comes, or the time is up.
	await(wait time.Duration) bool
	close() error
}

// Check asks again and again, until it is closed. A nil Check never fails.
type Check struct {
	asker  asker
	failed atomic.Bool
	stop   chan struct{}
}

// start calls changed, on another goroutine, whenever Failed has changed.
func start(a asker, p pace, changed func()) *Check {
	c := &Check{asker: a, stop: make(chan struct{})}
	go c.run(p, changed)
	return c
}

// try spreads its questions over answerWait, and ends at the first answer.
func (c *Check) try(questions int, afresh bool) bool {
	for i := range questions {
		if c.asker.ask(afresh && i == 0); c.asker.await(answerWait / time.Duration(questions)) {
			return true
		}
	}
	return false
}

func (c *Check) run(p pace, changed func()) {
	var fullUntil time.Time
	mayFail, failed := !p.onceAnswered, false
	for missed := 0; ; {
		next, questions, limit := time.Now().Add(answerWait), 1, tries
		if time.Now().Before(fullUntil) {
			limit *= 2
		}
		inDoubt := missed > 0 && mayFail && !failed
		if inDoubt {
			questions = p.burst
		}
		if c.try(questions, missed > 0) {
			if inDoubt {
				fullUntil = time.Now().Add(fullFor)
			}
			missed, mayFail, failed, next = 0, true, false, time.Now().Add(p.pause)
		} else if missed++; mayFail && missed >= limit {
			failed = true
		}
		if missed >= limit {
			next = time.Now().Add(p.pause - answerWait)
		}
		if c.failed.Swap(failed) != failed {
			changed()
		}
		select {
		case <-c.stop:
			return
		case <-time.After(time.Until(next)):
		}
	}
}

// Failed reports whether the latest questions went unanswered.
func (c *Check) Failed() bool { return c != nil && c.failed.Load() }

// Close ends the check.
func (c *Check) Close() error {
	if c == nil {
		return nil
	}
	close(c.stop)
	return c.asker.close()
}

// maxBacklog is more packets than a socket's queue holds.
const maxBacklog = 1024

// socket is a connection on which answers are awaited.
type socket struct {
	conn   net.PacketConn
	buffer [128]byte
}

// readUntil reads until isAnswer accepts a packet, and then on through what
// else waits. An answer left there would pass for one to the next question.
func (s *socket) readUntil(wait time.Duration, isAnswer func(packet []byte, from net.Addr) bool) (answered bool) {
	if s.conn.SetReadDeadline(time.Now().Add(wait)) != nil {
		return false
	}
	for errorsSeen := 0; errorsSeen < maxBacklog; {
		n, from, err := s.conn.ReadFrom(s.buffer[:])
		var timeout net.Error
		switch {
		case errors.As(err, &timeout) && timeout.Timeout(), errors.Is(err, net.ErrClosed):
			return answered
		case err != nil:
			errorsSeen++ // A flap of the link is reported once, as an error.
		case isAnswer(s.buffer[:n], from) && !answered:
			answered = true
			_ = s.conn.SetReadDeadline(time.Now().Add(time.Millisecond))
		}
	}
	return answered
}

func (s *socket) close() error { return s.conn.Close() }
