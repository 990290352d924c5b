// Command bench measures aodvd beside its baselines, in namespaces, and prints
// the table of docs/performance.md. It needs root, babeld and a quiet machine.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"
)

// limit bounds one measurement, whatever goes wrong.
const limit = 30 * time.Minute

var measurements = []struct {
	name string
	run  func(context.Context, *table) error
}{
	{"mend", mend}, {"loaded", mendUnderLoad}, {"sparse", mendSparse}, {"typing", mendTyping}, {"spare", spare},
	{"liveness", livenessCost}, {"loss", lossyLine}, {"saturated", saturatedLink},
	{"first", firstReply}, {"idle", idle}, {"forwarding", forwarding}, {"transfer", transfer},
	{"honest", honestUnderFlood}, {"flood", flood}, {"scale", scale},
}

var aodvd = flag.String("aodvd", "bin/aodvd", "the daemon to measure")

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, flag.Args())
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, only []string) error {
	var names []string
	for _, m := range measurements {
		names = append(names, m.name)
	}
	for _, name := range only {
		if !slices.Contains(names, name) {
			return fmt.Errorf("%q is none of %s", name, strings.Join(names, ", "))
		}
	}
	t := newTable(os.Stdout)
	for _, m := range measurements {
		if len(only) > 0 && !slices.Contains(only, m.name) {
			continue
		}
		ctx, cancel := context.WithTimeout(ctx, limit)
		err := m.run(ctx, t)
		cancel()
		if err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
	}
	return nil
}
