package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/host/radio"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
)

// feedback tells the router what one interface's link layer knows: lost frames,
// and weak signals. With neither radio nor frames, that is nothing, and the node
// still routes. The judging is the radio package's.
type feedback struct {
	loop   *eventLoop
	log    *slog.Logger
	router *router.Driver
	ifc    *iface
	config *config.Config
	// changed is called when what the engine knows of the interface changes.
	changed func()

	opened feedbackSetup
	driver string
	radio  *radio.Radio
	frames *radio.FailureFrames
	// timer runs only while links has any to poll.
	links  radio.Links
	belief radio.Belief
	timer  *time.Timer
	gate   radio.SignalGate
	// weak counts the messages that link.min_signal kept out.
	weak uint64
}

// feedbackSetup is what the sources must be opened anew for.
type feedbackSetup struct {
	index int
	mode  config.Feedback
}

// follow takes the settings, and any change to the interface.
func (f *feedback) follow(cfg *config.Config) {
	f.config = cfg
	want := feedbackSetup{f.ifc.Index, cfg.Link.Feedback}
	if want == f.opened {
		return
	}
	reported, counted, wifi := f.reportsLoss(), f.countsLoss(), f.radio != nil
	err := f.close()
	f.opened, f.links, f.gate = want, radio.Links{}, radio.SignalGate{}
	f.belief, f.driver = radio.Untested, radio.DriverName(f.ifc.Name)
	// A missing interface has the index 0, which to a packet socket means all.
	if want.index != 0 {
		err = errors.Join(err, f.openRadio(), f.openFailureFrames())
	}
	if err != nil {
		f.log.Warn("no link-layer feedback", "interface", f.ifc.Name, "error", err)
	}
	if f.reportsLoss() != reported || f.countsLoss() != counted || (f.radio != nil) != wifi {
		f.changed()
	}
}

// reportsLoss says that lost frames are known to be reported.
func (f *feedback) reportsLoss() bool { return f.reportsEveryLoss() || f.belief == radio.Trusted }

func (f *feedback) reportsEveryLoss() bool { return f.frames != nil }

func (f *feedback) countsLoss() bool { return f.polled() && f.belief.CountsLoss() }

func (f *feedback) polled() bool { return f.radio != nil && f.opened.mode == config.FeedbackAuto }

func (f *feedback) openRadio() error {
	opened, err := radio.OpenRadio(f.opened.index)
	if errors.Is(err, radio.ErrNotWifi) {
		if f.config.Link.MinSignal != 0 {
			f.log.Warn("link.min_signal has no effect on an interface that is not wifi", "interface", f.ifc.Name)
		}
		return nil
	} else if err != nil {
		return fmt.Errorf("open nl80211: %w", err)
	}
	f.radio, f.timer = opened, f.loop.after(aodv.Never, f.poll)
	relay(f.loop, opened.Next, f.stationEvents)
	return nil
}

func (f *feedback) openFailureFrames() (err error) {
	if f.opened.mode != config.FeedbackFrames {
		return nil
	}
	if f.frames, err = radio.OpenFailureFrames(f.opened.index); err != nil {
		return fmt.Errorf("listen for reports of lost frames: %w", err)
	}
	relay(f.loop, f.frames.Next, f.frameLost)
	return nil
}

func (f *feedback) close() (err error) {
	if f.radio != nil {
		f.timer.Stop()
		err = f.radio.Close()
	}
	if f.frames != nil {
		err = errors.Join(err, f.frames.Close())
	}
	f.radio, f.frames = nil, nil
	return err
}

func (f *feedback) stationEvents(_ time.Duration, events []radio.StationEvent) {
	if !f.polled() {
		return
	}
	for _, event := range events {
		verdict := radio.Doubted
		if event.Gone || event.Failures >= f.config.Link.Failures {
			verdict = radio.Suspected
		}
		f.pass(f.ifc.senders.addrOf(event.MAC), verdict)
	}
}

