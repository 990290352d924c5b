package lab

import "time"

func (m *Metrics) measureAccusations(p *Plan, t *Trace) {
	first, wronged, wrong := map[int]time.Duration{}, map[int]bool{}, 0
	for _, a := range t.Accusations {
		switch at, seen := first[a.Node]; {
		case a.Node < 0 || a.Node >= len(p.Nodes):
			// A flooder made the address up.
		case !p.Nodes[a.Node].faulty(a.At):
			wronged[a.Node] = true
			wrong++
		case !seen || a.At < at:
			first[a.Node] = a.At
		}
	}
	exposed := exposedNodes(p, t)
	var detected, detectedExposed, wait, precision, falsePositives mean
	for i, n := range p.Nodes {
		at, seen := first[i]
		if seen || wronged[i] {
			precision.count(seen)
		}
		if !seen && !n.faulty(p.Duration) {
			falsePositives.count(wronged[i])
			continue
		}
		if detected.count(seen); exposed[i] {
			detectedExposed.count(seen)
		}
		if seen {
			wait.add((at - n.FaultAt).Seconds())
		}
	}
	m.DetectedRatio, m.DetectionTimeSeconds, m.FalseAccusations = detected.value(), wait.value(), new(float64(wrong))
	m.DetectionPrecision, m.FalsePositiveRatio, m.DetectedExposedRatio = precision.value(), falsePositives.value(), detectedExposed.value()
}

// exposedNodes are those that, while faulty, were relays on the path of a running flow, or dropped a packet by their fault.
func exposedNodes(p *Plan, t *Trace) map[int]bool {
	exposed, latest := map[int]bool{}, map[int]Path{}
	lasted := func(path Path, until time.Duration) {
		f := &p.Flows[path.Flow]
		until = min(until, f.Stop)
		for _, node := range path.Nodes {
			if node != f.From && node != f.To && until > max(path.At, f.Start) && p.Nodes[node].faulty(until-1) {
				exposed[node] = true
			}
		}
	}
	for _, path := range t.Paths {
		lasted(latest[path.Flow], path.At)
		latest[path.Flow] = path
	}
	for _, path := range latest {
		lasted(path, p.Duration)
	}
	for _, drops := range [][]Drop{t.Drops, t.SegmentDrops} {
		for _, d := range drops {
			exposed[d.Node] = exposed[d.Node] || d.Cause == CauseFault
		}
	}
	return exposed
}

func (n *Node) faulty(at time.Duration) bool { return n.Fault != "" && at >= n.FaultAt }
