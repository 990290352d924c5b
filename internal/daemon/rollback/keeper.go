// Package rollback decides which settings the daemon runs on, so that a change
// does not strand a node that only the mesh can reach. It falls back on the last
// settings that worked, and undoes a trial that nobody confirms.
package rollback

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"aodvd/internal/config"
	"aodvd/internal/control"
)

// Daemon is a run that has started.
type Daemon interface {
	// Adopt puts next in force, but for what needs a restart: there it gives next the old values.
	Adopt(ctx context.Context, next *config.Config) (control.Reloaded, error)
	// SettingsChanged says that Status has. It must not wait.
	SettingsChanged()
}

// Keeper outlives the runs of one process. Its state belongs to the goroutine of Run.
type Keeper struct {
	flags      *config.Flags
	interfaces []string
	// path is that of the record, or "" if none is kept.
	path string

	inForce *config.Config
	record  record
	trial   *trial
	// standing is shown while no trial is under way.
	standing control.SettingsStatus

	// daemon, log and endRun are those of the present run. daemon is nil until it has started.
	daemon Daemon
	log    *slog.Logger
	endRun context.CancelFunc
	works  bool

	calls     chan func()
	started   chan func()
	working   chan struct{}
	done      chan struct{}
	shown     atomic.Pointer[shownStatus]
	switching atomic.Bool
}

type shownStatus struct {
	control.SettingsStatus
	due time.Time
}

// New keeps a record in the state folder only if the flags ask to fall back.
func New(flags *config.Flags, interfaces []string) *Keeper {
	k := &Keeper{
		flags: flags, interfaces: interfaces,
		calls: make(chan func()), started: make(chan func(), 1), working: make(chan struct{}, 1), done: make(chan struct{}),
	}
	if flags.FallBack {
		k.path = filepath.Join(flags.FixedStateDir(), recordName)
	}
	return k
}

// Load reads the settings and the key from the files.
func (k *Keeper) Load() (*config.Config, error) {
	c, err := k.flags.Load(k.interfaces)
	if err != nil {
		return nil, err
	}
	return c, c.ReadKeys()
}

// Next gives the settings that a new process would start with.
func (k *Keeper) Next() (*config.Config, error) {
	c, err := k.Load()
	c, _, _, err = k.choose(c, err)
	return c, err
}

// Run calls run with the settings that are to be in force, and again whenever
// they change in a way that needs a restart.
func (k *Keeper) Run(ctx context.Context, run func(context.Context, *config.Config) error) error {
	defer close(k.done)
	c, err := k.Load()
	if k.inForce, k.record, k.standing, err = k.choose(c, err); err != nil {
		return err
	}
	for {
		k.show()
		err := k.supervise(ctx, run)
		switch {
		case ctx.Err() != nil:
			return err
		case k.switching.Swap(false):
			if err != nil {
				k.log.Warn("trouble in stopping for other settings", "error", err)
			}
		case err == nil:
			return nil
		case k.trial != nil && k.trial.running:
			k.inForce = k.abandon("the daemon failed with it: " + oneLine(err))
		case k.daemon != nil || k.standing.State == control.SettingsFallback || errors.Is(err, control.ErrInUse):
			return err
		default:
			// Some faults, such as a group that does not exist, show only at the start.
			c, record, standing, failure := k.choose(nil, err)
			if failure != nil || len(differences(c, k.inForce)) == 0 {
				return err
			}
			k.inForce, k.record, k.standing = c, record, standing
		}
	}
}

// supervise serves one run until it ends.
func (k *Keeper) supervise(ctx context.Context, run func(context.Context, *config.Config) error) error {
	ctx, k.endRun = context.WithCancel(ctx)
	defer k.endRun()
	k.daemon, k.works = nil, false
	ended := make(chan error, 1)
	go func(c *config.Config) { ended <- run(ctx, c) }(k.inForce)
	for {
		// Nothing is served while there is no daemon to act on.
		calls, working, due := k.calls, k.working, k.trial.due()
		if k.daemon == nil || k.switching.Load() {
			calls, working, due = nil, nil, nil
		}
		select {
		case err := <-ended:
			if len(k.started) > 0 {
				(<-k.started)()
			}
			if len(k.working) > 0 {
				<-k.working
				k.works = k.daemon != nil && !k.switching.Load()
				k.remember()
			}
			return err
		case attach := <-k.started:
			attach()
		case <-working:
			k.works = true
			k.remember()
		case call := <-calls:
			call()
		case <-due:
			k.advance(ctx)
		}
	}
}

// Started tells the keeper of a run that has started.
func (k *Keeper) Started(d Daemon, log *slog.Logger) {
	k.started <- func() {
		k.daemon, k.log = d, log
		k.announce()
	}
}

// Working tells the keeper that an interface is up. Until then, settings do not count as having worked.
func (k *Keeper) Working() {
	select {
	case k.working <- struct{}{}:
	default:
	}
}

// Switching reports whether the run is ending only so that another can begin.
func (k *Keeper) Switching() bool { return k.switching.Load() }

// Status never waits, so the daemon's loop may call it.
func (k *Keeper) Status() control.SettingsStatus {
	shown := k.shown.Load()
	status := shown.SettingsStatus
	status.Changes = append([]string{}, status.Changes...)
	status.LeftSeconds = max(0, time.Until(shown.due)).Round(time.Millisecond).Seconds()
	return status
}

func (k *Keeper) show() {
	shown := &shownStatus{SettingsStatus: k.standing}
	if t := k.trial; t != nil {
		shown = &shownStatus{control.SettingsStatus{State: control.SettingsPending, Changes: t.changes}, t.deadline}
		if t.running {
			shown.State = control.SettingsTrial
		}
	}
	if k.shown.Store(shown); k.daemon != nil {
		k.daemon.SettingsChanged()
	}
}

// announce shows the state, and logs it unless all is well.
func (k *Keeper) announce() {
	k.show()
	if what, fix := k.Status().Notice(); what != "" && k.trial != nil {
		k.log.Warn(what, "fix", fix)
	} else if what != "" {
		k.log.Error(what, "fix", fix)
	}
}

// do runs f on the goroutine of Run.
func (k *Keeper) do(ctx context.Context, f func() error) error {
	outcome := make(chan error, 1)
	select {
	case k.calls <- func() { outcome <- f() }:
		return <-outcome
	case <-k.done:
		return control.ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Reload puts next in force, as far as that needs no restart.
func (k *Keeper) Reload(ctx context.Context, next *config.Config) (outcome control.Reloaded, err error) {
	err = k.do(ctx, func() (err error) {
		if k.trial != nil {
			return errors.New("a trial is under way: run `aodvctl confirm` or `aodvctl undo` first")
		}
		if held := k.record.unconfirmedIn(next); len(held) > 0 {
			return fmt.Errorf("the change of %v was tried and not confirmed: take it out, or run `aodvctl try` again and confirm it", held)
		}
		if outcome, err = k.daemon.Adopt(ctx, next); err != nil {
			return err
		}
		k.inForce, k.record.Unconfirmed = next, nil
		if len(outcome.NeedRestart) == 0 || k.standing.State != control.SettingsFallback {
			k.standing = loaded
		}
		k.show()
		k.remember()
		return nil
	})
	return outcome, err
}

// oneLine suits a log, a table and systemd's status.
func oneLine(err error) string { return strings.ReplaceAll(err.Error(), "\n", "; ") }
