package aodvlab

import (
	"github.com/spf13/cobra"

	"aodvd/testbed/hwsimmedium"
	"aodvd/testbed/sshmedium"
)

func newAgentCommand() *cobra.Command {
	return &cobra.Command{
		Use: sshmedium.AgentCommand, Short: "Be one machine of a run on the ssh medium", Hidden: true, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return sshmedium.Agent(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
}

func newGuestCommand() *cobra.Command {
	return &cobra.Command{
		Use: hwsimmedium.GuestCommand + " DIR", Short: "Be the guest of a run on the hwsim medium", Hidden: true, Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return hwsimmedium.Guest(cmd.Context(), args[0]) },
	}
}
