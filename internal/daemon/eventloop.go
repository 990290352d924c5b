package daemon

import (
	"context"
	"sync"
	"time"

	"aodvd/internal/control"
)

// eventLoop brings work from other goroutines and from timers to the one
// goroutine that owns the router and the kernel's state.
type eventLoop struct {
	started time.Time
	// calls brings the work, until stopped is closed. Sources take turns on the
	// one channel, so a busy one cannot starve the others.
	calls    chan func()
	stopped  chan struct{}
	watchers sync.WaitGroup
	// fatal ends the loop.
	fatal error
}

func newEventLoop() *eventLoop {
	return &eventLoop{started: time.Now(), calls: make(chan func()), stopped: make(chan struct{})}
}

// now is the engine's clock, which is monotonic.
func (l *eventLoop) now() time.Duration { return time.Since(l.started) }

// call runs f on the loop's goroutine, and waits for it.
func (l *eventLoop) call(ctx context.Context, f func(now time.Duration)) error {
	done := make(chan struct{})
	select {
	case l.calls <- func() { defer close(done); f(l.now()) }:
		<-done
		return nil
	case <-l.stopped:
		return control.ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}

// try is call for work that can fail.
func (l *eventLoop) try(ctx context.Context, f func(now time.Duration) error) error {
	var failure error
	if err := l.call(ctx, func(now time.Duration) { failure = f(now) }); err != nil {
		return err
	}
	return failure
}

// after has the loop call f once wait has passed, unless it has stopped by then.
func (l *eventLoop) after(wait time.Duration, f func(now time.Duration)) *time.Timer {
	return time.AfterFunc(wait, func() { _ = l.call(context.Background(), f) })
}

// watch has the loop call read whenever wait returns, and ends by calling failed.
func (l *eventLoop) watch(wait func() error, read func(), failed func(error)) {
	l.watchers.Go(func() {
		var failure error
		serve := func(time.Duration) {
			if failure != nil {
				failed(failure)
				return
			}
			read()
		}
		for failure == nil {
			failure = wait()
			if l.call(context.Background(), serve) != nil {
				return
			}
		}
	})
}

// relay has the loop handle what next returns, until its source is closed.
func relay[T any](l *eventLoop, next func() (T, error), handle func(time.Duration, T)) {
	l.watchers.Go(func() {
		for {
			news, err := next()
			if err != nil || l.call(context.Background(), func(now time.Duration) { handle(now, news) }) != nil {
				return
			}
		}
	})
}
