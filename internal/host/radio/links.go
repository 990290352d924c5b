package radio

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
)

const (
	// maxLinks is the most links followed on one interface. Hellos cover the rest.
	maxLinks = 256
	// A station is read less often, within these bounds, while its counters stand still.
	minStationPause = 40 * time.Millisecond
	maxStationPause = 320 * time.Millisecond
)

// Links judges the links of one interface that carry our data, by what the
// driver says of lost frames. It is pure, so a simulation can feed it modelled
// counters, and its zero value is ready. Each method's limit is as in Judge.
type Links struct {
	links map[netip.Addr]*followed
	// reported is the time of the last traffic report.
	reported time.Duration
	trust    trust
}

type followed struct {
	Judge
	until, due, pause time.Duration
	// packets counts those of the current traffic report.
	packets uint64
	// raw is the last reading as the driver gave it.
	raw Counters
	// suspected is how long that verdict stands as a forecast, and broken says that the router has given the link up.
	suspected time.Duration
	broken    bool
}

// Source is a driver, and the router above it.
type Source interface {
	// Counters fails for a station that the driver does not list, which says
	// nothing of the link, since some drivers list none.
	Counters(neighbor netip.Addr) (Counters, bool)
	// AnswersForAnyone reports whether the driver has counters for a station that does not exist.
	AnswersForAnyone() bool
	// Broken reports whether the router has found the link broken.
	Broken(neighbor netip.Addr) bool
}

// Finding is a verdict other than Fine on the link to a neighbour.
type Finding struct {
	Neighbor netip.Addr
	Verdict  Verdict
}

// Carried takes each traffic report. nextHop names the neighbour on this
// interface that a destination's packets go to, if there is one.
func (s *Links) Carried(now time.Duration, p *aodv.Params, flows []aodv.Flow, nextHop func(dst netip.Addr) (netip.Addr, bool)) {
	// Reports come at least once a hello interval, and a link must outlast the pause.
	keep := max(p.ActiveRouteTimeout, 2*p.HelloInterval)
	span := min(now-s.reported, p.HelloInterval)
	s.reported = now
	s.dropIdle(now)
	for _, f := range flows {
		if via, ok := nextHop(f.Dst); ok {
			if l := s.follow(via, f.Last+keep); l != nil {
				l.packets += f.Packets
			}
		}
	}
	for _, l := range s.links {
		l.Carried(l.packets, span)
		l.packets = 0
	}
}

// Deadline is when Poll is next due. It is aodv.Never while no link carries data.
func (s *Links) Deadline() time.Duration {
	next := aodv.Never
	for _, l := range s.links {
		next = min(next, l.due)
	}
	return next
}

// Poll reads the counters of the stations that are due, in order of address.
func (s *Links) Poll(now time.Duration, limit int, source Source) (findings []Finding) {
	s.dropIdle(now)
	for _, addr := range slices.SortedFunc(maps.Keys(s.links), netip.Addr.Compare) {
		l := s.links[addr]
		if now < l.due {
			continue
		}
		l.pause = min(max(2*l.pause, minStationPause), maxStationPause)
		if counters, ok := source.Counters(addr); ok {
			if !s.trust.asked {
				s.trust.asked, s.trust.totals = true, source.AnswersForAnyone()
			}
			if verdict := s.judge(now, l, counters, limit); verdict != Fine {
				findings = append(findings, Finding{addr, verdict})
			}
		}
		broken := source.Broken(addr)
		if broken && !l.broken {
			s.trust.linkBroke(now, now < l.suspected)
		}
		l.broken, l.due = broken, now+l.pause
	}
	return findings
}

func (s *Links) judge(now time.Duration, l *followed, c Counters, limit int) Verdict {
	if l.known {
		s.trust.compare(l.raw, c)
	}
	l.raw = c
	belief := s.trust.belief(now)
	if belief == Retries {
		c.Failed -= c.Retries
	}
	verdict, moved := l.Read(c, limit)
	if moved {
		l.pause = minStationPause
	}
	if belief == Totals && len(s.links) > 1 {
		// Probing every link for each loss would add to the jam that caused it.
		return Fine
	}
	if belief == Totals || belief == Retries {
		return min(verdict, Doubted)
	}
	if verdict == Suspected {
		l.suspected = now + maxSuccessPause
	}
	return verdict
}

// Belief is what the counters are taken to be worth.
func (s *Links) Belief(now time.Duration) Belief { return s.trust.belief(now) }

// Failed takes one frame to n that the medium has handed back as lost.
func (s *Links) Failed(now time.Duration, p *aodv.Params, n aodv.Neighbor, limit int) Verdict {
	if n.Routes == 0 {
		return Fine
	}
	l := s.follow(n.Addr, now+p.ActiveRouteTimeout)
	if l == nil {
		return Fine
	}
	return l.Failed(now, n.Acked, limit)
}

// follow returns nil if there is no room.
func (s *Links) follow(addr netip.Addr, until time.Duration) *followed {
	l := s.links[addr]
	if l == nil {
		if len(s.links) >= maxLinks {
			return nil
		}
		if s.links == nil {
			s.links = map[netip.Addr]*followed{}
		}
		l = &followed{}
		s.links[addr] = l
	}
	l.until = max(l.until, until)
	return l
}

func (s *Links) dropIdle(now time.Duration) {
	for addr, l := range s.links {
		if now >= l.until {
			s.trust.linkEnded = s.trust.linkEnded || l.broken
			delete(s.links, addr)
		}
	}
}
