package simmedium

import (
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/sim"
)

// scheduleOutages must run before anything else is scheduled, so that a node is
// already off for a packet that is due at the start of an outage.
func (r *run) scheduleOutages() {
	end := r.plan.Duration + r.plan.Linger
	for i, n := range r.net.Nodes {
		for _, o := range virtual.Outages(&r.plan.Nodes[i]) {
			// A node that has never run has forgotten nothing, and need not wait.
			how, start := sim.Rebooted, o.Start
			if start <= 0 {
				how, start = sim.Careless, r.now()
			}
			r.net.After(start-r.now(), func() { n.Restart(how, min(o.Stop, end+1)-start) })
		}
	}
}
