package aodv

import (
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	ethernetHeader = 14
	// probeCost is the bytes of a probe and its answer, as frames.
	probeCost = wire.RREPSize + wire.AckSize + 2*(ethernetHeader+20+8)
	// maxCredit is what a link can save up. It starts with enough to be checked at once.
	maxCredit   = 3 * probeCost
	firstCredit = 2 * probeCost
	// minQuiet is the shortest time without a sign of life that draws a probe.
	minQuiet = 80 * time.Millisecond
	// While traffic is only estimated every link seems silent. minQuiet then grows
	// with the load, up to this, as the processor has ever less time for probes.
	maxQuiet = 500 * time.Millisecond
	// rateMemory is the time over which a link's rates are averaged.
	rateMemory = 500 * time.Millisecond
)

// prober probes the links that carry data. Data earns the credit that probes
// spend, so an idle link costs nothing, and a busy one is watched closely.
type prober struct {
	e     *Engine
	links sideTable[*neighbor, *probedLink]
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
	return &prober{e: e, links: newSideTable[*probedLink](e.neighbors.onForget, "probing")}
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
	case p.e.self.ifaces[n.iface].Feedback:
		// A radio that retries a frame by itself needs the time for that.
		return passive{e: p.e}.ackWait(n)
	case n.check.rtt == 0:
		return 4 * p.e.strategy.hopTime()
	}
	return 2 * n.check.rtt
}

func (p *prober) probeSent(n *neighbor) {
	l := p.link(n)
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
	if p.e.now < p.expected {
		return p.expected
	}
	return Never
}

// settle turns the counts of one report into rates and credit.
func (b *budget) settle(elapsed time.Duration, percent float64) {
	span := max(elapsed, rateMemory).Seconds()
	keep := 1 - elapsed.Seconds()/span
	b.packetRate = keep*b.packetRate + float64(b.packets)/span
	b.byteRate = keep*b.byteRate + float64(b.bytes)/span
	b.credit = min(b.credit+float64(b.bytes)*percent/100, maxCredit)
	b.packets, b.bytes = 0, 0
}

// watch probes a link if that is due.
func (p *prober) watch(n *neighbor) time.Duration {
	e, l := p.e, p.links[n]
	if l == nil || l.packetRate == 0 || e.self.ifaces[n.iface].Feedback || !e.traffic.busy(n) {
		return Never
	}
	// Packets that it sends us show for free that it is there. Broadcasts do
	// not count: they can cross a link that data cannot.
	quiet := max(minQuiet,
		seconds(min(minQuiet.Seconds()*e.traffic.overload(), maxQuiet.Seconds())),
		seconds(min(3/l.packetRate, e.params.HelloInterval.Seconds())))
	due := max(max(n.addressed, n.acked)+quiet, p.affords(&l.budget, probeCost))
	// Only an answer shows that it still hears us. That question can wait, and
	// leaves credit for the urgent one.
	due = min(due, max(n.acked+e.params.HelloInterval, p.affords(&l.budget, maxCredit)))
	switch {
	case due > e.now:
		return due
	case n.data.sent > n.acked:
		e.acks.probe(n)
		// The next silence begins with the answer.
		return e.now + minAckWait + quiet
	}
	return e.now + quiet
}

// affords estimates when a link will have earned the given credit.
func (p *prober) affords(b *budget, credit float64) time.Duration {
	if b.credit >= credit {
		return longAgo
	}
	earning := b.byteRate * p.e.params.ProbeBudget / 100
	return p.e.now + max(1, seconds(min((credit-b.credit)/earning, p.e.params.HelloInterval.Seconds())))
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
