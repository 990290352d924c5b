// Package aodvd is the daemon's command line, for a program that adds hooks to it with package extend.
package aodvd

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"aodvd/internal/daemon/command"
)

// Main runs the daemon with the command line of this process, and returns the exit code.
func Main() int {
	command.TuneRuntime()
	// A closed log must not leave routes behind.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	return command.Run(ctx, os.Args[1:], os.Stdout, os.Stderr)
}
