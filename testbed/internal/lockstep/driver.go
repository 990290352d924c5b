package lockstep

import (
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/link"
	"aodvd/internal/config"
	"aodvd/internal/router"
	"aodvd/testbed/lab"
)

// driver is what a node's wifi driver makes of its radio's frames.
type driver struct {
	feedback link.Feedback
	// totals is brcmfmac's way in an ad hoc cell. It has only the whole radio's
	// counts, and the frames that failed are not among those sent. Otherwise the
	// counts are mac80211's, in which a frame is sent once the radio has it.
	totals bool
	// stations has those that a frame has come from or gone to, and places their positions in it.
	stations []link.Station
	places   map[int]int
	config   *config.Config
}

func newDriver(kind lab.Driver, c *config.Config) *driver {
	d := &driver{feedback: link.Counters, totals: kind == lab.DriverTotals, places: map[int]int{}, config: c}
	switch {
	case c.Link.Feedback == config.FeedbackOff || kind == lab.DriverSilent:
		d.feedback = link.NoFeedback
	case c.Link.Feedback == config.FeedbackFrames || kind == lab.DriverFrames:
		d.feedback = link.Frames
	}
	return d
}

func (d *driver) station(peer int) *link.Station {
	if d.totals {
		peer = 0
	}
	place, known := d.places[peer]
	if !known {
		place, d.places[peer], d.stations = len(d.stations), len(d.stations), append(d.stations, link.Station{Addr: lab.Addr(peer)})
	}
	return &d.stations[place]
}

// take counts an event of the node's own radio.
func (d *driver) take(e *record) {
	switch {
	case d.feedback != link.Counters || e.peer == nobody:
	case e.kind == eventFailed:
		d.station(e.peer).Failed++
	case d.totals && e.kind == eventAcked, !d.totals && e.kind == eventTransmitted:
		d.station(e.peer).Sent++
	case d.totals:
	case e.kind == eventAcked:
		d.station(e.peer).BitRate = int(e.value)
	case e.kind == eventReceived:
		s := d.station(e.peer)
		s.Received, s.Signal = s.Received+1, e.signal
	}
}

// describe fills in what the daemon knows of the radio.
func (d *driver) describe(i *aodv.Interface, p *lab.Plan) {
	i.Radio, i.BroadcastRate, i.Feedback = d.config.Link.Type.IsRadio(true), p.Radio.BroadcastRate, d.feedback
}

// readDriver gives the router a reading, if it wants one.
func (n *node) readDriver() {
	if n.run.now < n.router.ReadingDue(0) {
		return
	}
	reading := link.Reading{Stations: n.driver.stations, Totals: n.driver.totals}
	if !reading.Totals {
		reading.Busy, reading.Active = n.readings.busy, n.readings.active
	}
	n.router.Do(func(r *router.Router, now time.Duration) { r.TakeReading(now, 0, &reading) })
}

// handBack takes a frame that ran out of tries, if the driver hands such frames back.
func (n *node) handBack(e *record) {
	if n.driver.feedback != link.Frames {
		return
	}
	via := lab.Addr(e.peer)
	n.router.Do(func(r *router.Router, now time.Duration) { r.FrameLost(now, 0, via) })
	if p, ok := asPacket(e.bytes); ok && !p.isAODV() {
		n.offer(p, lab.CauseLink, func(r *router.Router, now time.Duration, p aodv.Packet) { r.Undelivered(now, 0, via, p) })
	}
}
