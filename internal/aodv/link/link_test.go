package link

import (
	"math"
	"testing"
	"time"
)

const ms = time.Millisecond

// loaded is a radio whose driver has reported so much load for long, at time 0.
func loaded(load float64, crowd int) *Channel {
	c := NewChannel(-time.Minute)
	c.Radio, c.Crowd = true, crowd
	for now := -10 * time.Second; now <= 0; now += 10 * ms {
		active := now + time.Minute
		c.Driver.Take(now, &Reading{Active: active, Busy: time.Duration(load * float64(active))})
	}
	return c
}

// verdictAfter is when a check that gets no answer ends.
func verdictAfter(l *Link, limits Limits) time.Duration {
	l.Ask(0, 0)
	for !l.Failed(l.Due(), limits) {
		l.AskAgain(l.Due(), true)
	}
	return l.Due()
}

// These are the times that docs/links.md gives.
func TestHowLongACheckTakes(t *testing.T) {
	for name, c := range map[string]struct {
		channel *Channel
		prepare func(*Link)
		want    time.Duration
	}{
		"wire":       {NewChannel(0), func(l *Link) { l.observe(0, ms) }, 90 * ms},
		"radio":      {loaded(0, 2), func(*Link) {}, 142 * ms},
		"busy radio": {loaded(0.8, 2), func(*Link) {}, 475 * ms},
		"heard":      {loaded(0, 2), func(l *Link) { l.Hear(1, false) }, 623 * ms},
		"queued":     {loaded(0, 2), func(l *Link) { l.Driver.Feedback = Counters }, 1200 * ms},
	} {
		l := New(c.channel)
		c.prepare(&l)
		if got := verdictAfter(&l, Limits{Tries: 6, Failures: 2}); got.Truncate(ms) != c.want {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestALinkIsUpSuspectOrDown(t *testing.T) {
	l := New(loaded(0, 2))
	for i, step := range []struct {
		do   func()
		want State
	}{
		{func() { l.Hear(0, false) }, Untried},
		{func() { l.Hear(0, true) }, Up},
		{func() { l.Ask(ms, 0) }, Up},
		{func() { l.AskAgain(31*ms, true) }, Suspect},
		{func() { l.EndCheck(); l.Break() }, Down},
		{func() { l.Hear(time.Second, true) }, Down},
		{func() { l.Answer(time.Second) }, Up},
	} {
		if step.do(); l.State() != step.want {
			t.Errorf("step %d: the state is %d, want %d", i, l.State(), step.want)
		}
	}
}

func TestOptionalMessagesKeepToTheNodesShare(t *testing.T) {
	const length = 100 * time.Second
	for _, crowd := range []int{1, 9, 40} {
		c := loaded(0, crowd)
		var spent time.Duration
		for now := time.Duration(0); now < length; now += ms {
			if c.Affords(now) {
				c.Charge(now, HelloSize, true)
				spent += c.Airtime(HelloSize, true)
			}
		}
		// The node's own messages are the only load, and take that much from the idle time.
		share := 0.15 / float64(crowd+1)
		if got, want := float64(spent)/float64(length), share/(1+share); math.Abs(got/want-1) > 0.03 {
			t.Errorf("among %d neighbours the node took %.4f of the time, want %.4f", crowd, got, want)
		}
	}
}

func TestABusyChannelMeansFewerMessagesAndMorePatience(t *testing.T) {
	idle, busy := loaded(0, 9), loaded(0.75, 9)
	for what, ratio := range map[string]float64{
		"the pause between messages": float64(busy.Pause(0, HelloSize, true)) / float64(idle.Pause(0, HelloSize, true)),
		"the wait for an answer":     float64(busy.Timeout(0)) / float64(idle.Timeout(0)),
	} {
		if math.Abs(ratio-4) > 0.05 {
			t.Errorf("with a quarter of the time idle, %s is %.2f times as long", what, ratio)
		}
	}
}

func TestFloodedDataCannotStarveRouting(t *testing.T) {
	c, sent := loaded(0, 9), 0
	for c.Flood(0, 1000, true) {
		sent++
	}
	if sent == 0 || !c.Affords(0) {
		t.Errorf("after %d flooded packets, routing can afford a message: %v", sent, c.Affords(0))
	}
}

func TestCollisionsMakeNoLinkLookPoor(t *testing.T) {
	for load, poor := range map[float64]bool{0: true, 0.7: false} {
		l := New(loaded(load, 9))
		l.Read(0, Station{})
		if l.Read(0, Station{Sent: 32, Failed: 10}); (l.Penalty(0) > Hop) != poor {
			t.Errorf("at a load of %v, a third of the frames lost costs %v hops more", load, l.Penalty(0).Hops())
		}
	}
}
