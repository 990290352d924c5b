package ctl

import (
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
	t.add("ADDRESS", "INTERFACE", "STATE", "LAST-HEARD", "RTT", "ROUTES", "BUSY", "RATING", "IN", "OUT", "COST")
	for _, n := range neighbors {
		busy := "no"
		if n.Busy {
			busy = "yes"
		}
		t.add(n.Address, n.Interface, n.State, seconds(n.LastHeardSeconds), millis(n.RTTMS), n.Routes, busy, rating(n.NeighborRating),
			percent(n.QualityIn), percent(n.QualityOut), cost(n.Cost))
	}
	return t.String()
}
