package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/link"
	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/host/radio"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
)

// feedback tells the router what one interface's link layer knows: lost frames,
// signals, and how busy the channel is. With neither radio nor frames, that is
// nothing, and the node still routes. The judging is the engine's.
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
	// reader is nil unless the interface is wifi.
	reader *radio.Reader
	frames *radio.FailureFrames
	// timer is set for when the next reading is due, unless one is awaited.
	timer   *time.Timer
	due     time.Duration
	awaited bool
	belief  link.Belief
	gate    radio.SignalGate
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
	before := f.describe(aodv.Interface{})
	f.config = cfg
	if want := (feedbackSetup{f.ifc.Index, cfg.Link.Feedback}); want != f.opened {
		err := f.close()
		f.opened, f.gate, f.belief, f.driver = want, radio.SignalGate{}, link.Untested, radio.DriverName(f.ifc.Name)
		// A missing interface has the index 0, which to a packet socket means all.
		if want.index != 0 {
			err = errors.Join(err, f.openRadio(), f.openFailureFrames())
		}
		if err != nil {
			f.log.Warn("no link-layer feedback", "interface", f.ifc.Name, "error", err)
		}
	}
	if f.describe(aodv.Interface{}) != before {
		f.changed()
	}
}

// describe fills in what the engine is to know of the link layer.
func (f *feedback) describe(i aodv.Interface) aodv.Interface {
	if f.config == nil {
		return i
	}
	i.Radio, i.BroadcastRate = f.config.Link.Type.IsRadio(f.reader != nil), f.config.Join.BroadcastRate
	if f.frames != nil {
		i.Feedback = link.Frames
	} else if f.polled() {
		i.Feedback = link.Counters
	}
	return i
}

func (f *feedback) polled() bool { return f.reader != nil && f.opened.mode == config.FeedbackAuto }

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
	f.read(opened)
	relay(f.loop, opened.Next, f.stationEvents)
	return nil
}

// read has the readings of a driver come to the loop.
func (f *feedback) read(driver radio.Driver) {
	reader := radio.NewReader(driver)
	f.reader, f.awaited, f.due, f.timer = reader, false, aodv.Never, f.loop.after(aodv.Never, func(time.Duration) { f.ask() })
	f.loop.watchers.Go(func() {
		// Only the reader's own failure may end this, since that is what closes the driver.
		for reading, err := reader.Next(); err == nil; reading, err = reader.Next() {
			_ = f.loop.call(context.Background(), func(now time.Duration) {
				if f.reader == reader {
					f.take(now, reading)
				}
			})
		}
	})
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
	if f.reader != nil {
		f.timer.Stop()
		f.reader.Close()
	}
	if f.frames != nil {
		err = f.frames.Close()
	}
	f.reader, f.frames = nil, nil
	return err
}

// stationEvents takes a station that the driver has removed, or has lost many frames to.
func (f *feedback) stationEvents(_ time.Duration, events []radio.StationEvent) {
	for _, event := range events {
		if addr := f.ifc.senders.addrOf(event.MAC); f.polled() {
			f.router.Do(func(r *router.Router, now time.Duration) { r.FrameLost(now, f.ifc.position, addr) })
		}
	}
}

func (f *feedback) frameLost(_ time.Duration, failure radio.Failure) {
	addr := f.ifc.senders.addrOf(failure.Station)
	f.router.Do(func(r *router.Router, now time.Duration) {
		r.FrameLost(now, f.ifc.position, addr)
		if p, ok := rawsock.ParseData(failure.Packet); ok {
			r.Undelivered(now, f.ifc.position, addr, aodv.Packet{Src: p.Src, Dst: p.Dst, Data: p.Data})
		}
	})
}

// schedule follows each input, and sets the timer for the next reading.
func (f *feedback) schedule() {
	if !f.polled() || f.awaited {
		return
	}
	if due := f.router.ReadingDue(f.ifc.position); due < f.due {
		f.due = due
		f.timer.Reset(due - f.loop.now())
	}
}

func (f *feedback) ask() {
	if f.reader != nil && !f.awaited {
		f.awaited = true
		f.reader.Ask()
	}
}

func (f *feedback) take(now time.Duration, taken radio.Reading) {
	f.awaited, f.due = false, aodv.Never
	f.gateBy(now, taken)
	if !f.polled() {
		return
	}
	reading := link.Reading{Totals: taken.Totals, Busy: taken.Busy, Active: taken.Active}
	for _, s := range taken.Stations {
		s.Addr = f.ifc.senders.addrOf(s.MAC)
		reading.Stations = append(reading.Stations, s.Station)
	}
	f.router.Do(func(r *router.Router, now time.Duration) { r.TakeReading(now, f.ifc.position, &reading) })
	if belief := f.router.Belief(f.ifc.position); belief != f.belief {
		f.belief = belief
		f.log.Info("judged the driver's counts of lost frames", "interface", f.ifc.Name, "driver", f.driver, "counters", belief)
	}
}

// linkBroken follows a break, and frees the radio from what still waits for that neighbour.
func (f *feedback) linkBroken(addr netip.Addr) {
	if station, known := f.ifc.senders.stationOf(addr); known && f.polled() && f.belief != link.Totals {
		f.reader.Drop(station)
	}
}

// report says who tells of lost frames, and what that is taken to be worth.
func (f *feedback) report() string {
	switch {
	case f.frames != nil:
		return string(config.FeedbackFrames)
	case f.polled():
		return string(f.router.Belief(f.ifc.position))
	}
	return control.NoFeedback
}
