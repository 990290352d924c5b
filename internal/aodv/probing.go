package aodv

import (
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	ethernetHeader = 14
	// probeCost is the bytes of a probe and its answer, as frames.
	probeCost = wire.RREPSize + wire.AckSize + 2*(ethernetHeader+20+8)
	// heartbeatCost is the bytes of a hello with its number.
	heartbeatCost = wire.RREPSize + 6 + ethernetHeader + 20 + 8
	// We want a sign of life for every heartbeatPackets that we send, and an answer for every
	// confirmPackets. Each frame takes its turn on the air, however small it is.
	heartbeatPackets = 3
	confirmPackets   = 64
	maxConfirmPause  = 8 * time.Second
	// maxCredit is what a link can save up. It starts with enough to be checked at once.
	maxCredit   = 3 * probeCost
	firstCredit = 2 * probeCost
	// minEarning, in bytes a second, lets the sparsest flow afford to ask for heartbeats, and one urgent probe.
	minEarning = float64(2*probeCost*time.Second) / float64(maxConfirmPause)
	// minQuiet is when a new path is first looked at.
	minQuiet = 80 * time.Millisecond
	// While traffic is only estimated every link seems silent. The pause then grows
	// with the load, from minQuiet up to this, as the processor has ever less time for probes.
	maxQuiet = 500 * time.Millisecond
	// A radio needs about this long to give up one frame.
	minWifiWait, maxWifiWait = 30 * time.Millisecond, 60 * time.Millisecond
	wifiReplyWait            = 150 * time.Millisecond
	// driverPatience is how long a link stands on the word of a driver that has lost no frame to it.
	driverPatience = time.Second
	// answerTime is what data is allowed for drawing a packet back, where it did so before.
	answerTime = 100 * time.Millisecond
	// rateMemory is the time over which a link's rates are averaged.
	rateMemory = 500 * time.Millisecond
)

// prober probes the links that carry data. Data earns the credit that probes
// spend, so an idle link costs nothing, and a busy one is watched closely.
type prober struct {
	e     *Engine
	links sideTable[*neighbor, *probedLink]
	// heartbeats are the ones that we send for others.
	heartbeats heartbeats
	// expected is when the data of the latest new route should have come.
	expected time.Duration
}

type probedLink struct {
	budget
	// replied is when the latest reply went to the neighbour.
	replied time.Duration
}

// budget is the data that we send over one link, and what it has earned.
type budget struct {
	// packets and bytes count the present report.
	packets, bytes       uint64
	packetRate, byteRate float64
	credit               float64
}

func newProber(e *Engine) *prober {
	return &prober{e: e, links: newSideTable[*probedLink](e.neighbors.onForget, "probing"), heartbeats: newHeartbeats(e)}
}

func (p *prober) link(n *neighbor) *probedLink {
	l := p.links[n]
	if l == nil {
		l = &probedLink{budget: budget{credit: firstCredit}, replied: longAgo}
		p.links[n] = l
	}
	return l
}

// trusts asks for more than the RFC does, since a packet sent over a one-way
// link is lost while a discovery loses nothing.
func (p *prober) trusts(n *neighbor) bool { return p.e.neighbors.twoWay(n) }

func (p *prober) verify(n *neighbor) bool {
	p.e.acks.probe(n)
	return true
}

// needsAck trusts a radio that reports every loss, but only for our direction.
// If the neighbour has sent us nothing since the last reply, it may be unable to,
// and then only its missing acknowledgment can turn its requests another way.
func (p *prober) needsAck(n *neighbor) bool {
	if !p.e.self.ifaces[n.iface].FullFeedback {
		return true
	}
	l := p.link(n)
	unused := l.replied > n.addressed
	l.replied = p.e.now
	return unused
}

func (p *prober) ackWait(n *neighbor) time.Duration {
	switch {
	case p.e.self.ifaces[n.iface].Wifi && len(n.check.replies) > 0:
		// A reply has had the radio's retries, and sending it again in haste would only add to the jam.
		return max(4*n.check.rtt, wifiReplyWait)
	case p.e.self.ifaces[n.iface].Wifi:
		return min(max(2*n.check.rtt, minWifiWait), maxWifiWait)
	case p.e.self.ifaces[n.iface].Feedback:
		// A radio that retries a frame by itself needs the time for that.
		return passive{e: p.e}.ackWait(n)
	case n.check.rtt == 0:
		return 4 * p.e.strategy.hopTime()
	}
	return 2 * n.check.rtt
}

// givesUp tells congestion from a break by what the link has shown so far.
func (p *prober) givesUp(n *neighbor, now time.Duration) bool {
	e, c, tries := p.e, &n.check, p.e.params.AckTries
	switch {
	case now < c.started+min(max(2*c.slowest, e.acks.congestion.delay(now)), e.params.ActiveRouteTimeout):
		// Answers have been as slow as this before, and came in the end.
		return false
	case now < c.started+driverPatience && e.acks.seemsQueued(n):
		return false
	case e.metric.lossy(n) && len(c.replies) == 0:
		tries += tries / 2
	case len(e.acks.pending) > 1 && len(c.replies) == 0:
		// When several neighbours are silent at once, the jam is likely to be in our own radio.
	case n.heard <= c.started && (c.suspected || e.self.ifaces[n.iface].Wifi):
		// A radio tries each frame several times, and holds up all others meanwhile.
		tries = min(tries, max((tries+1)/2, c.mostTries+2))
	}
	return c.tries >= tries
}

