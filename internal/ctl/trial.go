package ctl

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) try() *cobra.Command {
	var wait, length time.Duration
	cmd := &cobra.Command{
		Use:   "try",
		Short: "Put the edited settings in force, and undo that unless it is confirmed",
		Long: "Have the daemon read its settings and key again, and put all of them in force, even those that need a restart. " +
			"Unless `aodvctl confirm` follows in time, it goes back to the ones that it had.",
		Example: "  aodvctl try\n  aodvctl try --after 2m --for 10m",
		Args: func(cmd *cobra.Command, args []string) error {
			if wait < 0 || length <= 0 || max(wait, length) > control.MaxTrial {
				return fmt.Errorf("--for must be more than 0, --after at least 0, and each at most %v", control.MaxTrial)
			}
			return noArgs(cmd, args)
		},
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			trial, err := client.Try(cmd.Context(), wait, length)
			if err != nil {
				return err
			}
			for _, warning := range trial.Warnings {
				a.hint(cmd, "warning: "+warning)
			}
			how := ""
			if trial.Restart {
				how = ", with a restart"
			}
			return a.print(cmd, trial, fmt.Sprintf("Trying in %v%s: %s\nThis is undone %v later, unless you connect again and run: aodvctl confirm\n",
				max(wait, time.Second), how, strings.Join(trial.Changes, ", "), length))
		}),
	}
	cmd.Flags().DurationVar(&length, "for", 5*time.Minute, "undo the change after `DURATION`")
	cmd.Flags().DurationVar(&wait, "after", time.Second, "begin after `DURATION`, which leaves time to reach the other nodes")
	return cmd
}

func (a *app) confirm() *cobra.Command {
	return a.endTrial("confirm", "Keep the settings that are on trial", "Confirmed.\n", (*control.Client).Confirm)
}

func (a *app) undo() *cobra.Command {
	return a.endTrial("undo", "End a trial now, and go back to the settings before it", "Undoing. The files still hold the change.\n", (*control.Client).Undo)
}

func (a *app) endTrial(use, short, done string, end func(*control.Client, context.Context) error) *cobra.Command {
	return &cobra.Command{
		Use:   use,
		Short: short,
		Args:  noArgs,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			if err := end(client, cmd.Context()); err != nil {
				return err
			}
			return a.print(cmd, struct{}{}, done)
		}),
	}
}
