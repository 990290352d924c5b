package rollback

import (
	"fmt"
	"maps"
	"reflect"
	"slices"

	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/host/state"
)

const (
	recordName    = "settings.json"
	recordVersion = 1
)

// record is what the next process must know.
type record struct {
	Worked config.Snapshot `json:"worked"`
	// Unconfirmed holds the values of a trial from before it begins until it is
	// confirmed. The daemon cannot take them out of the files, and a reboot must not bring them back.
	Unconfirmed map[string]string `json:"unconfirmed,omitempty"`
}

var loaded = control.SettingsStatus{State: control.SettingsLoaded}

// unconfirmedIn lists the unconfirmed settings if c still has them all.
func (r record) unconfirmedIn(c *config.Config) []string {
	values := c.Values()
	for key, tried := range r.Unconfirmed {
		if values[key] != tried {
			return nil
		}
	}
	return slices.Sorted(maps.Keys(r.Unconfirmed))
}

// choose picks the settings for a start, given those of the files or why they
// failed. It reads only files, so any goroutine may call it.
func (k *Keeper) choose(c *config.Config, failure error) (*config.Config, record, control.SettingsStatus, error) {
	var r record
	if k.path == "" {
		return c, r, loaded, failure
	}
	found, err := state.ReadRecord(k.path, recordVersion, &r)
	switch {
	case err != nil && failure == nil:
		c.Warnings = append(c.Warnings, "the last settings that worked are lost: "+err.Error())
		return c, record{}, loaded, nil
	case err != nil:
		return nil, r, loaded, fmt.Errorf("%w\ncannot fall back: %w", failure, err)
	case !found:
		return c, r, loaded, failure
	}
	standing := loaded
	if failure != nil {
		if c, err = k.flags.LoadInstead(r.Worked, k.interfaces); err != nil {
			return nil, r, loaded, fmt.Errorf("%w\ncannot fall back on the last settings that worked: %w", failure, err)
		}
		standing = control.SettingsStatus{State: control.SettingsFallback, Reason: oneLine(failure)}
	}
	held := r.unconfirmedIn(c)
	switch {
	case failure != nil:
		// Of a trial's values, a fallback has only those that it took from the file for safety.
		values := c.Values()
		held = slices.DeleteFunc(slices.Collect(maps.Keys(r.Unconfirmed)), func(key string) bool { return values[key] != r.Unconfirmed[key] })
	case len(held) > 0:
		standing = control.SettingsStatus{State: control.SettingsUndone, Changes: held, Reason: "its trial was not confirmed"}
	default:
		r.Unconfirmed = nil
	}
	if len(held) > 0 {
		if c, err = c.Revert(r.Worked, held); err != nil && failure == nil {
			return k.choose(nil, fmt.Errorf("without the unconfirmed change of %v: %w", held, err))
		}
	}
	return c, r, standing, err
}

// remember stores the settings in force, if they have worked and are not on trial.
func (k *Keeper) remember() {
	if !k.works || k.trial != nil {
		return
	}
	k.record.Worked = k.inForce.Snapshot()
	if err := k.store(); err != nil {
		k.log.Warn("cannot keep the settings to fall back on", "error", err)
	}
}

// store spares a flash card a write that changes nothing.
func (k *Keeper) store() error {
	if k.path == "" {
		return nil
	}
	var stored record
	if found, _ := state.ReadRecord(k.path, recordVersion, &stored); found && reflect.DeepEqual(stored, k.record) {
		return nil
	}
	return state.WriteRecord(k.path, recordVersion, k.record)
}

// differences gives c's values where they are not old's.
func differences(c, old *config.Config) map[string]string {
	values, before := c.Values(), old.Values()
	maps.DeleteFunc(values, func(key, value string) bool { return before[key] == value })
	return values
}
