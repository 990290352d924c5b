package linkmon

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
	proven   bool
}

type followed struct {
	Judge
	until, due, pause time.Duration
	// packets counts those of the current traffic report.
	packets uint64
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
// read fails for a station that the driver does not list, which says nothing of
// the link, since some drivers list none.
func (s *Links) Poll(now time.Duration, limit int, read func(neighbor netip.Addr) (Counters, bool)) (findings []Finding) {
	s.dropIdle(now)
	for _, addr := range slices.SortedFunc(maps.Keys(s.links), netip.Addr.Compare) {
		l := s.links[addr]
		if now < l.due {
			continue
		}
		l.pause = min(max(2*l.pause, minStationPause), maxStationPause)
		if counters, ok := read(addr); ok {
			verdict, moved := l.Read(counters, limit)
			if moved {
				l.pause = minStationPause
			}
			if verdict != Fine {
				findings = append(findings, Finding{addr, verdict})
			}
			s.proven = s.proven || verdict == Lost
		}
		l.due = now + l.pause
	}
	return findings
}

// Proven reports whether the counters have shown a dead link. Many drivers fill
// them with nothing useful, so routine probes go on until then.
func (s *Links) Proven() bool { return s.proven }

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
	maps.DeleteFunc(s.links, func(_ netip.Addr, l *followed) bool { return now >= l.until })
}
