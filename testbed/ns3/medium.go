package ns3

import (
	"context"
	"fmt"
	"io"
	"time"

	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/lab"
	"aodvd/testbed/live"
)

const (
	// MaxNodes is far past what keeps up with the clock under load.
	MaxNodes = 500

	// A run is invalid if the lag passed usualLag, RFC 3561's NODE_TRAVERSAL_TIME,
	// for over 1% of the time, or ever passed worstLag, half a hello interval.
	usualLag = 40 * time.Millisecond
	worstLag = 500 * time.Millisecond
)

var abilities = lab.Abilities{Drivers: []lab.Driver{lab.DriverFrames, lab.DriverSilent}, Qualities: true, Fading: true, RateControl: true, Standards: true}

// Medium runs real routers over ns-3's 802.11, in real time.
type Medium struct {
	// Aodvd is the daemon's path, or "" to look for it.
	Aodvd string
	// Log is told when the simulator is being compiled. It may be nil.
	Log io.Writer
}

// Check implements lab.Medium.
func (m Medium) Check(p *lab.Plan) error {
	if err := abilities.Check("ns3", p); err != nil {
		return err
	}
	if len(p.Nodes) > MaxNodes {
		return fmt.Errorf("the ns3 medium has at most %d nodes, not %d: use lockstep", MaxNodes, len(p.Nodes))
	}
	if err := ns3glue.CheckRadio("ns3", p); err != nil {
		return err
	}
	if err := live.Check(p, m.Aodvd); err != nil {
		return err
	}
	return Installed(context.Background())
}

// Run implements lab.Medium.
func (m Medium) Run(ctx context.Context, p *lab.Plan) (*lab.Trace, error) {
	if err := m.Check(p); err != nil {
		return nil, err
	}
	program, err := ns3glue.Air.Build(ctx, m.Log)
	if err != nil {
		return nil, err
	}
	a, err := startAir(ctx, program, p)
	if err != nil {
		return nil, err
	}
	defer a.close()
	feedback := "link.feedback=frames"
	if p.Radio.Driver == lab.DriverSilent {
		feedback = "link.feedback=off"
	}
	trace, err := live.Play(ctx, p, live.Stage{
		Nodes: a.nodes, Aodvd: m.Aodvd, Settings: []string{"link.type=radio", feedback},
		Tap: a.tap, Drive: a.drive, Silence: a.silence, Wake: a.wake,
		Airtime: func() []lab.Airtime { return *a.airtime.Load() },
	})
	if err != nil {
		return nil, err
	}
	trace.Lag = a.lag
	if reason := judgeLag(*a.lag); reason != "" {
		trace.Invalid = reason
	}
	return trace, nil
}

func judgeLag(lag lab.Lag) string {
	switch {
	case lag.P99 > usualLag:
		return fmt.Sprintf("ns-3 was over %v behind the clock for 1%% of the run, and the limit is %v", lag.P99.Round(time.Millisecond), usualLag)
	case lag.Max > worstLag:
		return fmt.Sprintf("ns-3 fell %v behind the clock, and the limit is %v", lag.Max.Round(time.Millisecond), worstLag)
	}
	return ""
}
