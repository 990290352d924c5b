package ctl

import (
	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) fault() *cobra.Command {
	return &cobra.Command{Use: "fault", Short: "Show, set or clear deliberate misbehaviour"}
}

func faultSummary(*table, control.Fault) {}
