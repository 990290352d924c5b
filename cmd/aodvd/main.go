// Command aodvd is an AODV (RFC 3561) routing daemon for Linux.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"aodvd/internal/daemon/command"
)

func main() {
	command.TuneRuntime()
	// A closed log must not leave routes behind.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	code := command.Run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}