func (f *feedback) frameLost(now time.Duration, failure radio.Failure) {
	addr := f.ifc.senders.addrOf(failure.Station)
	if n, ok := f.router.Neighbor(f.ifc.position, addr); ok {
		f.pass(addr, f.links.Failed(now, &f.config.Params, n, f.config.Link.Failures))
	}
	if p, ok := rawsock.ParseData(failure.Packet); ok {
		f.router.Do(func(r *router.Router, now time.Duration) {
			r.Undelivered(now, f.ifc.position, addr, aodv.Packet{Src: p.Src, Dst: p.Dst, Data: p.Data})
		})
	}
}

// sawTraffic follows each traffic report.
func (f *feedback) sawTraffic(now time.Duration, flows []aodv.Flow) {
	if !f.polled() && f.frames == nil {
		return
	}
	f.links.Carried(now, &f.config.Params, flows, func(dst netip.Addr) (netip.Addr, bool) {
		route, ok := f.router.Lookup(dst)
		return route.NextHop, ok && route.State == aodv.Valid && route.Iface == f.ifc.position
	})
	f.poll(now)
}

// poll reads the stations that are due, and sets the timer for the next.
func (f *feedback) poll(now time.Duration) {
	if !f.polled() {
		return
	}
	for _, finding := range f.links.Poll(now, f.config.Link.Failures, f) {
		f.pass(finding.Neighbor, finding.Verdict)
	}
	if belief := f.links.Belief(now); belief != f.belief {
		f.belief = belief
		f.log.Info("judged the driver's counts of lost frames", "interface", f.ifc.Name, "driver", f.driver, "counters", belief)
		f.changed()
	}
	if next := f.links.Deadline(); next != aodv.Never {
		f.timer.Reset(next - now)
	}
}

// Counters, AnswersForAnyone and Broken make feedback a radio.Source.
func (f *feedback) Counters(addr netip.Addr) (radio.Counters, bool) {
	address, ok := f.ifc.senders.stationOf(addr)
	if !ok {
		return radio.Counters{}, false
	}
	station, err := f.radio.Station(address)
	return station.Counters, err == nil
}

func (f *feedback) AnswersForAnyone() bool { return f.radio.AnswersForAnyone() }

func (f *feedback) Broken(addr netip.Addr) bool {
	n, _ := f.router.Neighbor(f.ifc.position, addr)
	return n.Lost
}

func (f *feedback) pass(addr netip.Addr, verdict radio.Verdict) {
	if verdict != radio.Fine {
		f.router.Do(func(r *router.Router, now time.Duration) { verdict.Tell(r, now, f.ifc.position, addr) })
	}
}

// linkBroken follows a break, and frees the radio from what still waits for that neighbour.
func (f *feedback) linkBroken(addr netip.Addr) {
	station, known := f.ifc.senders.stationOf(addr)
	if !known || !f.polled() {
		return
	}
	if err := f.radio.DropQueue(station); err != nil {
		f.log.Debug("cannot drop what is queued for a neighbour", "neighbor", addr, "error", err)
	}
}

// report says who tells of lost frames, and what that is taken to be worth.
func (f *feedback) report() string {
	switch {
	case f.reportsEveryLoss():
		return string(config.FeedbackFrames)
	case f.polled():
		return string(f.belief)
	}
	return control.NoFeedback
}

// admits keeps out the requests and hellos of a neighbour in the grey zone,
// where broadcasts arrive and data does not.
func (f *feedback) admits(now time.Duration, m *aodv.Datagram) bool {
	threshold := f.config.Link.MinSignal
	if threshold == 0 || len(m.Payload) == 0 {
		return true
	}
	if kind := wire.Type(m.Payload[0]); kind != wire.TypeRREQ && (kind != wire.TypeRREP || !m.Broadcast) {
		return true
	}
	if f.radio != nil && f.gate.Due(now) {
		stations, err := f.radio.Stations()
		if err != nil {
			f.log.Debug("cannot read the neighbours' signals", "error", err)
		}
		for _, weak := range f.gate.Survey(now, stations, threshold) {
			f.log.Info("ignoring a station whose signal is too weak", "interface", f.ifc.Name,
				"station", net.HardwareAddr(weak.MAC[:]).String(), "dbm", weak.Signal)
		}
	}
	if f.gate.Weak(m.Station) {
		f.weak++
		return false
	}
	return true
}
