package rollback

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"aodvd/internal/config"
	"aodvd/internal/control"
)

// minWait lets the answer to a command reach the operator before the change can cut the way.
const minWait = time.Second

// trial is a change that is undone unless it is confirmed.
type trial struct {
	before, tried *config.Config
	changes       []string
	length        time.Duration
	// deadline is when it begins or, once it is running, when it is undone and for what reason.
	running  bool
	deadline time.Time
	reason   string
}

// due never fires without a trial.
func (t *trial) due() <-chan time.Time {
	if t == nil {
		return nil
	}
	return time.After(time.Until(t.deadline))
}

var errNoTrial = errors.New("no trial is under way: `aodvctl status` says whether one was undone")

// Try puts next in force after a wait, and undoes that after length unless Confirm comes first.
func (k *Keeper) Try(ctx context.Context, next *config.Config, wait, length time.Duration) (outcome control.Trial, err error) {
	err = k.do(ctx, func() error {
		if k.trial != nil {
			return errors.New("a trial is already under way: run `aodvctl confirm` or `aodvctl undo` first")
		}
		changed := differences(next, k.inForce)
		if len(changed) == 0 {
			return errors.New("there is nothing to try: the files hold the settings that are in force")
		}
		earlier := k.record
		k.record = record{Worked: k.inForce.Snapshot(), Unconfirmed: changed}
		if err := k.store(); err != nil {
			k.record = earlier
			return fmt.Errorf("a reboot would keep the change, so it is not tried: %w", err)
		}
		k.trial = &trial{
			before: k.inForce, tried: next, changes: slices.Sorted(maps.Keys(changed)),
			length: length, deadline: time.Now().Add(max(wait, minWait)),
		}
		outcome = control.Trial{Changes: k.trial.changes, Restart: next.NeedsRestart(k.inForce), Warnings: append([]string{}, next.Warnings...)}
		k.show()
		return nil
	})
	return outcome, err
}

// Confirm keeps the settings that are on trial.
func (k *Keeper) Confirm(ctx context.Context) error {
	return k.do(ctx, func() error {
		if k.trial == nil {
			return errNoTrial
		}
		if !k.trial.running {
			return errors.New("the trial has not begun, so nothing shows yet that the change works")
		}
		earlier := k.record
		k.record = record{Worked: k.inForce.Snapshot()}
		if err := k.store(); err != nil {
			k.record = earlier
			return fmt.Errorf("the trial goes on, since the confirmation cannot be stored: %w", err)
		}
		k.log.Info("the trial is confirmed", "changes", k.trial.changes)
		k.trial, k.standing = nil, loaded
		k.show()
		return nil
	})
}

// Undo ends a trial early.
func (k *Keeper) Undo(ctx context.Context) error {
	const reason = "its trial was called off"
	return k.do(ctx, func() error {
		switch {
		case k.trial == nil:
			return errNoTrial
		case k.trial.running:
			k.trial.deadline, k.trial.reason = time.Now().Add(minWait), reason
		default:
			k.abandon(reason)
		}
		k.show()
		return nil
	})
}

// advance begins or undoes the trial, whichever is due.
func (k *Keeper) advance(ctx context.Context) {
	t := k.trial
	if t.running {
		before := k.abandon(t.reason)
		if err := k.enforce(ctx, before); err != nil {
			k.restart(before)
		}
		return
	}
	t.running, t.deadline, t.reason = true, time.Now().Add(t.length), "its trial was not confirmed"
	if err := k.enforce(ctx, t.tried); err != nil {
		k.abandon("the daemon refused it: " + oneLine(err))
		k.announce()
	}
}

// abandon ends the trial, and returns the settings from before it.
func (k *Keeper) abandon(reason string) *config.Config {
	t := k.trial
	k.trial, k.standing = nil, control.SettingsStatus{State: control.SettingsUndone, Changes: t.changes, Reason: reason}
	return t.before
}

// enforce puts all of next in force.
func (k *Keeper) enforce(ctx context.Context, next *config.Config) error {
	k.show()
	if next.NeedsRestart(k.inForce) {
		k.restart(next)
		return nil
	}
	if _, err := k.daemon.Adopt(ctx, next); err != nil {
		return err
	}
	k.inForce = next
	k.announce()
	return nil
}

func (k *Keeper) restart(next *config.Config) {
	k.inForce = next
	k.switching.Store(true)
	k.endRun()
}
