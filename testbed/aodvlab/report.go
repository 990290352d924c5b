package aodvlab

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/testbed/runner"
)

func newReport() *cobra.Command {
	var pairs []string
	cmd := &cobra.Command{
		Use:     "report DIR",
		Short:   "Write the report, the plots and the CSV tables again from DIR/results.json",
		Example: "  aodvlab report mrreqf --baseline guard=adaptive",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			baseline := map[string]string{}
			for _, pair := range pairs {
				key, value, ok := strings.Cut(pair, "=")
				if !ok {
					return refusal{fmt.Errorf("--baseline %q is not KEY=VALUE", pair)}
				}
				baseline[strings.TrimSpace(key)] = strings.TrimSpace(value)
			}
			err := runner.ReportAgainst(args[0], baseline, cmd.OutOrStdout())
			if errors.Is(err, runner.ErrBaseline) {
				return refusal{err}
			}
			return err
		},
	}
	cmd.Flags().StringArrayVar(&pairs, "baseline", nil, "compare with the runs that have `KEY=VALUE`; may be repeated")
	return cmd
}
