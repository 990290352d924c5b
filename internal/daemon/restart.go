package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"aodvd/internal/config"
)

// serveRestart ends the loop once a restart is asked for. Like a reload, it reads
// the files outside the loop.
func (d *daemon) serveRestart(end func()) {
	select {
	case <-d.options.Restart:
	case <-d.stopped:
		return
	}
	defer end()
	var next *config.Config
	err := errors.New("the next run's settings are not known")
	if d.options.Load != nil {
		next, err = d.options.Load()
	}
	_ = d.call(context.Background(), func(time.Duration) { // It fails only once we have stopped.
		if err == nil {
			err = canTakeOver(next, d.config)
		}
		if d.restarting = err == nil; err != nil {
			d.log.Info("the routes cannot be left to the next run", "reason", err)
		}
	})
}

// canTakeOver fails if a run with the next settings might not find all that this
// one leaves. It would not look on an interface that it has lost, for example.
func canTakeOver(next, present *config.Config) error {
	if _, differing := next.Succeed(present); len(differing) > 0 {
		return fmt.Errorf("it has other values for %v", differing)
	}
	return nil
}

// unlessRestarting wraps a step of the shutdown that takes from the kernel what forwarding needs.
func (d *daemon) unlessRestarting(undo func() error) func() error {
	return func() error {
		if d.restarting {
			return nil
		}
		return undo()
	}
}
