package aodv

import "time"

const (
	// A survey is surveyHellos hellos, at least surveyPause apart on average. One
	// a second would take half a minute to show a link that loses a fifth of its frames.
	surveyHellos = 32
	surveyPause  = 100 * time.Millisecond
	// crowdPause is the least pause for each neighbour. The surveys in one place then
	// take about a fiftieth of a slow channel, and do not cause the loss that they measure.
	crowdPause = 20 * time.Millisecond
	// surveyAfter is how many packets a node carries before its links are worth a survey.
	surveyAfter = 10
	// A node surveys at most this often for its own data, and for others' searches.
	ownSurveyGap, volunteerGap = time.Minute, 4 * time.Minute
)

// survey hurries our hellos for a while, so that the neighbours soon know how
// well they hear us. For our own data it keeps to the data's pace, and so adds
// little to the heartbeats. For another node's search it goes at a fixed pace,
// and each hello says how many are left, since no others may follow.
type survey struct {
	e *Engine
	// left counts the hellos to come, and due is when the next goes.
	left       uint8
	pause, due time.Duration
	announced  bool
	// began is when the latest survey did, and volunteered when searches first reached us.
	began, volunteered time.Duration
}

// forData begins a survey beside packets that come gap apart.
func (s *survey) forData(gap time.Duration) {
	s.begin(ownSurveyGap, max(surveyPause, heartbeatPackets*min(gap, s.e.params.HelloInterval)), false)
}

// volunteer follows a search, which has made every node that it reaches a candidate.
func (s *survey) volunteer() {
	if s.e.now >= s.volunteered+qualityRetention {
		s.volunteered = s.e.now
	}
	s.begin(volunteerGap, surveyPause, true)
}

// quickest is the shortest pause that a survey may have here.
func (s *survey) quickest() time.Duration {
	return max(surveyPause, crowdPause*time.Duration(len(s.e.neighbors.all)))
}

// doneHere reports whether an earlier search has had the nodes around here surveyed.
func (s *survey) doneHere() bool {
	return s.e.now >= s.volunteered+surveyHellos*s.quickest() && s.e.now < s.volunteered+qualityRetention
}

func (s *survey) begin(gap, pause time.Duration, announced bool) {
	if e := s.e; e.params.Hellos && e.now >= s.began+gap {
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

// firstUp is the first interface that is up, or -1.
func (s *identity) firstUp() int {
	for i := range s.ifaces {
		if s.isUp(i) {
			return i
		}
	}
	return -1
}
