package daemon

import (
	"time"

	"aodvd/internal/aodv"
)

// feedback is the daemon's state for link-layer feedback.
type feedback struct{}

// openFeedback runs once the router has started.
func (d *daemon) openFeedback() error { return nil }

// hasFeedback gives aodv.Interface.Feedback. Call d.describe when it changes.
func (d *daemon) hasFeedback(int) bool { return false }

// sawTraffic follows each traffic report.
func (d *daemon) sawTraffic(time.Duration, []aodv.Flow) {}

// admits is asked before the router sees a datagram.
func (d *daemon) admits(time.Duration, *aodv.Datagram) bool { return true }
