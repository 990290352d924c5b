package uplink

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// router answers each nth question at once, or none if that is 0.
type router struct{ nth, asked atomic.Int64 }

func (r *router) ask(bool)     { r.asked.Add(1) }
func (r *router) close() error { return nil }

func (r *router) await(wait time.Duration) bool {
	if nth := r.nth.Load(); nth > 0 && r.asked.Load()%nth == 0 {
		return true
	}
	time.Sleep(wait)
	return false
}

func TestCheckFailsSoonAndForgivesLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r router
		var changes atomic.Int64
		r.nth.Store(1)
		c := start(&r, linkPace, func() { changes.Add(1) })
		for i, step := range []struct {
			nth     int64
			lasts   time.Duration
			changes int64
		}{{1, time.Minute, 0}, {tries, time.Hour, 0}, {1, 2 * fullFor, 0}, {0, 6 * time.Second, 1}, {0, time.Hour, 1}, {1, 2 * time.Second, 2}} {
			r.nth.Store(step.nth)
			time.Sleep(step.lasts)
			if synctest.Wait(); changes.Load() != step.changes || c.Failed() != (step.nth == 0) {
				t.Errorf("step %d: %d changes, and failed is %v", i, changes.Load(), c.Failed())
			}
		}
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
}

// lossy answers a seeded share of the questions.
type lossy struct {
	router
	random *rand.Rand
	share  float64
}

func (l *lossy) await(wait time.Duration) bool {
	if l.random.Float64() < l.share {
		return true
	}
	time.Sleep(wait)
	return false
}

func TestAFullUplinkPassesItsCheckAllDay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var changes atomic.Int64
		c := start(&lossy{random: rand.New(rand.NewPCG(1, 2)), share: 0.1}, linkPace, func() { changes.Add(1) })
		time.Sleep(24 * time.Hour)
		if err := c.Close(); err != nil || changes.Load() > 0 {
			t.Errorf("with nine questions in ten lost, the verdict changed %d times (%v)", changes.Load(), err)
		}
		time.Sleep(time.Minute)
	})
}

func TestANameServerFailsOnlyIfItHasAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r router
		c := start(&r, nameServerPace, func() {})
		for i, nth := range []int64{0, 1, 0, 1} {
			r.nth.Store(nth)
			time.Sleep(10 * time.Minute)
			if asked := r.asked.Swap(0); c.Failed() != (i == 2) || asked > 80 {
				t.Errorf("step %d: failed is %v, after %d questions in ten minutes", i, c.Failed(), asked)
			}
		}
		if err := c.Close(); err != nil {
			t.Error(err)
		}
		time.Sleep(time.Minute)
	})
}

func FuzzAnswers(f *testing.F) {
	f.Add([]byte("\x00\x01\x08\x00\x06\x04\x00\x02abcdef\xc0\x00\x02\x01ghijkl\xc0\x00\x02\x02"))
	f.Add([]byte("\x00\x00\x00\x00\x00\x07\x00\x01"))
	known := []netip.Addr{netip.MustParseAddr("192.0.2.1")}
	f.Fuzz(func(t *testing.T, p []byte) {
		a, e := arpAsker{routers: known}, echoAsker{hosts: known, id: 7}
		if a.isAnswer(p, nil) && a.answerer != known[0] || e.isAnswer(p, &net.IPAddr{IP: net.IP{192, 0, 2, 9}}) {
			t.Errorf("%x from a stranger was taken for an answer", p)
		}
	})
}
