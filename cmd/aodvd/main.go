// Command aodvd is an AODV (RFC 3561) routing daemon for Linux.
package main

import (
	"context"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"aodvd/internal/daemoncmd"
)

func main() {
	// One goroutine does the work, and waking it on another thread costs more than the work.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
	// A closed log must not leave routes behind.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	code := daemoncmd.Run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}
