package simmedium

import (
	"cmp"
	"slices"

	"aodvd/testbed/lab"
	"aodvd/testbed/sim"
)

// scheduleOutages must run before anything else is scheduled, so that a node is
// already off for a packet that is due at the start of an outage.
func (r *run) scheduleOutages() {
	end := r.plan.Duration + r.plan.Linger
	for i, n := range r.net.Nodes {
		for _, o := range merged(r.plan.Nodes[i].Outages) {
			// A node that has never run has forgotten nothing, and need not wait.
			how, start := sim.Rebooted, o.Start
			if start <= 0 {
				how, start = sim.Careless, r.now()
			}
			r.net.After(start-r.now(), func() { n.Restart(how, min(o.Stop, end+1)-start) })
		}
	}
}

// merged joins the outages that touch or overlap.
func merged(outages []lab.Outage) (joined []lab.Outage) {
	for _, o := range slices.SortedFunc(slices.Values(outages), func(a, b lab.Outage) int { return cmp.Compare(a.Start, b.Start) }) {
		if last := len(joined) - 1; last >= 0 && o.Start <= joined[last].Stop {
			joined[last].Stop = max(joined[last].Stop, o.Stop)
		} else if o.Stop > o.Start {
			joined = append(joined, o)
		}
	}
	return joined
}
