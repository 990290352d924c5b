// Package virtual is what the media in virtual time share: reading the nodes'
// settings, playing the daemon's part around a router, and recording a trace.
package virtual

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/config"
	"aodvd/internal/faultinject"
	"aodvd/testbed/lab"
)

// Configs reads each node's settings, and each distinct list of them only once.
// Their faults count from the start of the warm-up, as the medium's clock does.
func Configs(medium string, p *lab.Plan) ([]*config.Config, error) {
	configs, known := make([]*config.Config, len(p.Nodes)), map[string]*config.Config{}
	for i, n := range p.Nodes {
		key := strings.Join(n.Settings, "\x00")
		if known[key] == nil {
			c, err := readConfig(medium, n.Settings)
			if err != nil {
				return nil, fmt.Errorf("node %d: %w", i, err)
			}
			if c.Fault.Fault.IsSet() {
				c.Fault.Fault.After += p.Warmup
			}
			known[key] = c
		}
		configs[i] = withMotion(known[key], p, i)
	}
	return configs, nil
}

func readConfig(medium string, settings []string) (*config.Config, error) {
	c, err := config.FromPairs(settings)
	if err != nil {
		return nil, err
	}
	if c.Link.MinSignal != 0 {
		return nil, fmt.Errorf("the %s medium lacks the daemon's filter of weak neighbours, so link.min_signal cannot work", medium)
	}
	return c, c.ReadKeys()
}

// FaultAfter gives what is left of a fault for a router that starts so much
// later, so that the fault keeps to its times across restarts.
func FaultAfter(f faultinject.Fault, elapsed time.Duration) faultinject.Fault {
	switch past := elapsed - f.After; {
	case past <= 0:
		f.After -= elapsed
	case f.For == 0:
		f.After = 0
	case past < f.For:
		f.After, f.For = 0, f.For-past
	default:
		return faultinject.Fault{}
	}
	return f
}

// Outages gives a node's outages in order, with those joined that touch or overlap.
func Outages(n *lab.Node) (joined []lab.Outage) {
	for _, o := range slices.SortedFunc(slices.Values(n.Outages), func(a, b lab.Outage) int { return cmp.Compare(a.Start, b.Start) }) {
		if last := len(joined) - 1; last >= 0 && o.Start <= joined[last].Stop {
			joined[last].Stop = max(joined[last].Stop, o.Stop)
		} else if o.Stop > o.Start {
			joined = append(joined, o)
		}
	}
	return joined
}

// ownReserve stands for the block of own numbers that the daemon reserves on disk.
const ownReserve = 1 << 16

// Rebooted is what a router knows after a power cut: a bound on its own number,
// and how long to stay out of the network.
func Rebooted(own wire.Seq, params *aodv.Params, downtime time.Duration) aodv.SavedState {
	return aodv.SavedState{Own: own + ownReserve, Wait: max(params.DeletePeriod-downtime, 0)}
}
