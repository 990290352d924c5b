// Package simmedium runs the lab's plans on the daemon's engine in virtual
// time. docs/media.md says what it models.
package simmedium

import (
	"context"
	"errors"
	"fmt"

	"aodvd/internal/config"
	"aodvd/internal/version"
	"aodvd/testbed/internal/virtual"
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
	if r.capture.Capture, err = virtual.NewCapture(p.Pcap); err != nil {
		return nil, err
	}
	if err := errors.Join(r.play(ctx), r.capture.Close()); err != nil {
		return nil, err
	}
	trace := r.recorder.Finish()
	trace.DaemonVersion = version.String()
	return trace, nil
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

func configure(p *lab.Plan) ([]sim.NodeConfig, error) {
	if err := refuse(p); err != nil {
		return nil, err
	}
	configs, err := virtual.Configs("sim", p)
	var nodes []sim.NodeConfig
	for _, c := range configs {
		feedback := c.Link.Feedback != config.FeedbackOff && p.Radio.Driver != lab.DriverSilent
		nodes = append(nodes, sim.NodeConfig{Settings: c.Settings, Feedback: feedback, Wifi: c.Link.Type.IsRadio(false)})
	}
	return nodes, err
}
