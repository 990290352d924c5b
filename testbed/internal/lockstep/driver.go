package lockstep

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/host/radio"
	"aodvd/internal/router"
	"aodvd/testbed/lab"
)

// counters is what a wifi driver makes of its radio's frames.
type counters interface {
	// sent takes a frame's first try. acked and failed take the end of a unicast frame.
	sent(to int)
	acked()
	failed(to int)
	read(station int) radio.Counters
}

// stationCounters are mac80211's. A frame counts as sent once the radio has it, whatever becomes of it.
type stationCounters map[int]radio.Counters

func (c stationCounters) sent(to int) {
	c[to] = radio.Counters{Sent: c[to].Sent + 1, Failed: c[to].Failed}
}
func (c stationCounters) acked() {}
func (c stationCounters) failed(to int) {
	c[to] = radio.Counters{Sent: c[to].Sent, Failed: c[to].Failed + 1}
}
func (c stationCounters) read(station int) radio.Counters { return c[station] }

// radioTotals are brcmfmac's in an ad hoc cell. Every station gets the whole
// radio's counts, and the frames that failed are not among those sent.
type radioTotals struct{ totals radio.Counters }

func (c *radioTotals) sent(to int) {
	if to == nobody {
		c.totals.Sent++
	}
}
func (c *radioTotals) acked()                  { c.totals.Sent++ }
func (c *radioTotals) failed(int)              { c.totals.Failed++ }
func (c *radioTotals) read(int) radio.Counters { return c.totals }

// driver is a node's wifi driver, with the daemon's judge of what it reports.
type driver struct {
	// counters is nil if the driver has none, or the daemon does not read them.
	counters counters
	// handsBack says that each lost frame comes back.
	handsBack bool
	links     radio.Links
	belief    radio.Belief
}

func newDriver(kind lab.Driver, c *config.Config) *driver {
	switch {
	case c.Link.Feedback == config.FeedbackOff || kind == lab.DriverSilent:
		return &driver{}
	case c.Link.Feedback == config.FeedbackFrames || kind == lab.DriverFrames:
		return &driver{handsBack: true}
	case kind == lab.DriverTotals:
		return &driver{counters: &radioTotals{}}
	}
	return &driver{counters: stationCounters{}}
}

// take counts an event of the node's own radio.
func (d *driver) take(e *record) {
	switch {
	case d.counters == nil:
	case e.kind == eventTransmitted:
		d.counters.sent(e.peer)
	case e.kind == eventAcked:
		d.counters.acked()
	case e.kind == eventFailed:
		d.counters.failed(e.peer)
	}
}

// describe fills in what the daemon believes of the driver.
func (d *driver) describe(i *aodv.Interface) {
	i.Feedback, i.FullFeedback = d.handsBack || d.belief == radio.Trusted, d.handsBack
	i.CountsLoss = d.counters != nil && d.belief.CountsLoss()
}

func (d *driver) deadline() time.Duration {
	if d.counters == nil {
		return aodv.Never
	}
	return d.links.Deadline()
}

// sawTraffic tells the judge which links carry data.
func (n *node) sawTraffic(flows []aodv.Flow) {
	if n.driver.counters == nil && !n.driver.handsBack {
		return
	}
	n.driver.links.Carried(n.run.now, &n.config.Params, flows, func(dst netip.Addr) (netip.Addr, bool) {
		via, ok := n.routes[dst]
		return lab.Addr(via), ok
	})
}

// pollDriver reads the counters that are due.
func (n *node) pollDriver() {
	d := n.driver
	if n.run.now < d.deadline() {
		return
	}
	for _, f := range d.links.Poll(n.run.now, n.config.Link.Failures, counterSource{n}) {
		n.passVerdict(f.Neighbor, f.Verdict)
	}
	if belief := d.links.Belief(n.run.now); belief != d.belief {
		d.belief = belief
		n.router.Do(func(r *router.Router, now time.Duration) { r.SetInterface(now, 0, n.iface()) })
	}
}

// counterSource is a node as the judge of counters sees it.
type counterSource struct{ *node }

func (s counterSource) Counters(neighbor netip.Addr) (radio.Counters, bool) {
	station, ok := s.run.plan.Index(neighbor)
	return s.driver.counters.read(station), ok
}

func (s counterSource) AnswersForAnyone() bool {
	_, totals := s.driver.counters.(*radioTotals)
	return totals
}

func (s counterSource) Broken(neighbor netip.Addr) bool {
	n, _ := s.router.Neighbor(0, neighbor)
	return n.Lost
}

// handBack takes a frame that ran out of tries, if the driver hands such frames back.
func (n *node) handBack(e *record) {
	if !n.driver.handsBack {
		return
	}
	via := lab.Addr(e.peer)
	if neighbor, ok := n.router.Neighbor(0, via); ok {
		n.passVerdict(via, n.driver.links.Failed(n.run.now, &n.config.Params, neighbor, n.config.Link.Failures))
	}
	if p, ok := asPacket(e.bytes); ok && !p.isAODV() {
		n.offer(p, lab.CauseLink, func(r *router.Router, now time.Duration, p aodv.Packet) { r.Undelivered(now, 0, via, p) })
	}
}

func (n *node) passVerdict(neighbor netip.Addr, verdict radio.Verdict) {
	n.router.Do(func(r *router.Router, now time.Duration) {
		verdict.Tell(r, now, 0, neighbor)
	})
}
