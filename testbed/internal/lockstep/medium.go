// Package lockstep runs the lab's plans in ns-3's virtual time.
//
// ns-3, a separate process, plays each node's kernel and radio. The routers run
// here. The two take turns over a pipe, so that a run depends on its seed alone.
// docs/media.md says what is modelled.
package lockstep

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync"

	"aodvd/internal/config"
	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
	"aodvd/testbed/live"
)

// MaxNodes is as many as a scenario can have.
const MaxNodes = 2000

var abilities = lab.Abilities{
	Drivers: []lab.Driver{lab.DriverCounters, lab.DriverTotals, lab.DriverSilent, lab.DriverFrames},
	Groups:  true, Qualities: true, Fading: true, RateControl: true, NS3Routers: true, Wormholes: true, Standards: true, Oracle: true,
}

// Medium is the lockstep medium. It is safe for concurrent use.
type Medium struct {
	// Log is told when the simulator is being compiled. It may be nil.
	Log io.Writer

	// A study checks thousands of plans, and asks the compiler about ns-3 only once.
	once    sync.Once
	missing error
}

// Check implements lab.Medium.
func (m *Medium) Check(p *lab.Plan) error {
	_, err := m.configure(p)
	return err
}

// Run implements lab.Medium.
func (m *Medium) Run(ctx context.Context, p *lab.Plan) (*lab.Trace, error) {
	configs, err := m.configure(p)
	if err != nil {
		return nil, err
	}
	program, err := ns3glue.Lockstep.Build(ctx, m.Log)
	if err != nil {
		return nil, err
	}
	return newRun(p).play(ctx, program, configs)
}

// configure gives each node's settings, or nil if the router is not aodvd.
func (m *Medium) configure(p *lab.Plan) (configs []*config.Config, err error) {
	if err := refuse(p); err != nil {
		return nil, err
	}
	if runsAodvd(p) {
		if configs, err = virtual.Configs("lockstep", p); err != nil {
			return nil, err
		}
	}
	for i, c := range configs {
		if d := p.Radio.Driver; c.Link.Feedback == config.FeedbackFrames && d != "" && d != lab.DriverFrames {
			return nil, fmt.Errorf("node %d: `link.feedback: frames` waits for frames that `radio.driver: %s` never hands back; leave the setting out", i, d)
		}
	}
	m.once.Do(func() { m.missing = ns3glue.Installed(context.Background()) })
	return configs, m.missing
}

func runsAodvd(p *lab.Plan) bool { return p.Router == "" || p.Router == lab.Aodvd }

func refuse(p *lab.Plan) error {
	faulty := slices.IndexFunc(p.Nodes, func(n lab.Node) bool { return n.Fault != "" })
	switch {
	case len(p.Nodes) > MaxNodes:
		return fmt.Errorf("the lockstep medium has at most %d nodes, not %d", MaxNodes, len(p.Nodes))
	case p.Router == lab.Babeld:
		return fmt.Errorf("the lockstep medium cannot run %s, which needs a real kernel: use netns or ns3", p.Router)
	case !runsAodvd(p) && faulty >= 0:
		return fmt.Errorf("%s has no faults, and node %d is to have the fault %s", p.Router, faulty, p.Nodes[faulty].Fault)
	}
	if err := abilities.Check("lockstep", p); err != nil {
		return err
	}
	if err := ns3glue.CheckRadio("lockstep", p); err != nil {
		return err
	}
	if err := refuseGroups(p); err != nil {
		return err
	}
	if err := live.CheckFlows(p); err != nil {
		return err
	}
	return refuseWormhole(p)
}
