package daemon

import (
	"aodvd/internal/aodv"
	"aodvd/internal/metrics"
)

// metricsState is the daemon's state for metrics.
type metricsState struct {
	// server is nil unless metrics.listen is set.
	server *metrics.Server
}

// openMetrics runs once the router has started.
func (d *daemon) openMetrics() (err error) {
	if !d.config.Metrics.Listen.IsValid() {
		return nil
	}
	if d.metrics.server, err = metrics.Listen(d.config.Metrics.Listen, backend{d}.Status, d.log); err != nil {
		return err
	}
	d.undo = append(d.undo, d.metrics.server.Close)
	return nil
}

// measure sees every route change and event.
func (d *daemon) measure(a aodv.Action) {
	if d.metrics.server != nil && a.Event == aodv.DiscoveryDone {
		d.metrics.server.Discovered(a.Took)
	}
}
