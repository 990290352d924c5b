package daemon

import (
	"errors"
	"log/slog"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
	"aodvd/internal/router/watchdog"
)

// overhearing shows the watchdog a sample of the frames on one interface, while
// the watchdog is on and the interface up. A node that cannot overhear still routes.
type overhearing struct {
	loop   *eventLoop
	log    *slog.Logger
	router *router.Driver
	ifc    *iface

	opened overhearingSetup
	// socket is nil if it is not wanted, or for the reason in failure.
	socket  *rawsock.Overhearer
	failure error

	sampler *watchdog.Sampler
	timer   *time.Timer
	// drained is when the socket was last read.
	drained time.Duration
	read    uint64
	// encrypted says that the last frame of ours could not be read.
	encrypted bool
}

// overhearingSetup is what the socket must be opened anew for. It is zero for no socket.
type overhearingSetup struct{ index, rate int }

// follow takes the settings, and any change to the interface.
func (o *overhearing) follow(settings *watchdog.Config) {
	var want overhearingSetup
	if settings.Enabled && o.ifc.Up {
		want = overhearingSetup{o.ifc.Index, settings.SampleRate}
	}
	if want == o.opened {
		return
	}
	if err := o.close(); err != nil {
		o.log.Warn("cannot stop overhearing", "error", err)
	}
	o.router.Watchdog().Interrupted(o.ifc.position, o.drained)
	o.opened, o.sampler, o.drained = want, watchdog.NewSampler(want.rate), o.loop.now()
	o.failure, o.read, o.encrypted = nil, 0, false
	if want == (overhearingSetup{}) {
		return
	}
	if o.socket, o.failure = rawsock.OpenOverhearer(want.index); o.failure != nil {
		o.log.Warn("the watchdog cannot overhear", "error", o.failure)
		return
	}
	o.timer = o.loop.after(aodv.Never, func(time.Duration) { o.overhear() })
	o.loop.watch(o.socket.Wait, o.overhear, func(error) {})
}

func (o *overhearing) close() error {
	socket := o.socket
	if socket == nil {
		return nil
	}
	o.socket = nil
	o.timer.Stop()
	return socket.Close()
}

// overhear reads what waits, and keeps the share sampled in step with it.
func (o *overhearing) overhear() {
	if o.socket == nil {
		return
	}
	if o.sampler.Count(o.loop.now(), o.drain()) {
		if err := o.socket.Sample(o.sampler.Share()); err != nil {
			// Without the filter the cost would have no bound.
			o.failure = errors.Join(err, o.close())
			o.log.Warn("the watchdog cannot overhear", "error", o.failure)
		} else {
			// The copies of what the old filter passed may not pass the new.
			o.drain()
		}
		o.router.Watchdog().Interrupted(o.ifc.position, o.loop.now())
	}
	if due := o.sampler.Deadline(); due != watchdog.Never && o.socket != nil {
		o.timer.Reset(due - o.loop.now())
	}
}

func (o *overhearing) drain() int {
	frames, read, complete := o.socket.Read()
	now, dog := o.loop.now(), o.router.Watchdog()
	for _, f := range frames {
		if !f.Own {
			dog.Heard(now, watchdog.Sighting{Iface: o.ifc.position, From: f.From, Foreign: f.Foreign, Key: f.Key, Src: f.Src, Bytes: o.sampler.Scale(f.Length)})
		} else if o.encrypted = f.Encrypted; f.Key != 0 {
			o.sent(now, f)
		}
	}
	if !complete {
		dog.Interrupted(o.ifc.position, o.drained)
	}
	o.drained = now
	o.read += uint64(read)
	return read
}

func (o *overhearing) sent(now time.Duration, f rawsock.Overheard) {
	route, _ := o.router.Lookup(f.Dst)
	if station, known := o.ifc.senders.stationOf(route.NextHop); known && station == f.To {
		o.router.Do(func(r *router.Router, _ time.Duration) {
			r.HandedOver(now, o.ifc.position, route.NextHop, f.To, f.Dst, f.Key)
		})
	}
}

func (o *overhearing) test(t router.HearingTest) {
	asked, knowsAsked := o.ifc.senders.stationOf(t.Ask)
	other, knowsOther := o.ifc.senders.stationOf(t.AnswerTo)
	if o.socket != nil && knowsAsked && knowsOther {
		if err := o.socket.Provoke(t.Ask, asked, other); err != nil {
			o.log.Debug("cannot test overhearing", "error", err)
		}
	}
}

func (o *overhearing) status() control.WatchdogInterface {
	i := control.WatchdogInterface{Name: o.ifc.Name, FramesRead: o.read}
	if o.socket != nil {
		i.Monitor, i.SamplePercent = o.socket.Monitor, 100*o.sampler.Share()
	}
	switch {
	case o.failure != nil:
		i.Reason = o.failure.Error()
	case o.socket == nil:
		i.Reason = "the interface is down"
	case o.encrypted:
		i.Reason = "frames are encrypted"
	case !o.router.Watchdog().Overhears(o.ifc.position):
		i.Reason = "no frame between two other nodes has been heard yet"
	default:
		i.Overhearing = true
	}
	return i
}
