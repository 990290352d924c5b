package watchdog

import (
	"math"
	"time"
)

// This file turns a score into a mark. A dead link looks just like a dropper,
// so the neighbour must answer us, then go on dropping, then answer again.

const (
	// The scores that matter, as misses in a row.
	missesToAsk       = 6
	missesSinceAnswer = 4
	missesToMark      = 22
	missesToLiveDown  = 8
	// minRun misses with no sighting between are proof enough, if a neighbour
	// at the tolerance would have such a run at odds no better than runOdds.
	minRun  = 12
	runOdds = 4e-6
	// minSpan is the least time that the misses must cover, so that one stall
	// of a fast link is no offence.
	minSpan = time.Second
	// answerWait is how long a neighbour has to answer, and answerPoll how
	// often we look.
	answerWait = 3 * time.Second
	answerPoll = 20 * time.Millisecond
	// maxDoublings bounds the growth of marks, and grudge is how long after one
	// has ended the next counts as a repeat.
	maxDoublings = 5
	grudge       = time.Hour
	// The pause between two Reroute orders doubles between these.
	minReroutePause, maxReroutePause = 4 * time.Second, time.Minute
)

// trial is the questioning of a suspect.
type trial struct {
	asking      bool
	asked, look time.Duration
	// present says that it answered the first question, at the time answered.
	present  bool
	answered time.Duration
}

func (w *Watchdog) judge(now time.Duration, n *node) {
	if n.marked && now >= n.until {
		n.marked, n.rating = false, 0
		n.acquit()
		w.order(Forgive, n, 0)
		return
	}
	c := &w.config
	n.giveUp(now, c)
	t := n.tally(c)
	link := w.links(n.iface, n.addr)
	dropsMuch := t.score >= c.weigh(missesToMark) && t.span >= minSpan
	dropsAll := t.run >= minRun && math.Pow(c.Tolerance/100, float64(t.run)) <= runOdds && t.runSpan >= minSpan
	guilty := (dropsMuch || dropsAll) && t.fresh >= c.weigh(missesSinceAnswer)
	// An answer from long ago does not rule out an outage since, which has now ended.
	recovered := n.backlog.reached > t.last && now > n.trial.answered+answerWait
	switch tr := &n.trial; {
	case link.Multihomed, link.Border && n.beyond:
		n.acquit()
	case t.score < c.weigh(missesToAsk):
		// A score that hovers about the line is not asked again and again.
		if tr.asking = false; t.score < c.weigh(missesToAsk/2) {
			*tr = trial{}
		}
	case !w.ears[n.iface].overhears:
		// A question may be open from when it was on another interface.
		tr.asking = false
		w.testHearing(now, n)
	case !tr.asking:
		if !tr.present || guilty {
			tr.asking, tr.asked, tr.look = true, now, now+answerPoll
			w.order(Check, n, 0)
		}
	case link.Acked < tr.asked && now < tr.asked+answerWait:
		tr.look = now + answerPoll
	case link.Acked < tr.asked:
		n.acquit()
	case !tr.present, guilty && recovered:
		*tr, n.closed.fresh = trial{present: true, answered: link.Acked}, 0
		// A suspect's packets are due sooner.
		n.giveUp(now, c)
	case guilty && n.marked:
		w.reroute(now, n)
	case guilty:
		w.mark(now, n)
	default:
		tr.asking = false
	}
}

func (w *Watchdog) testHearing(now time.Duration, n *node) {
	if e := &w.ears[n.iface]; now >= e.nextTest {
		e.pause = min(max(2*e.pause, minTestPause), maxTestPause)
		e.nextTest = now + e.pause
		w.order(TestHearing, n, 0)
	}
}

func (w *Watchdog) mark(now time.Duration, n *node) {
	if now > n.until+grudge {
		n.repeats = 0
	}
	length := w.config.MarkTime << min(n.repeats, maxDoublings)
	n.acquit()
	n.marked, n.until = true, now+length
	n.reroutePause, n.nextReroute = minReroutePause, now
	n.repeats++
	w.stats.Marks++
	w.order(Mark, n, length)
}

// reroute follows a verdict on a node that is marked already, and so carries
// data as a last resort. The search for another way may have been unlucky, or
// one may have opened since. Each search holds the data up, so they grow rare.
func (w *Watchdog) reroute(now time.Duration, n *node) {
	n.acquit()
	if now >= n.nextReroute {
		n.reroutePause, n.nextReroute = min(2*n.reroutePause, maxReroutePause), now+n.reroutePause
		w.order(Reroute, n, n.until-now)
	}
}

func (w *Watchdog) order(op Op, n *node, length time.Duration) {
	w.orders = append(w.orders, Order{Op: op, Iface: n.iface, Addr: n.addr, For: length})
}
