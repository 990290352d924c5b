package scenario

import (
	"fmt"
	"slices"
	"time"
)

// maxWarnings keeps a study with hundreds of files from filling the terminal.
const maxWarnings = 50

// Warnings says what is left out of the scenario's files, or read in a way that
// their writer may not expect. It covers the sweeps with the given names, or all that are wanted.
func (s *Scenario) Warnings(sweeps ...string) []string {
	texts := s.notes.texts()
	seen := map[string]bool{}
	for _, p := range s.points {
		if sweeps == nil && !p.wanted || sweeps != nil && !slices.Contains(sweeps, p.Sweep) || p.err != nil {
			continue
		}
		for _, text := range p.warnings(s.Seeds) {
			if !seen[text] {
				seen[text], texts = true, append(texts, text)
			}
		}
	}
	if more := len(texts) - maxWarnings; more > 0 {
		texts = append(texts[:maxWarnings], fmt.Sprintf("and %d more warnings; choose one sweep or seed to see its own", more))
	}
	return texts
}

func (p *Point) warnings(seeds []uint64) (texts []string) {
	if p.replicas == nil {
		return slices.Concat(p.notes, p.lateNotes(), p.reachNotes(seeds)).texts()
	}
	unused := len(p.replicas)
	for _, seed := range seeds {
		if replica, err := p.forSeed(seed); err == nil {
			texts, unused = append(texts, replica.warnings([]uint64{seed})...), unused-1
		}
	}
	if unused > 0 {
		var n notes
		n.add(p.listed, "%d of these %d files are left out, as each stands for a seed and those seeds are not run", unused, len(p.replicas))
		texts = append(texts, n.texts()...)
	}
	return texts
}

// lateNotes are about what would begin only after the run has ended.
func (p *Point) lateNotes() (n notes) {
	end := p.plan.Duration
	for _, t := range p.traffic {
		late, next := 0, MaxDuration
		for _, s := range t.sources {
			if s.start >= end {
				late, next = late+1, min(next, s.start)
			}
		}
		var own notes
		if late > 0 {
			own.add(t.origin, "left out: %d of the %d flows, as the run ends at %v and the first of them starts at %v", late, len(t.sources), end, next.Round(time.Millisecond))
		} else if len(t.sources) > 0 && t.sources[0].start+t.sources[0].stagger > min(end, t.sources[0].stop) && t.sources[0].stagger > 0 {
			own.add(t.origin, "flows start until %v, and those that would start after %v are left out", t.sources[0].start+t.sources[0].stagger, min(end, t.sources[0].stop))
		}
		n = append(n, own...)
	}
	for _, f := range p.faults {
		if f.after >= end {
			n.add(f.at, "the fault begins at %v, and the run ends at %v", f.after, end)
		}
	}
	for _, o := range p.outages {
		if o.Start >= end {
			n.add(o.at, "the outage begins at %v, and the run ends at %v", o.Start, end)
		}
	}
	return n
}
