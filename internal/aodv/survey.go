package aodv

import (
	"math"
	"slices"
	"time"

	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
)

const (
	// surveyPause is the least time between a survey's hellos, on average. One a
	// second would take half a minute to show a link that loses a fifth of its frames.
	surveyPause = 100 * time.Millisecond
	// surveyAfter is how many packets a node carries before its links are worth a survey.
	surveyAfter = 10
	// A node surveys at most this often for its own data, and as a volunteer.
	ownSurveyGap, volunteerGap = time.Minute, 4 * time.Minute

	// One hello in padEvery has the size of the data. Outside a survey, the data
	// must first have come to padCredit times that size.
	padEvery  = 4
	padCredit = 100
	// minPadded is the size of data up to which a plain hello stands for it. A long
	// broadcast is slow and often collides, so it is kept for nearly full frames.
	minPadded = 1280
	// maxReceptions is how many neighbours one hello reports on.
	maxReceptions  = 8
	ipAndUDPHeader = 28
)

// survey measures links. Hellos are numbered, so that the neighbours can count
// the ones that they miss, and say what we have counted of theirs. A survey
// proper is a run of hellos, as quick as the channel's budget allows.
type survey struct {
	e *Engine
	// sent holds each interface's numbering.
	sent []numbering
	// turn is where the next hello's reports begin.
	turn int
	// asked is how long a neighbour that sends us data wants to hear from us.
	asked time.Duration

	// left counts the hellos to come, and due is when the next goes. Only a survey
	// that is announced goes on without data, and says in each hello how many are left.
	left       uint8
	pause, due time.Duration
	announced  bool
	// began is when the latest survey did, and volunteered when the latest announced one did.
	began, volunteered time.Duration

	// packets and bytes count our data since a pause, and since the last padded
	// hello. size is that of its largest packets.
	packets, bytes      uint64
	size                int
	firstData, lastData time.Duration

	scratch wire.Beacon
}

type numbering struct {
	wire.Beacon
	// reported is when a hello last carried our reports.
	reported time.Duration
}

func newSurvey(e *Engine) survey {
	return survey{
		e: e, sent: slices.Repeat([]numbering{{reported: longAgo}}, len(e.self.ifaces)),
		began: longAgo, volunteered: longAgo, asked: longAgo, lastData: longAgo,
	}
}

// Survey lets the neighbours measure their links from this node, unless that is under way.
func (e *Engine) Survey(now time.Duration) {
	e.step(now, func() {
		if !e.Surveying() {
			e.survey.begin(0, true)
		}
	})
}

// Surveying reports whether such a survey has hellos to come.
func (e *Engine) Surveying() bool { return e.survey.left > 0 && e.survey.announced }

// volunteer follows a sign that some flow near by needs better links than it has.
func (s *survey) volunteer() {
	if e := s.e; e.now >= s.volunteered+volunteerGap && e.channels.quiet(e.now) {
		s.begin(0, true)
	}
}

// dataSent begins a survey, at the data's pace, of a link that nothing else measures.
func (s *survey) dataSent(to *neighbor, f *Flow) {
	e := s.e
	if f.Packets == 0 {
		return
	}
	if !s.carrying() {
		s.packets, s.bytes, s.size, s.firstData = 0, 0, 0, e.now
	}
	s.packets, s.bytes, s.size, s.lastData = s.packets+f.Packets, s.bytes+f.Bytes, max(s.size, int(f.Bytes/f.Packets)), e.now
	if s.packets >= surveyAfter && !to.Surveyed(e.now) && !to.Counted() && e.now >= s.began+ownSurveyGap && to.Affords(e.now) {
		s.begin(3*min((e.now-s.firstData)/time.Duration(s.packets), e.params.HelloInterval), false)
	}
}

func (s *survey) carrying() bool { return s.e.now < s.lastData+s.e.params.DeletePeriod }

func (s *survey) begin(pause time.Duration, announced bool) {
	e := s.e
	if !e.params.Hellos || !e.costs.enabled() || e.reboot.waiting() {
		return
	}
	s.left, s.pause, s.announced, s.began = link.SurveyHellos, pause, announced, e.now
	if s.due = e.now + e.jitter(s.pace()); announced {
		s.volunteered = e.now
	}
}

// pace leaves half of the budget to other messages, so that surveys do not cause the loss that they measure.
func (s *survey) pace() time.Duration {
	pace := max(s.pause, surveyPause)
	for _, c := range s.e.channels {
		pace = max(pace, 2*c.Pause(s.e.now, link.HelloSize+s.e.out.overhead, true))
	}
	return pace
}

