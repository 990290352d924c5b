// Command aodvd is an AODV (RFC 3561) routing daemon for Linux.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"aodvd/internal/config"
	"aodvd/internal/daemon"
	"aodvd/internal/version"
)

func main() {
	// Neither a closed terminal nor a closed log may leave routes behind.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	cmd := &cobra.Command{
		Use:               "aodvd [flags] [IFACE...]",
		Short:             "Route an ad-hoc mesh on demand, with AODV (RFC 3561)",
		Example:           "  aodvd wlan0\n  aodvd --set prefix=10.0.0.0/16 wlan0 eth0\n  aodvd --config aodvd.yaml --check",
		Version:           version.String(),
		Args:              cobra.ArbitraryArgs,
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	flags := config.AddFlags(cmd.Flags())
	parsed := false
	cmd.RunE = func(_ *cobra.Command, interfaces []string) error {
		parsed = true
		return start(ctx, flags, interfaces, stdout, stderr)
	}
	cmd.SetArgs(args)
	cmd.SetOut(stdout)
	cmd.SetErr(stderr)

	err := cmd.Execute()
	if err == nil {
		return 0
	}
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
	cfg, err := flags.Load(interfaces)
	if err != nil {
		return err
	}
	err = cfg.ReadKeys()
	checking := flags.Check || flags.Print
	switch {
	case checking && errors.Is(err, os.ErrPermission):
		// Checking needs no privilege, and a key rightly does.
		cfg.Warnings = append(cfg.Warnings, "the key was not checked: "+err.Error())
	case err != nil:
		return err
	case !checking:
		return daemon.Run(ctx, cfg, stderr)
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
