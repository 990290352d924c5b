package aodvlab

import (
	"github.com/spf13/cobra"

	"aodvd/testbed/runner"
)

func newExport() *cobra.Command {
	var f scenarioFlags
	cmd := &cobra.Command{
		Use:   "export [SCENARIO] --out DIR",
		Short: "Write each run's movement and traffic as ns-2 files",
		Long: `Export writes RUN.movement.tcl and RUN.traffic.tcl for each run of a scenario, in
the forms of ns-2's setdest and cbrgen, and RUN.activity.tcl in SUMO's if nodes go off.
Faults and settings have no such form.`,
		Args: oneScenario,
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := f.load(cmd, args)
			if err != nil {
				return refusal{err}
			}
			if f.out == "" {
				return errNoOut
			}
			if err := runner.CheckExport(cmd.Context(), s); err != nil {
				return refusal{err}
			}
			runner.Warn(cmd.ErrOrStderr(), s.Warnings())
			return runner.Export(cmd.Context(), s, f.out, cmd.OutOrStdout())
		},
	}
	f.add(cmd)
	return cmd
}