func (p *prober) probeReceived(from *neighbor, xs wire.Extensions) {
	p.heartbeats.ask(from, xs.Heartbeat())
}

// completeProbe asks for heartbeats. A node that does not know of them stays
// silent, and so is probed as often as the credit allows.
func (p *prober) completeProbe(n *neighbor, probe *reply) {
	l := p.link(n)
	if p.e.params.Extensions && p.watches(n) {
		probe.heartbeat = p.pace(&l.budget)
	}
	l.credit = max(l.credit-probeCost-2*float64(p.e.out.overhead), -maxCredit)
}

func (*prober) answered(*neighbor) {}

// linkLayerGaveUp takes the link layer's word as the verdict of a check under
// way. The blacklist costs little here, since the neighbour can earn its way off.
func (p *prober) linkLayerGaveUp(n *neighbor) {
	if n.check.pending {
		p.e.neighbors.blacklist(n)
		p.e.acks.abandon(n)
	}
}

func (p *prober) linkBroken(n *neighbor) {
	p.link(n).budget = budget{credit: firstCredit}
}

// expectData asks for an early report, so that a new path is watched from the start.
func (p *prober) expectData() {
	p.expected = p.e.now + minQuiet
	p.e.traffic.reportBy(p.expected)
}

func (p *prober) dataSent(n *neighbor, f *Flow) {
	l := p.link(n)
	l.packets += f.Packets
	l.bytes += f.Bytes + ethernetHeader*f.Packets
}

func (p *prober) reported(elapsed time.Duration) time.Duration {
	for _, l := range p.links {
		l.settle(elapsed, p.e.params.ProbeBudget)
	}
	next := p.heartbeats.sendDue()
	if p.e.now < p.expected {
		return min(next, p.expected)
	}
	return next
}

// settle turns the counts of one report into rates and credit.
func (b *budget) settle(elapsed time.Duration, percent float64) {
	span := max(elapsed, rateMemory).Seconds()
	keep := 1 - elapsed.Seconds()/span
	b.packetRate = keep*b.packetRate + float64(b.packets)/span
	b.byteRate = keep*b.byteRate + float64(b.bytes)/span
	b.credit = min(b.credit+max(float64(b.bytes)*percent/100, minEarning*elapsed.Seconds()), maxCredit)
	b.packets, b.bytes = 0, 0
}

// watch probes a link if that is due.
func (p *prober) watch(n *neighbor) time.Duration {
	e, l := p.e, p.links[n]
	if !p.watches(n) {
		return Never
	}
	// Any packet of the neighbour's shows for free that it is there.
	pace := p.pace(&l.budget)
	quiet := pace + max(minAckWait, pace/8)
	due := max(n.heard+quiet, p.affords(&l.budget, probeCost))
	// In a dialogue, such as TCP's, a packet that draws nothing back is an earlier sign.
	if n.data.received > n.acked && n.data.sent > n.heard+answerTime {
		due = min(due, max(n.heard+2*answerTime, p.affords(&l.budget, 2*probeCost)))
	}
	// Only an answer shows that it still hears us. That question can wait, and
	// leaves credit for the urgent one.
	confirm := max(e.params.HelloInterval, seconds(min(confirmPackets/l.packetRate, maxConfirmPause.Seconds())))
	due = min(due, max(n.acked+confirm, p.affords(&l.budget, maxCredit)))
	switch {
	case due > e.now:
		return due
	case n.data.sent > n.acked:
		e.acks.probe(n)
	}
	return e.now + quiet
}

// watches reports whether a link carries data that no link layer watches for us.
func (p *prober) watches(n *neighbor) bool {
	l := p.links[n]
	return l != nil && l.packetRate > 0 && !p.e.self.ifaces[n.iface].Feedback && p.e.traffic.busy(n)
}

// pace is how often we want a sign of life over a link. Heartbeats get most of
// the budget, and the rest is left for the probes that a lost one draws.
func (p *prober) pace(b *budget) time.Duration {
	e := p.e
	affordable := float64(heartbeatCost+e.out.overhead) / (b.byteRate * e.params.ProbeBudget / 100 * 0.85)
	// A sparse flow is watched closely enough that a break costs it one packet.
	slowest := e.params.HelloInterval * 2 / 3
	return max(minHeartbeat,
		seconds(min(minQuiet.Seconds()*e.traffic.overload(), maxQuiet.Seconds()))*3/4,
		seconds(min(max(heartbeatPackets/b.packetRate, affordable), slowest.Seconds())))
}

// affords estimates when a link will have earned the given credit.
func (p *prober) affords(b *budget, credit float64) time.Duration {
	if b.credit >= credit {
		return longAgo
	}
	earning := max(b.byteRate*p.e.params.ProbeBudget/100, minEarning)
	return p.e.now + max(1, seconds(min((credit-b.credit)/earning, p.e.params.HelloInterval.Seconds())))
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
