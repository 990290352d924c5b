// Package logqueue keeps a log's reader from holding up its writer. A full
// pipe, a stopped terminal or a busy journal then costs lines, and no routes.
package logqueue

import (
	"io"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// MaxLines bounds the lines that wait. Further ones are lost.
	MaxLines = 1024
	// closeWait is how long Close waits for the reader.
	closeWait = time.Second
)

// Queue is a writer that never blocks. Each Write is one line.
type Queue struct {
	lines         chan []byte
	closing, done chan struct{}
	lost          atomic.Uint64
}

// New makes a queue. Lines wait in it until Start.
func New() *Queue {
	return &Queue{lines: make(chan []byte, MaxLines), closing: make(chan struct{}), done: make(chan struct{})}
}

// Start passes the lines on to w. Once w has caught up after a loss, report is
// called with the number of lines lost, and may write to the queue.
func (q *Queue) Start(w io.Writer, report func(lost uint64)) {
	go func() {
		defer close(q.done)
		var reported uint64
		for {
			select {
			case line := <-q.lines:
				if _, err := w.Write(line); err != nil {
					q.lost.Add(1)
				} else if lost := q.Lost(); lost > reported && len(q.lines) == 0 {
					report(lost - reported)
					reported = lost
				}
			case <-q.closing:
				if len(q.lines) == 0 {
					return
				}
			}
		}
	}()
}

// Write queues a line, or counts it as lost.
func (q *Queue) Write(line []byte) (int, error) {
	select {
	case q.lines <- slices.Clone(line):
	default:
		q.lost.Add(1)
	}
	return len(line), nil
}

// Lost counts the lines that found no room, or that could not be written.
func (q *Queue) Lost() uint64 { return q.lost.Load() }

// Close writes what waits, unless the reader has stalled.
func (q *Queue) Close() {
	close(q.closing)
	select {
	case <-q.done:
	case <-time.After(closeWait):
	}
}
