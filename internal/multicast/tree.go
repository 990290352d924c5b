package multicast

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/roster/flood"
)

// This file is a tree as a parent sees it. origin.go has its root, and join.go the way up.

const (
	// tendPause is how often a node with streams looks at its listeners and routes.
	tendPause = 200 * time.Millisecond
	// joinLife outlasts two lost joins, and streamLife one lost query.
	joinLife   = 3500 * time.Millisecond
	streamLife = 2*queryPause + 500*time.Millisecond

	// busyLoad is the share of time above which a channel counts as full.
	busyLoad = 0.5

	maxStreams       = 256
	maxStreamsOfNode = 32
	maxChildren      = 64
	maxListeners     = 1024
)

// repairRate bounds what a stream sends a second time, since the loss may come from a full channel.
var repairRate = flood.Rate{Pause: time.Second / 50, Burst: 4 * backlogSize}

type streamKey struct{ origin, group netip.Addr }

// stream is one origin's packets to one group.
type stream struct {
	streamKey
	// until is when it is forgotten, unless more is heard of it.
	until    time.Duration
	backlog  backlog
	children members
	repairs  flood.Budget
	packets  uint64
	// last is when the latest packet passed.
	last time.Duration

	// root is nil except at the origin.
	root *root
	uplink
}

// members is a set of nodes, each of which leaves it at a time of its own.
type members []member

type member struct {
	addr  netip.Addr
	until time.Duration
}

func (ms members) index(addr netip.Addr) int {
	return slices.IndexFunc(ms, func(m member) bool { return m.addr == addr })
}

// set renews or ends a membership. It reports false if there is no room.
func (ms *members) set(addr netip.Addr, in bool, until time.Duration, limit int) bool {
	switch i := ms.index(addr); {
	case i >= 0 && in:
		(*ms)[i].until = until
	case i >= 0:
		*ms = slices.Delete(*ms, i, i+1)
	case in && len(*ms) >= limit:
		return false
	case in:
		*ms = append(*ms, member{addr, until})
	}
	return true
}

func (ms *members) expire(now time.Duration) {
	*ms = slices.DeleteFunc(*ms, func(m member) bool { return now >= m.until })
}

// trees holds every stream that this node has lately heard of.
type trees struct {
	r *Relay
	// all keeps an order, so that a run depends on its seed alone.
	all   []*stream
	byKey map[streamKey]*stream
	due   time.Duration
}

func newTrees(r *Relay) trees {
	return trees{r: r, byKey: map[streamKey]*stream{}, due: flood.Never}
}

// need returns a stream, made if need be, or nil if there is no room. The node's own always have their share.
func (t *trees) need(now time.Duration, key streamKey) *stream {
	if s := t.byKey[key]; s != nil {
		return s
	}
	ofNode := 0
	for _, s := range t.all {
		if s.origin == key.origin {
			ofNode++
		}
	}
	if ofNode >= maxStreamsOfNode || len(t.all) >= maxStreams && key.origin != t.r.self {
		t.r.counters.Dropped[DropFull]++
		return nil
	}
	s := &stream{streamKey: key, until: now + streamLife}
	t.all, t.byKey[key], t.due = append(t.all, s), s, min(t.due, now+tendPause)
	return s
}

func (t *trees) tick(now time.Duration) {
	if now < t.due {
		return
	}
	t.all = slices.DeleteFunc(t.all, func(s *stream) bool {
		// A root under an address that the node has given up is out of its listeners' reach.
		if now >= s.until || (s.root != nil) != t.r.isOwn(s.origin) {
			delete(t.byKey, s.streamKey)
			return true
		}
		if s.children.expire(now); s.root != nil {
			t.tendRoot(now, s)
		} else {
			t.tendUplink(now, s)
		}
		return false
	})
	if t.due = now + tendPause; len(t.all) == 0 {
		t.due = flood.Never
	}
}

// data passes a packet down the tree, and reports whether it is new and wanted here.
func (t *trees) data(now time.Duration, m *message) bool {
	s := t.byKey[streamKey{m.source(), m.group}]
	if s == nil || s.root != nil || !s.parent.IsValid() {
		return false
	}
	m.hops = min(max(m.hops, 1), maxHops) - 1
	fresh, gap := s.backlog.add(now, m)
	if !fresh {
		return false
	}
	s.until, s.fed = now+streamLife, now
	t.feed(now, s, m)
	if gap {
		t.askAgain(now, s)
	}
	return s.listening
}

func (t *trees) feed(now time.Duration, s *stream, m *message) {
	if s.packets, s.last = s.packets+1, now; m.hops == 0 {
		return
	}
	for _, child := range s.children {
		t.r.send(now, Routed, child.addr, m)
	}
}

// joined takes a join, and sends the child what it lacks.
func (t *trees) joined(now time.Duration, from netip.Addr, m *message) {
	key, feed := streamKey{m.source(), m.group}, m.flags&joinFeed != 0
	s := t.byKey[key]
	if s == nil && feed && !t.r.isOwn(key.origin) {
		s = t.need(now, key)
	}
	if s == nil || from == key.origin {
		return
	}
	isNew := s.children.index(from) < 0
	if s.root != nil {
		s.root.listeners.set(from, m.flags&joinListener != 0, now+joinLife, maxListeners)
	}
	if !s.children.set(from, feed, now+joinLife, maxChildren) {
		t.r.counters.Dropped[DropFull]++
		return
	}
	if feed && m.flags&joinResume != 0 {
		t.repair(now, s, from, &m.window, isNew)
		if isNew && s.root == nil {
			s.backlog.wantFrom(m.window.first)
		}
	}
	if s.root == nil {
		t.tendUplink(now, s)
	}
}

// repair sends what a window lacks. The packets beyond it may be on their way,
// and so are sent only to a new child, or once the stream has paused.
func (t *trees) repair(now time.Duration, s *stream, child netip.Addr, w *window, isNew bool) {
	// A short burst has no other way than the backlog, so a full channel holds back only a stream that runs.
	paused := now-s.last > streamGap
	if !paused && t.r.busy(now) {
		return
	}
	for m := range s.backlog.recent(now) {
		if m.hops > 0 && (w.lacks(m.number) || (isNew || paused) && w.endsBefore(m.number)) && s.repairs.Spend(now, repairRate) {
			t.r.counters.Repairs++
			t.r.send(now, Routed, child, m)
		}
	}
}
