package ctl

import (
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) trace() *cobra.Command {
	return a.onNode(&cobra.Command{
		Use:   "trace NODE",
		Short: "Show each hop of the route to a node, with its loss and delay",
		Long: "Find a route to a name or an address, follow it, and measure each link, which takes some seconds. " +
			"It fails if the route cannot be followed to its end.",
		Example: "  aodvctl trace pi4",
	}, func(cmd *cobra.Command, client *control.Client, dest netip.Addr) error {
		trace, err := client.Trace(cmd.Context(), dest)
		if err != nil {
			return err
		}
		names := a.names(cmd.Context(), client)
		for i := range trace.Hops {
			if hop := &trace.Hops[i]; !hop.Answered {
				hop.Name = names[hop.Address]
			}
		}
		if err := a.print(cmd, trace.Hops, hopTable(trace.Hops)); err != nil || trace.Arrived {
			return err
		}
		if len(trace.Hops) == 0 {
			return fmt.Errorf("the route to %v ended before it could be followed: try again", dest)
		}
		last := trace.Hops[len(trace.Hops)-1]
		if last.Answered {
			return fmt.Errorf("the trace ends at %v, which has no route to %v, or one that leads back: try again", last.Address, dest)
		}
		return fmt.Errorf("the trace ends at %v, which does not answer: it is out of range, or runs an older aodvd or the profile rfc3561", last.Address)
	})
}

func hopTable(hops []control.Hop) string {
	var t table
	t.add("HOP", "NAME", "ADDRESS", "LOSS-OUT", "LOSS-BACK", "DELAY", "RTT", "SIGNAL", "RATE", "NOTE")
	for i, h := range hops {
		var note, delay string
		if h.Answered {
			delay = fmt.Sprintf("%.2fms", h.DelayMS)
		}
		switch {
		case !h.Answered:
			note = "no answer"
		case h.Worst:
			note = "worst"
		}
		t.add(i+1, printable(h.Name), h.Address, loss(h.QualityOut), loss(h.QualityIn), delay, millis(h.RTTMS), signalLevel(h.SignalDBm), bitRate(h.BitRate), note)
	}
	return t.String()
}
