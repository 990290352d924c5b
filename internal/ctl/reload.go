package ctl

import (
	"strings"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) reload() *cobra.Command {
	return &cobra.Command{
		Use:   "reload",
		Short: "Have the daemon read its settings and key again",
		Long: "Have the daemon read its settings and key again, without dropping a route.\n\n" +
			"If they are bad, this fails with the cause, and the old ones stay.",
		Args: noArgs,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			r, err := client.Reload(cmd.Context())
			if err != nil {
				return err
			}
			for _, warning := range r.Warnings {
				a.hint(cmd, "warning: "+warning)
			}
			text := "Reloaded. Nothing changed.\n"
			if len(r.Changed) > 0 {
				text = "Reloaded. Changed: " + strings.Join(r.Changed, ", ") + "\n"
			}
			if len(r.NeedRestart) > 0 {
				text += "Kept until a restart: " + strings.Join(r.NeedRestart, ", ") + "\n"
			}
			return a.print(cmd, r, text)
		}),
	}
}
