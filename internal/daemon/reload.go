package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/host/radio"
	"aodvd/internal/router"
)

func (b backend) Reload(ctx context.Context) (control.Reloaded, error) { return b.d.reload(ctx) }

var errNoKeeper = errors.New("this daemon has no settings to read again")

// offerReloads comes once the daemon has started.
func (d *daemon) offerReloads() {
	if k := d.options.Keeper; k != nil {
		k.Started(backend{d}, d.log)
	}
	go d.serveHangups()
}

func (d *daemon) settingsStatus() control.SettingsStatus {
	if d.options.Keeper == nil {
		return control.SettingsStatus{State: control.SettingsLoaded, Changes: []string{}}
	}
	return d.options.Keeper.Status()
}

// Adopt implements rollback.Daemon.
func (b backend) Adopt(ctx context.Context, next *config.Config) (outcome control.Reloaded, err error) {
	err = b.d.try(ctx, func(now time.Duration) (err error) {
		outcome, err = b.d.adopt(now, next)
		return err
	})
	return outcome, err
}

// SettingsChanged implements rollback.Daemon.
func (b backend) SettingsChanged() { b.d.after(0, func(time.Duration) { b.d.reportState() }) }

func (b backend) Try(ctx context.Context, wait, length time.Duration) (control.Trial, error) {
	k := b.d.options.Keeper
	if k == nil {
		return control.Trial{}, errNoKeeper
	}
	next, err := k.Load()
	if err != nil {
		return control.Trial{}, fmt.Errorf("nothing is tried, since the settings are bad: %w", err)
	}
	return k.Try(ctx, next, wait, length)
}

func (b backend) Confirm(ctx context.Context) error {
	if b.d.options.Keeper == nil {
		return errNoKeeper
	}
	return b.d.options.Keeper.Confirm(ctx)
}

func (b backend) Undo(ctx context.Context) error {
	if b.d.options.Keeper == nil {
		return errNoKeeper
	}
	return b.d.options.Keeper.Undo(ctx)
}

// serveHangups is no watcher: a stop need not wait for a file that is slow to read.
func (d *daemon) serveHangups() {
	for {
		select {
		case <-d.options.Hangup:
			_, _ = d.reload(context.Background()) // It logs its outcome.
		case <-d.stopped:
			return
		}
	}
}

// reload reads the files outside the loop, which goes on routing meanwhile.
func (d *daemon) reload(ctx context.Context) (outcome control.Reloaded, err error) {
	if d.options.Keeper == nil {
		return outcome, errNoKeeper
	}
	select {
	case d.reloading <- struct{}{}:
		defer func() { <-d.reloading }()
	case <-ctx.Done():
		return outcome, errors.New("an earlier reload is still reading its files")
	}
	d.systemd.notify(systemd.SdNotifyReloading, systemd.SdNotifyMonotonicUsec())
	defer d.systemd.notify(systemd.SdNotifyReady)

	next, err := d.options.Keeper.Load()
	if err == nil {
		outcome, err = d.options.Keeper.Reload(ctx, next)
	}
	if err != nil {
		d.log.Error("reload refused: the old settings stay", "error", err)
		return control.Reloaded{}, fmt.Errorf("reload refused, and the old settings stay: %w", err)
	}
	for _, warning := range outcome.Warnings {
		d.log.Warn(warning)
	}
	if len(outcome.NeedRestart) > 0 {
		d.log.Warn("some settings keep their old value until a restart", "settings", outcome.NeedRestart)
	}
	d.log.Info("reloaded", "changed", outcome.Changed)
	return outcome, nil
}

// adopt does what can fail first, so that a refusal changes nothing.
func (d *daemon) adopt(now time.Duration, next *config.Config) (control.Reloaded, error) {
	old := d.config
	changed, needRestart := next.Succeed(old)
	if err := checkMinSignal(next, radio.DriverName); err != nil {
		return control.Reloaded{}, err
	}
	if next.Fault.Fault.BelowBattery > 0 {
		if _, err := readBattery(next.Fault.BatteryFile, powerSupplies); err != nil {
			return control.Reloaded{}, err
		}
	}
	rebuild := next.Params.ActiveRouteTimeout != old.Params.ActiveRouteTimeout
	if rebuild {
		// The new table will know nothing of the traffic so far.
		d.pollTraffic(now)
	}
	d.config = next
	if rebuild {
		if err := d.buildFirewall(); err != nil {
			d.config = old
			return control.Reloaded{}, err
		}
	}
	d.level.Set(next.Log.Level)
	d.faults.batteryFile = next.Fault.BatteryFile
	d.router.Do(func(r *router.Router, now time.Duration) { r.Reconfigure(now, next.Settings) })
	d.reconfigureInterfaces()
	return control.Reloaded{Changed: changed, NeedRestart: needRestart, Warnings: next.Warnings}, nil
}

// reconfigureInterfaces passes on the settings that each interface has a copy of.
func (d *daemon) reconfigureInterfaces() {
	for _, ifc := range d.ifaces {
		ifc.feedback.follow(d.config)
		if ifc.socket != nil {
			if err := ifc.socket.Reconfigure(d.config.Broadcast == config.BroadcastAllOnes, d.config.Priority); err != nil {
				d.log.Error("cannot change the priority of messages", "error", err)
			}
		}
		d.describe(ifc)
	}
}