// wouldHaveHeard reports whether a neighbour that volunteered with us must by now be measured, if its link is any good.
func (s *survey) wouldHaveHeard() bool {
	return s.announced && s.left <= link.SurveyHellos*3/4 && s.e.now < s.volunteered+link.Retention
}

func (s *survey) deadline() time.Duration {
	if s.left == 0 {
		return Never
	}
	return s.due
}

func (s *survey) tick() {
	e := s.e
	switch {
	case e.now < s.deadline():
	case !s.announced && !e.traffic.active() || e.self.firstUp() < 0 || !e.costs.enabled():
		s.left = 0
	default:
		for i := range e.self.ifaces {
			e.hellos.send(i, false)
		}
	}
}

// wantsHellos lets a next hop be measured even if none of the data gets through to it.
func (s *survey) wantsHellos() bool { return s.e.now < s.asked }

// reportNow sends a hello with our reports, unless one has just gone.
func (s *survey) reportNow(iface int) {
	if e := s.e; e.params.Hellos && e.now >= s.sent[iface].reported+2*surveyPause {
		s.sent[iface].reported = longAgo
		e.hellos.send(iface, false)
	}
}

// completeHello adds the numbering, our reports and now and then padding to the hello that begins at buf[start].
func (s *survey) completeHello(iface int, buf []byte, start int) []byte {
	e, m := s.e, &s.sent[iface]
	if !e.costs.enabled() {
		return buf
	}
	// Most heartbeats go without reports, to stay small.
	pause := e.params.HelloInterval * 3 / 4
	if s.left > 0 && iface == e.self.firstUp() {
		s.left, s.due = s.left-1, e.now+s.pace()/2+e.jitter(s.pace())
		pause = min(pause, 2*surveyPause)
	}
	m.Number, m.Left, m.Receptions = m.Number+1, 0, m.Receptions[:0]
	if s.announced {
		m.Left = s.left
	}
	if e.now >= m.reported+pause {
		buf = wire.AppendRouteCosts(buf, e.costs.inUse())
		m.Receptions, m.reported = s.receptions(iface, m.Receptions), e.now
	}
	size := min(s.size, e.self.ifaces[iface].MTU, wire.MaxSize)
	room := size - ipAndUDPHeader - e.out.overhead - (len(m.Append(buf)) - start)
	earned := s.left > 0 || s.bytes >= padCredit*uint64(size)
	c := e.channels[iface]
	if !s.carrying() || size <= minPadded || room <= 2 || m.Number%padEvery != 0 || !earned || c.Pause(e.now, size, true) > padEvery*e.params.HelloInterval/2 {
		return m.Append(buf)
	}
	m.Padded, s.bytes = m.Padded+1, 0
	return wire.AppendPadding(m.Append(buf), room)
}

// receptions says how well we hear some neighbours, in turn. One that is not told takes
// its link for perfect, so a link is left out until it loses frames. A next hop that
// has fallen silent is listed too, which asks it for hellos.
func (s *survey) receptions(iface int, list []wire.Reception) []wire.Reception {
	e, first := s.e, s.turn
	for i := 0; i < len(e.neighbors.all) && len(list) < maxReceptions; i++ {
		s.turn = (first + i + 1) % len(e.neighbors.all)
		n := e.neighbors.all[(first+i)%len(e.neighbors.all)]
		r := wire.Reception{Neighbor: n.addr, Share: uint8(math.Round(n.In(e.now) * wire.FullShare)), NextHop: e.traffic.busy(n)}
		n.hellos.told = n.hellos.told || r.Share < wire.FullShare*15/16
		if n.iface == iface && (n.hellos.told && (s.left > 0 || r.NextHop || e.now < n.Data.Received+e.params.ActiveRouteTimeout) || r.NextHop && e.now > n.hellos.last+e.params.HelloInterval*3/2) {
			list = append(list, r)
		}
	}
	return list
}

func (s *survey) helloHeard(from *neighbor, xs wire.Extensions) {
	e, m := s.e, &s.scratch
	if !e.costs.enabled() || !xs.Beacon(m) {
		return
	}
	_, padded := xs.Find(wire.ExtPadding)
	from.CountHello(e.now, m, padded)
	from.question.picky = false
	for _, r := range m.Receptions {
		if r.Neighbor != e.self.ifaces[from.iface].Addr {
			continue
		}
		if from.SetOut(float64(r.Share) / wire.FullShare); r.NextHop && !e.traffic.active() {
			s.asked = e.now + e.params.HelloInterval
			e.traffic.reportBy(e.now)
		}
	}
}
