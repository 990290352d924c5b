package aodv

import "time"

const (
	// A survey is surveyHellos hellos, at least surveyPause apart on average. One
	// a second would take half a minute to show a link that loses a fifth of its frames.
	surveyHellos = 32
	surveyPause  = 100 * time.Millisecond
	// crowdPause is the least pause for each neighbour. The surveys in one place then
	// take about a twentieth of a slow channel, and do not cause the loss that they measure.
	crowdPause = 20 * time.Millisecond
	// surveyAfter is how many packets a node carries before its links are worth a survey.
	surveyAfter = 10
	// A node surveys at most this often for its own data, and as a volunteer.
	ownSurveyGap, volunteerGap = time.Minute, 4 * time.Minute
)

// survey hurries our hellos for a while, so that the neighbours soon know how
// well they hear us. For our own data it keeps to the data's pace, and so adds
// little to the heartbeats. As a volunteer it goes at a fixed pace,
// and each hello says how many are left, since no others may follow.
type survey struct {
	e *Engine
	// left counts the hellos to come, and due is when the next goes.
	left       uint8
	pause, due time.Duration
	announced  bool
	// began is when the latest survey did, and volunteered when the latest announced one did.
	began, volunteered time.Duration
}

// forData begins a survey beside packets that come gap apart.
func (s *survey) forData(gap time.Duration) {
	if s.e.now >= s.began+ownSurveyGap && !s.e.acks.congestion.overloaded(s.e.now) {
		s.begin(max(surveyPause, heartbeatPackets*min(gap, s.e.params.HelloInterval)), false)
	}
}

// volunteer follows a sign that some flow near by needs better links than it has.
func (s *survey) volunteer() {
	if s.e.now >= s.volunteered+volunteerGap {
		s.volunteered = s.e.now
		s.begin(surveyPause, true)
	}
}

// quickest is the shortest pause that a survey may have here.
func (s *survey) quickest() time.Duration {
	return max(surveyPause, crowdPause*time.Duration(len(s.e.neighbors.all)))
}

// wouldHaveHeard reports whether a neighbour that volunteered with us must by now be measured, if its link is any good.
func (s *survey) wouldHaveHeard() bool { return s.e.now >= s.volunteered+outage*s.quickest() }

func (s *survey) begin(pause time.Duration, announced bool) {
	if e := s.e; e.params.Hellos {
		s.left, s.pause, s.announced, s.began, s.due = surveyHellos, pause, announced, e.now, e.now+e.jitter(max(pause, s.quickest()))
	}
}

// helloSent counts any hello as one of the survey's, and returns what it says is left.
func (s *survey) helloSent(iface int) (left uint8) {
	if s.left > 0 && iface == s.e.self.firstUp() {
		s.left--
		pause := max(s.pause, s.quickest())
		s.due = s.e.now + pause/2 + s.e.jitter(pause)
	}
	if s.announced {
		return s.left
	}
	return 0
}

func (s *survey) deadline() time.Duration {
	if s.left == 0 {
		return Never
	}
	return s.due
}

func (s *survey) tick() {
	e := s.e
	if e.now < s.deadline() {
		return
	}
	if !s.announced && !e.traffic.active() || e.self.firstUp() < 0 {
		s.left = 0
		return
	}
	for i := range e.self.ifaces {
		e.hellos.send(i, false)
	}
}
