package ctl

import (
	"net/netip"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) neighbors() *cobra.Command {
	var scan bool
	cmd := &cobra.Command{
		Use:     "neighbors",
		Aliases: []string{"neighbours"},
		Short:   "List the nodes in radio range",
		Long:    "List the nodes heard lately. An idle network is silent, so use --scan to ask who is in range.",
		Args:    noArgs,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			list, ifEmpty := client.Neighbors, "An idle network is silent. Ask who is in range with: aodvctl neighbors --scan"
			if scan {
				list, ifEmpty = client.Scan, "Nobody answered. Check that the others run aodvd, in the same cell and prefix."
			}
			neighbors, err := list(cmd.Context())
			if err != nil {
				return err
			}
			var wanted []netip.Addr
			for _, n := range neighbors {
				wanted = append(wanted, n.Address)
			}
			names := a.names(cmd.Context(), client, wanted...)
			for i, n := range neighbors {
				neighbors[i].Name = names[n.Address]
			}
			err = a.print(cmd, neighbors, neighborTable(neighbors))
			if len(neighbors) == 0 {
				a.hint(cmd, ifEmpty)
			}
			return err
		}),
	}
	cmd.Flags().BoolVar(&scan, "scan", false, "ask who is in range, and wait a second for answers")
	return cmd
}

func neighborTable(neighbors []control.Neighbor) string {
	var t table
	t.add("ADDRESS", "INTERFACE", "STATE", "LAST-HEARD", "RTT", "ROUTES", "BUSY", "RATING", "IN", "OUT", "COST", "NAME", "SIGNAL", "RATE")
	for _, n := range neighbors {
		// The engine counts an unmeasured link as a good one, which it need not be.
		measuredCost := ""
		if n.QualityIn != nil {
			measuredCost = cost(n.Cost)
		}
		t.add(n.Address, n.Interface, n.State, seconds(n.LastHeardSeconds), millis(n.RTTMS), n.Routes, yesNo(n.Busy), rating(n.NeighborRating),
			percent(n.QualityIn), percent(n.QualityOut), measuredCost, n.Name, signalLevel(n.SignalDBm), bitRate(n.BitRate))
	}
	return t.String()
}
