package daemon

import (
	"time"

	"aodvd/internal/control"
	"aodvd/internal/kernelroute"
)

// faultState is the daemon's state for faults.
type faultState struct{}

// openFaults runs once the router has started.
func (d *daemon) openFaults() error { return nil }

// faultSections is called each time the nftables table is built, the first
// time before there is a router.
func (d *daemon) faultSections() []kernelroute.Section { return nil }

// syncFault runs at the end of every act.
func (d *daemon) syncFault() {}

// mayRelease is asked before a queued packet is re-sent.
func (d *daemon) mayRelease([]byte) bool { return true }

func (d *daemon) faultStatus(time.Duration) control.Fault { return control.Fault{} }
