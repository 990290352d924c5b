// Package aodvlab is the command line of the lab.
package aodvlab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"aodvd/internal/version"
	"aodvd/testbed/demo"
	"aodvd/testbed/runner"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

// refusal is a mistake in what was asked for, found before anything started.
type refusal struct{ error }

// Main runs the command line of this process, and returns the exit code.
func Main() int {
	// SIGPIPE too, so that `aodvlab demo | head` cleans up.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()

	root := newRoot()
	understood := false
	root.PersistentPreRun = func(*cobra.Command, []string) { understood = true }
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		return 0
	case !understood:
		fmt.Fprintf(os.Stderr, "aodvlab: %v\nSee `%s --help`.\n", err, cmd.CommandPath())
		return exitUsage
	case ctx.Err() != nil && !errors.Is(err, runner.ErrInterrupted):
		err = runner.ErrInterrupted
	case errors.As(err, new(refusal)) || errors.Is(err, runner.ErrOccupied):
		fmt.Fprintln(os.Stderr, "aodvlab:", err)
		return exitUsage
	}
	fmt.Fprintln(os.Stderr, "aodvlab:", err)
	return exitFailed
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:           "aodvlab",
		Short:         "Run real aodvd daemons in test networks",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(&cobra.Command{
		Use:   "demo",
		Short: "Show a small mesh finding a route, and mending it when a link breaks",
		Long: `Demo builds six nodes from network namespaces, pings across them, shows the
routes, cuts a link and shows the recovery. It needs root, and leaves the
machine's own network alone. It finds aodvd beside itself or on PATH.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return demo.Run(cmd.Context(), cmd.OutOrStdout()) },
	})
	root.AddCommand(newRun(), newStudy(), newExport(), newReport(), newModuleCommand())
	root.AddCommand(newUp(), newExec(), newLink(), newDown(), newKeep())
	root.AddCommand(newAgentCommand(), newGuestCommand())
	return root
}
