package control

import (
	"encoding/json"
	"io"
	"net"
	"slices"
	"sync"
	"time"
)

const (
	maxMonitors  = 16
	monitorQueue = 1024
)

type monitors struct {
	mu     sync.Mutex
	queues []*queue
}

// queue holds what one monitor has yet to read. Whatever was lost came after
// all of events, since nothing is added between a loss and the next take.
type queue struct {
	events []Event
	lost   uint64
	ready  chan struct{}
}

// Publish hands an event to every monitor. It never waits for one.
func (s *Server) Publish(e Event) {
	s.monitors.mu.Lock()
	defer s.monitors.mu.Unlock()
	for _, q := range s.monitors.queues {
		if len(q.events) == monitorQueue {
			q.lost++
			continue
		}
		q.events = append(q.events, e)
		select {
		case q.ready <- struct{}{}:
		default:
		}
	}
}

func (m *monitors) join() *queue {
	m.mu.Lock()
	defer m.mu.Unlock()
	q := &queue{ready: make(chan struct{}, 1)}
	m.queues = append(m.queues, q)
	return q
}

func (m *monitors) leave(q *queue) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.queues = slices.DeleteFunc(m.queues, func(other *queue) bool { return other == q })
}

func (m *monitors) take(q *queue) []Event {
	m.mu.Lock()
	defer m.mu.Unlock()
	events := q.events
	if q.lost > 0 {
		events = append(events, Event{Time: time.Now(), Type: EventsLost, Lost: q.lost})
	}
	q.events, q.lost = nil, 0
	return events
}

// monitor streams events until either side closes the connection.
func (s *Server) monitor(conn net.Conn) {
	q := s.monitors.join()
	defer s.monitors.leave(q)
	if reply(conn, struct{}{}, nil) != nil {
		return
	}
	_ = conn.SetDeadline(time.Time{})
	gone := make(chan struct{})
	s.running.Go(func() {
		_, _ = io.CopyN(io.Discard, conn, maxRequest)
		close(gone)
	})
	out := json.NewEncoder(conn)
	for {
		select {
		case <-gone:
			return
		case <-q.ready:
		}
		for _, e := range s.monitors.take(q) {
			if out.Encode(e) != nil {
				return
			}
		}
	}
}
