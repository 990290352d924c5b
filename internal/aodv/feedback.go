package aodv

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv/link"
)

// This file is what the link layer tells the engine (section 6.10). The daemon
// and the simulated media all come in here, and judge nothing themselves.

const (
	// queueTime is how long before a reading a frame that it counts as lost may have been sent.
	queueTime = 200 * time.Millisecond
	// A lost frame that can have been for more than fewSuspects says little of each.
	fewSuspects = 3
)

// channel is one interface's.
type channel struct {
	*link.Channel
	// sentAt is when the latest unicast left, whose fate the driver's counters will show.
	sentAt      time.Duration
	wantsSignal bool
	// lostSince is set when the radio has lost a frame to someone who was sent data since then.
	lostSince time.Duration
}

type channels []*channel

func newChannels(e *Engine) (cs channels) {
	for index, i := range e.self.ifaces {
		cs = append(cs, &channel{Channel: link.NewChannel(e.now), sentAt: longAgo, lostSince: Never})
		cs.describe(index, i)
	}
	return cs
}

func (cs channels) describe(index int, i Interface) {
	c := cs[index]
	c.Radio, c.BroadcastRate, c.Driver.Feedback = i.Radio, i.BroadcastRate, i.Feedback
}

// hopTime is what the slowest channel needs for a hop that would take idle on an idle one.
func (cs channels) hopTime(now, idle time.Duration) (longest time.Duration) {
	for _, c := range cs {
		longest = max(longest, c.Stretch(now, idle), c.HopTime())
	}
	return longest
}

// afford reports whether every channel has room for a message that is optional.
func (cs channels) afford(now time.Duration) bool {
	for _, c := range cs {
		if !c.Affords(now) {
			return false
		}
	}
	return true
}

// quiet reports whether every channel is idle enough for its losses to be those of its links.
func (cs channels) quiet(now time.Duration) bool {
	return !slices.ContainsFunc(cs, func(c *channel) bool { return c.Load(now) > 0.5 })
}

// ReadingDue is when an interface's driver should next be read. It is Never on an idle node.
func (e *Engine) ReadingDue(iface int) time.Duration {
	c := e.channels[iface]
	due, wanted := c.Driver.NextReading(e.now < c.sentAt+e.params.HelloInterval, c.wantsSignal)
	if !wanted || !e.self.isUp(iface) {
		return Never
	}
	return max(due, e.now)
}

// TakeReading takes what an interface's driver says. A reading that has failed is an empty one.
func (e *Engine) TakeReading(now time.Duration, iface int, r *link.Reading) {
	e.step(now, func() {
		c := e.channels[iface]
		before := c.Driver.LastReading()
		if c.wantsSignal = false; c.Driver.Take(now, r) {
			e.blameAny(iface, max(before, now-time.Second)-queueTime)
		}
		for _, s := range r.Stations {
			if n := e.neighbors.get(linkID{s.Addr, iface}); n != nil && !r.Totals && n.Read(now, s) {
				e.suspect(n)
			}
		}
	})
}

// blameAny follows a lost frame whose neighbour is not known. A check under way
// explains it. Otherwise the next traffic report shows which links it can have been on.
func (e *Engine) blameAny(iface int, since time.Duration) {
	explained := false
	for _, n := range e.acks.pending {
		if n.iface == iface {
			n.LoseFrame(e.now, false)
			explained = true
		}
	}
	if e.acks.tick(); !explained {
		e.channels[iface].lostSince = since
		e.traffic.reportBy(e.now)
	}
}

// blameSenders follows that report.
func (e *Engine) blameSenders() {
	for i, c := range e.channels {
		if c.lostSince == Never {
			continue
		}
		suspects := slices.DeleteFunc(slices.Clone(e.neighbors.all), func(n *neighbor) bool { return n.iface != i || n.Data.Sent < c.lostSince })
		c.lostSince = Never
		for _, n := range suspects {
			if len(suspects) <= fewSuspects || n.Overdraws(e.now) {
				n.LoseFrame(e.now, len(suspects) == 1)
				e.suspect(n)
			}
		}
	}
}

// FrameLost takes a frame that a radio has handed back, or a driver's word that frames were lost.
func (e *Engine) FrameLost(now time.Duration, iface int, addr netip.Addr) {
	e.step(now, func() {
		if n := e.neighbors.get(linkID{addr, iface}); n != nil {
			n.LoseFrame(now, true)
			e.suspect(n)
		}
	})
}

// suspect follows a lost frame. One is no news on a lossy link, or to a node that sends no probes.
func (e *Engine) suspect(n *neighbor) {
	eager := e.params.Probes && (!n.LosesFrames(e.now) || n.Affords(e.now))
	switch {
	case n.Checking():
		e.acks.judge(n)
	case n.routes > 0 && (eager || n.LostInARow() >= e.params.LinkFailures):
		e.acks.probe(n)
	}
}

// LinkLost takes the word of the neighbour table or of a policy that a neighbour is gone.
func (e *Engine) LinkLost(now time.Duration, iface int, addr netip.Addr, by Detector) {
	e.step(now, func() {
		if n := e.neighbors.get(linkID{addr, iface}); n != nil {
			e.breakLink(n, by)
		}
	})
}

// Belief is what an interface's counters are taken to be worth.
func (e *Engine) Belief(iface int) link.Belief { return e.channels[iface].Driver.Belief() }

// Load is the share of time that an interface's channel is busy.
func (e *Engine) Load(now time.Duration, iface int) float64 { return e.channels[iface].Load(now) }

// Spend charges a flooded data packet to an interface's budget, and reports whether it may go.
func (e *Engine) Spend(now time.Duration, iface, bytes int, broadcast bool) bool {
	return e.channels[iface].Flood(now, bytes, broadcast)
}
