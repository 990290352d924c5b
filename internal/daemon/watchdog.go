package daemon

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
	"aodvd/internal/watchdog"
)

// overhearing is the daemon's state for the watchdog.
type overhearing struct {
	// ears are in the order of the interfaces.
	ears []*ear
}

// ear listens on one interface, while the watchdog is on and the interface up.
type ear struct {
	// socket is nil if it is not wanted, or for the reason in failure.
	socket  *rawsock.Ear
	failure error
	opened  earSetup

	sampler *watchdog.Sampler
	timer   *time.Timer
	// drained is when the socket was last read.
	drained time.Duration
	read    uint64
	// encrypted says that the last frame of ours could not be read.
	encrypted bool
}

// earSetup is what an ear must be opened anew for. It is zero for no ear.
type earSetup struct{ index, rate int }

// openWatchdog runs once the router has started. A node that cannot overhear
// still routes.
func (d *daemon) openWatchdog() error {
	for _, ifc := range d.ifaces {
		if _, err := rawsock.SweepMonitor(ifc.Index); err != nil {
			d.log.Warn("cannot remove what an earlier run left", "error", err)
		}
		d.overhearing.ears = append(d.overhearing.ears, &ear{})
	}
	d.undo = append(d.undo, func() (err error) {
		for _, e := range d.overhearing.ears {
			err = errors.Join(err, e.close())
		}
		return err
	})
	d.syncWatchdog()
	return nil
}

// syncWatchdog runs at the end of every act.
func (d *daemon) syncWatchdog() {
	for index, e := range d.overhearing.ears {
		var want earSetup
		if ifc := d.ifaces[index]; d.config.Watchdog.Enabled && ifc.Up {
			want = earSetup{ifc.Index, d.config.Watchdog.SampleRate}
		}
		if want != e.opened {
			d.openEar(index, want)
		}
	}
	for _, test := range d.router.HearingTests() {
		d.testHearing(test)
	}
}

func (d *daemon) openEar(index int, setup earSetup) {
	if err := d.overhearing.ears[index].close(); err != nil {
		d.log.Warn("cannot stop overhearing", "error", err)
	}
	d.router.Watchdog().Interrupted(index, d.overhearing.ears[index].drained)
	e := &ear{opened: setup, sampler: watchdog.NewSampler(setup.rate), drained: d.now()}
	d.overhearing.ears[index] = e
	if setup == (earSetup{}) {
		return
	}
	if e.socket, e.failure = rawsock.OpenEar(setup.index); e.failure != nil {
		d.log.Warn("the watchdog cannot overhear", "error", e.failure)
		return
	}
	socket := e.socket
	serve := func() error { return d.call(context.Background(), func(time.Duration) { d.overhear(index, e) }) }
	e.timer = time.AfterFunc(aodv.Never, func() { _ = serve() })
	d.watchers.Go(func() {
		for socket.Wait() == nil {
			if serve() != nil {
				return
			}
		}
	})
}

func (e *ear) close() error {
	socket := e.socket
	if socket == nil {
		return nil
	}
	e.socket = nil
	e.timer.Stop()
	return socket.Close()
}

// overhear reads what waits, and keeps the share sampled in step with it.
func (d *daemon) overhear(index int, e *ear) {
	if e.socket == nil {
		return
	}
	if e.sampler.Count(d.now(), d.drain(index, e)) {
		if err := e.socket.Sample(e.sampler.Share()); err != nil {
			// Without the filter the cost would have no bound.
			e.failure = errors.Join(err, e.close())
			d.log.Warn("the watchdog cannot overhear", "error", e.failure)
		} else {
			// The copies of what the old filter passed may not pass the new.
			d.drain(index, e)
		}
		d.router.Watchdog().Interrupted(index, d.now())
	}
	if due := e.sampler.Deadline(); due != watchdog.Never && e.socket != nil {
		e.timer.Reset(due - d.now())
	}
}

func (d *daemon) drain(index int, e *ear) int {
	frames, read, complete := e.socket.Read()
	now, dog := d.now(), d.router.Watchdog()
	for _, f := range frames {
		if !f.Own {
			dog.Heard(now, watchdog.Sighting{Iface: index, From: f.From, Foreign: f.Foreign, Key: f.Key})
			continue
		}
		if e.encrypted = f.Encrypted; f.Key == 0 {
			continue
		}
		// The route may have moved since, and the frame be another's concern.
		if route, ok := d.router.Lookup(f.Dst); ok && route.State == aodv.Valid && route.Iface == index {
			if station, _ := d.stationOf(index, route.NextHop); station == f.To {
				dest := route.Dest
				if route.Gateway == route.NextHop {
					// It leaves the mesh there, where nobody can overhear it.
					dest = route.Gateway
				}
				dog.Sent(now, watchdog.Handover{Iface: index, Via: route.NextHop, Station: f.To, Dest: dest, Key: f.Key})
			}
		}
	}
	if !complete {
		dog.Interrupted(index, e.drained)
	}
	e.drained = now
	e.read += uint64(read)
	return read
}

func (d *daemon) stationOf(index int, addr netip.Addr) (mac, bool) {
	known, ok := d.ifaces[index].senders.byAddr.Get(addr)
	return known.mac, ok
}

func (d *daemon) testHearing(test router.HearingTest) {
	asked, knowsAsked := d.stationOf(test.Iface, test.Ask)
	other, knowsOther := d.stationOf(test.Iface, test.AnswerTo)
	if socket := d.overhearing.ears[test.Iface].socket; socket != nil && knowsAsked && knowsOther {
		if err := socket.Provoke(test.Ask, asked, other); err != nil {
			d.log.Debug("cannot test overhearing", "error", err)
		}
	}
}

func (d *daemon) watchdogStatus(time.Duration) control.WatchdogStatus {
	dog := d.router.Watchdog()
	stats := dog.Stats()
	status := control.WatchdogStatus{
		Enabled: d.config.Watchdog.Enabled, Marked: dog.Marked(),
		Marks: stats.Marks, Watched: stats.Watched, Forwarded: stats.Forwarded,
	}
	if !status.Enabled {
		return status
	}
	for index, e := range d.overhearing.ears {
		i := control.WatchdogInterface{Name: d.ifaceName(index), FramesRead: e.read}
		if e.socket != nil {
			i.Monitor, i.SamplePercent = e.socket.Monitor, 100*e.sampler.Share()
		}
		switch {
		case e.failure != nil:
			i.Reason = e.failure.Error()
		case e.socket == nil:
			i.Reason = "the interface is down"
		case e.encrypted:
			i.Reason = "frames are encrypted"
		case !dog.Overhears(index):
			i.Reason = "no frame between two other nodes has been heard yet"
		default:
			i.Overhearing = true
		}
		status.Interfaces = append(status.Interfaces, i)
	}
	return status
}

func (d *daemon) rating(now time.Duration, n aodv.Neighbor) control.NeighborRating {
	if !d.config.Watchdog.Enabled {
		return control.NeighborRating{}
	}
	dog := d.router.Watchdog()
	r := control.NeighborRating{Rating: new(math.Round(1000*dog.Rating(n.Addr)) / 1000)}
	if until, marked := dog.MarkedUntil(n.Addr); marked {
		r.Marked, r.MarkedSeconds = true, max(until-now, 0).Round(time.Millisecond).Seconds()
	}
	return r
}
