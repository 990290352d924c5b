package multicast

import (
	"net/netip"
	"time"
)

const (
	joinPause = time.Second
	// askPause is the least time between two joins that ask for lost packets.
	askPause = 50 * time.Millisecond
	// A parent that has passed nothing on for starvation, while the origin sent, is bypassed for bypassTime.
	// It may be an older release, or lack the group in its settings.
	starvation = 1500 * time.Millisecond
	bypassTime = 30 * time.Second
)

// uplink is how a node that is not the origin gets a stream.
type uplink struct {
	listening bool
	// parent is zero while nobody here or below wants the stream.
	parent netip.Addr
	// fed is when the parent was chosen, or last brought a packet.
	fed     time.Duration
	queried time.Duration
	// joinedAt is when the parent was last sent a join, and nextJoin and nextReport when it and the origin are due one.
	joinedAt, nextJoin, nextReport time.Duration

	bypassed    netip.Addr
	bypassUntil time.Duration
}

// queried takes the news that a stream goes on.
func (t *trees) queried(now time.Duration, m *message) {
	s := t.need(now, streamKey{m.source(), m.group})
	if s == nil || s.root != nil {
		return
	}
	s.until, s.queried = now+streamLife, now
	// In a stream's opening, or on a full channel, the parent may just be slow.
	behind := !s.backlog.begun() || after(m.number, s.backlog.next) >= 0
	if s.parent.IsValid() && s.parent != s.origin && behind && now-s.fed > starvation && m.window.first == m.number+1 && !t.r.busy(now) {
		s.bypassed, s.bypassUntil = s.parent, now+bypassTime
	}
	s.backlog.follow(m.window.first)
	t.tendUplink(now, s)
}

// tendUplink keeps the node joined to its next hop toward the origin, while anyone here or below wants the stream.
func (t *trees) tendUplink(now time.Duration, s *stream) {
	listened := s.listening
	s.listening = t.r.listens(now, s.group)
	hop, routed := t.r.router.NextHop(s.origin)
	// The old parent's packets are routed, and so may still come while the route to the origin is sought.
	parent := s.parent
	switch {
	case !s.listening && len(s.children) == 0:
		// A program that joined just before the query may not show yet, and is to get the stream's beginning too.
		if parent = (netip.Addr{}); now-s.queried > 2*tendPause {
			s.backlog = backlog{}
		}
	case routed && (hop != s.bypassed || now >= s.bypassUntil):
		parent = hop
	case routed || !parent.IsValid():
		parent = s.origin
	}
	if old := s.parent; parent != old {
		s.parent, s.fed, s.nextJoin = parent, now, now
		if old.IsValid() {
			t.sendJoin(now, s, old)
		}
	}
	if parent.IsValid() && now >= s.nextJoin {
		t.sendJoin(now, s, parent)
	}
	// A join to the origin is data to the engine, which finds the route for it, keeps it alive and watches its links.
	needsRoute := s.listening || parent.IsValid() && !routed
	if needsRoute && now >= s.nextReport || listened && !s.listening {
		t.sendJoin(now, s, s.origin)
	}
}

// askAgain has the parent told of lost packets, at once or with the next round.
func (t *trees) askAgain(now time.Duration, s *stream) {
	if t.r.busy(now) {
		return
	}
	if s.nextJoin = now; now-s.joinedAt >= askPause {
		t.sendJoin(now, s, s.parent)
	}
}

// sendJoin tells a node where it stands: only the parent is asked to feed us.
func (t *trees) sendJoin(now time.Duration, s *stream, to netip.Addr) {
	m := message{kind: kindJoin, messageID: messageID{origin: s.origin.As4()}, group: s.group}
	if s.listening {
		m.flags |= joinListener
	}
	if to == s.origin {
		s.nextReport = now + joinPause
	}
	if to == s.parent {
		m.flags |= joinFeed
		s.joinedAt, s.nextJoin = now, now+joinPause
		if s.backlog.begun() {
			m.flags, m.window = m.flags|joinResume, s.backlog.window()
		}
	}
	t.r.send(now, Routed, to, &m)
}
