package daemon

import "aodvd/internal/aodv"

// metricsState is the daemon's state for metrics.
type metricsState struct{}

// openMetrics runs once the router has started.
func (d *daemon) openMetrics() error { return nil }

// measure sees every route change and event.
func (d *daemon) measure(aodv.Action) {}
