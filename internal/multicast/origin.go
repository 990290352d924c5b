package multicast

import "time"

const (
	// A stream begins with streamRun packets, each within streamGap of the last, and ends with a silence of streamEnd.
	streamRun = 3
	streamGap = 250 * time.Millisecond
	streamEnd = time.Second

	// The first query is repeated after openingPause, since all of a short burst hangs on it.
	openingPause = 300 * time.Millisecond
	queryPause   = 2 * time.Second
)

// root is what only the origin knows of a stream. Sparse packets have one too, as they may become a stream.
type root struct {
	// run counts the packets since the last gap, up to streamRun. The first of them was sent at began, with the number first.
	run   int
	first uint32
	began time.Duration

	nextQuery time.Duration
	listeners members
}

func (s *stream) streaming(now time.Duration) bool {
	return s.root.run == streamRun && now-s.last <= streamEnd
}

// originate reports whether a packet of ours has gone down a tree. If not, it is to be flooded.
func (t *trees) originate(now time.Duration, flooded *message) bool {
	r, group := t.r, flooded.packet.group()
	// Programs use 224.0.0.0/24 to ask everyone a question, and some do not join it.
	if r.settings.Strategy == Classic || group.IsLinkLocalMulticast() {
		return false
	}
	s := t.need(now, streamKey{r.self, group})
	if s == nil {
		return false
	}
	if s.root == nil {
		s.root, s.backlog = new(root), backlog{}
		s.backlog.wantFrom(r.random.Uint32())
	}
	o, m := s.root, *flooded
	m.kind, m.number = kindData, s.backlog.next
	s.backlog.add(now, &m)
	wasStream := s.streaming(now)
	if !wasStream && (o.run == 0 || now-s.last > streamGap) {
		o.run, o.first, o.began = 0, m.number, now
	}
	o.run, s.until = min(o.run+1, streamRun), now+streamLife
	// The children of a stream that has paused get its sparse packets too, or they would ask for them as lost.
	t.feed(now, s, &m)
	if !wasStream && s.streaming(now) {
		t.query(now, s)
		o.nextQuery = now + openingPause
	}
	return s.streaming(now)
}

func (t *trees) tendRoot(now time.Duration, s *stream) {
	o := s.root
	if o.listeners.expire(now); s.streaming(now) && now >= o.nextQuery {
		t.query(now, s)
		o.nextQuery = now + queryPause - tendPause/2
	}
}

// query has the listeners of a young stream start from its beginning, and later ones from the present.
func (t *trees) query(now time.Duration, s *stream) {
	if !t.r.self.IsValid() {
		return // every interface is down
	}
	m := message{kind: kindQuery, hops: maxHops, messageID: t.r.newID(), group: s.group, number: s.backlog.next - 1}
	if m.window.first = s.backlog.next; now-s.root.began <= backlogTime {
		m.window.first = s.root.first
	}
	t.r.floods.start(now, &m)
}
