// Package command is aodvd's command line.
package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"aodvd/internal/config"
	"aodvd/internal/daemon"
	"aodvd/internal/daemon/rollback"
	"aodvd/internal/version"
)

// Root returns the command, to run or to generate documents from.
func Root() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "aodvd [flags] [IFACE...]",
		Short: "Route an ad-hoc mesh on demand, with AODV (RFC 3561)",
		Long: "aodvd routes an ad-hoc mesh on demand, with AODV (RFC 3561).\n\n" +
			"SIGHUP makes it read its settings again. SIGINT and SIGTERM stop it. " +
			"SIGQUIT ends it for a restart: the kernel goes on forwarding, and the next run takes the routes over.\n\n" +
			"It exits with 0 after a clean stop, 1 when it failed, and 2 on wrong usage.",
		Example:           "  aodvd wlan0\n  aodvd --set prefix=10.0.0.0/16 wlan0 eth0\n  aodvd --config aodvd.yaml --check",
		Version:           version.String(),
		Args:              cobra.ArbitraryArgs,
		ValidArgsFunction: completeInterfaces,
		SilenceErrors:     true,
		SilenceUsage:      true,
		DisableAutoGenTag: true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	flags := config.AddFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, interfaces []string) error {
		if err := start(cmd.Context(), flags, interfaces, cmd.OutOrStdout(), cmd.ErrOrStderr()); err != nil {
			return failure{err}
		}
		return nil
	}
	return cmd
}

// completeInterfaces offers the interfaces that are not named yet.
func completeInterfaces(_ *cobra.Command, named []string, typed string) ([]string, cobra.ShellCompDirective) {
	all, _ := net.Interfaces() // With no list there is nothing to offer.
	var names []string
	for _, i := range all {
		if i.Flags&net.FlagLoopback == 0 && strings.HasPrefix(i.Name, typed) && !slices.Contains(named, i.Name) {
			names = append(names, i.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

// failure is an error of a well-formed command line.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// Run runs one command line, and returns the exit code.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	cmd := Root()
	// Given nil, cobra would read os.Args.
	cmd.SetArgs(append([]string{}, args...))
	cmd.SetOut(stdout)
	cmd.SetErr(stderr)

	err := cmd.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	parsed := errors.As(err, new(failure))
	if !parsed {
		err = fmt.Errorf("%w: see `aodvd --help`", err)
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintln(stderr, "aodvd:", line)
	}
	if !parsed || errors.Is(err, config.ErrNoInterface) {
		return 2
	}
	return 1
}

func start(ctx context.Context, flags *config.Flags, interfaces []string, stdout, stderr io.Writer) error {
	if flags.Check || flags.Print {
		return check(flags, interfaces, stdout, stderr)
	}
	hangup := make(chan os.Signal, 1)
	signal.Notify(hangup, syscall.SIGHUP) // For good: a late one must not kill us as we stop.
	signal.Ignore(syscall.SIGPIPE)        // A reader of the log that has gone must not end the routing.
	// Unlike the user signals, this one ends every earlier release too, and so suits an upgrade.
	restart := make(chan os.Signal, 1)
	signal.Notify(restart, syscall.SIGQUIT)
	keeper := rollback.New(flags, interfaces)
	return keeper.Run(ctx, func(ctx context.Context, cfg *config.Config) error {
		return daemon.Run(ctx, cfg, daemon.Options{Log: stderr, Keeper: keeper, Load: keeper.Next, Hangup: hangup, Restart: restart})
	})
}

func check(flags *config.Flags, interfaces []string, stdout, stderr io.Writer) error {
	cfg, err := flags.Load(interfaces)
	if err != nil {
		return err
	}
	if err := cfg.ReadKeys(); errors.Is(err, os.ErrPermission) {
		// Checking needs no privilege, and a key rightly does.
		cfg.Warnings = append(cfg.Warnings, "the key was not checked: "+err.Error())
	} else if err != nil {
		return err
	}
	for _, warning := range cfg.Warnings {
		fmt.Fprintln(stderr, "aodvd: warning:", warning)
	}
	if flags.Print {
		return cfg.Print(stdout)
	}
	_, err = fmt.Fprintln(stdout, "The settings are valid.")
	return err
}
