// Package simmedium runs the lab's plans on the daemon's engine in virtual
// time. docs/media.md says what it models.
package simmedium

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"aodvd/internal/config"
	"aodvd/testbed/lab"
	"aodvd/testbed/sim"
)

// maxPayload fits an MTU of 1500, as the simulator does not fragment.
const maxPayload = 1500 - lab.HeaderSize

type medium struct{}

// New returns the sim medium.
func New() lab.Medium { return medium{} }

func (medium) Check(p *lab.Plan) error {
	_, err := configure(p)
	return err
}

func (medium) Run(ctx context.Context, p *lab.Plan) (*lab.Trace, error) {
	nodes, err := configure(p)
	if err != nil {
		return nil, err
	}
	r := newRun(p, nodes)
	if p.Pcap != "" {
		if r.capture, err = newCapture(p.Pcap); err != nil {
			return nil, err
		}
	}
	if err := errors.Join(r.play(ctx), r.capture.close()); err != nil {
		return nil, err
	}
	return r.trace, nil
}

func refuse(p *lab.Plan) error {
	if p.Router == lab.Babeld {
		return errors.New("the sim medium cannot run babeld, only aodvd's own engine; choose another medium")
	}
	if err := (lab.Abilities{Qualities: true, Drivers: []lab.Driver{lab.DriverFrames, lab.DriverSilent}}).Check("sim", p); err != nil {
		return err
	}
	if p.Queue != "" {
		return fmt.Errorf("the sim medium has no transmit queues, so no %s queue; leave the queue out, or choose another medium", p.Queue)
	}
	for _, f := range p.Flows {
		if f.Transport == lab.TCP {
			return errors.New("the sim medium has no TCP; use UDP, or choose another medium")
		}
		if f.Size > maxPayload {
			return fmt.Errorf("the sim medium does not fragment, so a packet's size of %d is too large; give at most %d", f.Size, maxPayload)
		}
	}
	return nil
}

// configure reads the nodes' settings, each distinct list of them once.
func configure(p *lab.Plan) ([]sim.NodeConfig, error) {
	if err := refuse(p); err != nil {
		return nil, err
	}
	nodes, known := make([]sim.NodeConfig, len(p.Nodes)), map[string]sim.NodeConfig{}
	for i, n := range p.Nodes {
		key := strings.Join(n.Settings, "\x00")
		c, ok := known[key]
		if !ok {
			var err error
			if c, err = nodeConfig(n.Settings); err != nil {
				return nil, fmt.Errorf("node %d: %w", i, err)
			}
			known[key] = c
		}
		if c.Fault.Fault.IsSet() {
			c.Fault.Fault.After += p.Warmup
		}
		c.Feedback = c.Feedback && p.Radio.Driver != lab.DriverSilent
		nodes[i] = c
	}
	return nodes, nil
}

func nodeConfig(settings []string) (sim.NodeConfig, error) {
	c, err := config.FromPairs(settings)
	if err != nil {
		return sim.NodeConfig{}, err
	}
	if c.Link.MinSignal != 0 {
		return sim.NodeConfig{}, errors.New("the sim medium has no signal levels, so link.min_signal cannot work")
	}
	if err := c.ReadKeys(); err != nil {
		return sim.NodeConfig{}, err
	}
	return sim.NodeConfig{Settings: c.Settings, Feedback: c.Link.Feedback != config.FeedbackOff}, nil
}
