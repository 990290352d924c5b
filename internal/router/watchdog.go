package router

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/router/watchdog"
)

// witnessAge is how lately a neighbour must have been heard to take part in a
// hearing test. A switch still knows where such a station is.
const witnessAge = time.Minute

type watch struct {
	dog     *watchdog.Watchdog
	enabled bool
	tests   []HearingTest
	// turn picks the witness, so that a silent one is not asked every time.
	turn int
}

// RatePath implements aodv.Rater. With the watchdog off, all paths rate alike.
func (w *watch) RatePath(path []netip.Addr) float64 {
	if !w.enabled {
		return 0
	}
	return w.dog.RatePath(path)
}

// Used implements aodv.Rater.
func (w *watch) Used(now time.Duration, path []netip.Addr) {
	if w.enabled {
		w.dog.Used(now, path)
	}
}

// HearingTest asks that the neighbour Ask be made to send a frame to AnswerTo.
// Hearing it shows that Iface can overhear.
type HearingTest struct {
	Iface         int
	Ask, AnswerTo netip.Addr
}

// Watchdog takes the frames that are sent and overheard, and gives the ratings.
func (r *Router) Watchdog() *watchdog.Watchdog { return r.watch.dog }

// HearingTests returns the tests asked for since the last call.
func (r *Router) HearingTests() []HearingTest {
	tests := r.watch.tests
	r.watch.tests = nil
	return tests
}

func (r *Router) startWatchdog(_ time.Duration, c Config) {
	r.watch.enabled = c.Watchdog.Enabled
	r.watch.dog = watchdog.New(c.Watchdog, len(c.Interfaces), func(iface int, addr netip.Addr) watchdog.Link {
		n, known := r.Neighbor(iface, addr)
		if !known {
			return watchdog.Link{Acked: -1}
		}
		return watchdog.Link{Acked: n.Acked, Multihomed: n.Multihomed, Border: n.Border}
	})
}

func (r *Router) reconfigureWatchdog(now time.Duration, s Settings) {
	r.watch.enabled = s.Watchdog.Enabled
	r.watch.dog.Configure(s.Watchdog)
	r.obeyWatchdog(now)
}

func (r *Router) watchdogDeadline() time.Duration { return r.watch.dog.Deadline() }

func (r *Router) tickWatchdog(now time.Duration) {
	r.watch.dog.Tick(now)
	r.obeyWatchdog(now)
}

func (r *Router) obeyWatchdog(now time.Duration) {
	for _, o := range r.watch.dog.Orders() {
		switch o.Op {
		case watchdog.Check:
			r.engine.Check(now, o.Iface, o.Addr)
		case watchdog.Mark:
			r.emit(aodv.Action{Op: aodv.Notify, Event: aodv.Marked, Via: o.Addr, Iface: o.Iface, Took: o.For})
			r.engine.Avoid(now, o.Addr, now+o.For)
		case watchdog.Reroute:
			r.engine.Avoid(now, o.Addr, now+o.For)
		case watchdog.Forgive:
			r.emit(aodv.Action{Op: aodv.Notify, Event: aodv.Forgiven, Via: o.Addr, Iface: o.Iface})
			r.engine.Forgive(o.Addr)
		case watchdog.TestHearing:
			r.testHearing(now, o.Iface, o.Addr)
		}
	}
}

// testHearing asks both ways, as the suspect may refuse and the witness be gone.
func (r *Router) testHearing(now time.Duration, iface int, suspect netip.Addr) {
	var witnesses []netip.Addr
	for _, n := range r.Neighbors(now) {
		if n.Iface == iface && n.Addr != suspect && !n.Lost && now-n.Heard < witnessAge {
			witnesses = append(witnesses, n.Addr)
		}
	}
	if len(witnesses) > 0 {
		r.watch.turn++
		witness := witnesses[r.watch.turn%len(witnesses)]
		r.watch.tests = append(r.watch.tests, HearingTest{iface, witness, suspect}, HearingTest{iface, suspect, witness})
	}
}

// observe sees the engine's actions before they are handed over. It may call
// emit and the engine's views, but must give the engine no input.
func (r *Router) observe(now time.Duration, actions []aodv.Action) {
	for i := range actions {
		switch a := &actions[i]; {
		case a.Op == aodv.Remove:
			r.watch.dog.RouteLost(now, a.Dest)
		case a.Op == aodv.Notify && a.Event == aodv.LinkBroken:
			r.watch.dog.LinkBroken(now, a.Via)
		}
	}
}
