package control

import (
	"context"
	"fmt"
	"time"
)

// The values of SettingsStatus.State.
const (
	// SettingsLoaded says that the settings in force were read from the files.
	SettingsLoaded = "loaded"
	// SettingsFallback says that the files were refused, and the last settings that worked are in force.
	SettingsFallback = "fallback"
	// SettingsPending and SettingsTrial are the times before and during a trial.
	SettingsPending = "pending"
	SettingsTrial   = "trial"
	// SettingsUndone says that the files hold a change whose trial was not confirmed.
	SettingsUndone = "undone"
)

// SettingsStatus says whether the settings in force are those of the files.
type SettingsStatus struct {
	State string `json:"state"`
	// Reason is why the files were refused, or a trial was undone.
	Reason string `json:"reason"`
	// Changes lists the settings of a trial, or of one that was undone.
	Changes []string `json:"changes"`
	// LeftSeconds is the time until a pending trial begins, or a running one is undone.
	LeftSeconds float64 `json:"left_seconds"`
}

// Notice says what an operator must know of the state and what to do about it, or nothing if all is well.
func (s SettingsStatus) Notice() (what, fix string) {
	left := time.Duration(s.LeftSeconds * float64(time.Second)).Round(time.Second)
	switch s.State {
	case SettingsFallback:
		return "running on the last settings that worked, since the present ones failed: " + s.Reason,
			"Mend the settings until `aodvd --check` passes, and restart the service."
	case SettingsPending:
		return fmt.Sprintf("a trial of %v begins in %v", s.Changes, left), "`aodvctl undo` calls it off."
	case SettingsTrial:
		return fmt.Sprintf("a trial of %v is undone in %v", s.Changes, left), "`aodvctl confirm` keeps the change, and `aodvctl undo` ends it now."
	case SettingsUndone:
		return fmt.Sprintf("the change of %v in the files is not in force: %s", s.Changes, s.Reason),
			"Take the change out of the files and run `aodvctl reload`, or run `aodvctl try` again and confirm it."
	}
	return "", ""
}

// MaxTrial is the longest that a trial may last, or wait.
const MaxTrial = 24 * time.Hour

// Trial is what `try` has set in motion.
type Trial struct {
	Changes []string `json:"changes"`
	// Restart says that a change needs one, so that the routes are sought anew.
	Restart  bool     `json:"restart"`
	Warnings []string `json:"warnings"`
}

// TrialBackend is the part of Backend that tries settings.
type TrialBackend interface {
	// Try reads the files, puts them in force after a wait, and undoes that after length unless Confirm comes first.
	Try(ctx context.Context, wait, length time.Duration) (Trial, error)
	Confirm(ctx context.Context) error
	Undo(ctx context.Context) error
}

type tryArgs struct {
	AfterSeconds float64 `json:"after_seconds"`
	ForSeconds   float64 `json:"for_seconds"`
}

var trialHandlers = map[string]handler{
	"try": handle(answerTimeout, func(ctx context.Context, b Backend, args tryArgs) (Trial, error) {
		if args.AfterSeconds < 0 || args.ForSeconds <= 0 || max(args.AfterSeconds, args.ForSeconds) > MaxTrial.Seconds() {
			return Trial{}, fmt.Errorf("a trial needs a length, and may last and wait for %v at most", MaxTrial)
		}
		return b.Try(ctx, time.Duration(args.AfterSeconds*float64(time.Second)), time.Duration(args.ForSeconds*float64(time.Second)))
	}),
	"confirm": handle(answerTimeout, func(ctx context.Context, b Backend, _ struct{}) (struct{}, error) { return struct{}{}, b.Confirm(ctx) }),
	"undo":    handle(answerTimeout, func(ctx context.Context, b Backend, _ struct{}) (struct{}, error) { return struct{}{}, b.Undo(ctx) }),
}

// Try begins a trial of the settings in the files.
func (c *Client) Try(ctx context.Context, wait, length time.Duration) (Trial, error) {
	return call[Trial](ctx, c, "try", tryArgs{wait.Seconds(), length.Seconds()})
}

// Confirm keeps the settings that are on trial.
func (c *Client) Confirm(ctx context.Context) error {
	_, err := call[struct{}](ctx, c, "confirm", nil)
	return err
}

// Undo ends a trial early.
func (c *Client) Undo(ctx context.Context) error {
	_, err := call[struct{}](ctx, c, "undo", nil)
	return err
}
