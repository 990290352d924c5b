package daemon

import (
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
)

// overhearing is the daemon's state for the watchdog.
type overhearing struct{}

// openWatchdog runs once the router has started.
func (d *daemon) openWatchdog() error { return nil }

// syncWatchdog runs at the end of every act.
func (d *daemon) syncWatchdog() {}

func (d *daemon) watchdogStatus(time.Duration) control.WatchdogStatus {
	return control.WatchdogStatus{}
}

func (d *daemon) rating(time.Duration, aodv.Neighbor) control.NeighborRating {
	return control.NeighborRating{}
}
