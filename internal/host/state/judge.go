package state

import (
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/internal/aodv/wire"
)

// Boot identifies one run of the machine, without trusting its clock.
type Boot struct {
	// ID is "" if it is not known.
	ID     string
	Uptime time.Duration
}

func currentBoot() Boot {
	var b Boot
	if id, err := os.ReadFile("/proc/sys/kernel/random/boot_id"); err == nil {
		b.ID = strings.TrimSpace(string(id))
	}
	var now unix.Timespec
	if unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) == nil {
		b.Uptime = time.Duration(now.Nano())
	}
	return b
}

// A boot that is not known is neither this one nor an earlier one.
func (b Boot) is(id string) bool      { return id != "" && id == b.ID }
func (b Boot) follows(id string) bool { return id != "" && b.ID != "" && id != b.ID }

// traces is all that earlier runs left. A store that is absent is nil with no
// error. A damaged journal has an error, and whatever could be read of it.
type traces struct {
	Options
	file       *stateFile
	fileErr    error
	journal    *replay
	journalErr error
}

// sameRun is false if a later run, with another socket, used the state file.
func (t *traces) sameRun() bool { return t.file == nil || t.file.Run == t.journal.Run }

// journalWhole reports whether the journal has every record of the last run.
func (t *traces) journalWhole() bool {
	return t.journal != nil && t.journalErr == nil && t.Boot.is(t.journal.BootID) && t.sameRun()
}

// own is at least the highest number that the node has used.
func (t *traces) own() wire.Seq {
	switch {
	case t.journalWhole(), t.journal != nil && t.file == nil:
		return t.journal.past.Own
	case t.journal != nil:
		return t.file.Own.Max(t.journal.past.Own)
	case t.file != nil:
		return t.file.Own
	}
	return 0
}

// judge decides between routing at once and waiting. marked says that the state
// file now reads "running": one that cannot be marked may be many runs old.
func (t *traces) judge(marked bool) Recovered {
	var r Recovered
	hasJournal := t.journal != nil || t.journalErr != nil
	if t.journal != nil && t.Boot.is(t.journal.BootID) {
		r.Sysctls = t.journal.sysctls
	}
	switch {
	case t.journalWhole() && t.journal.Complete:
		r.Saved.Numbers = t.journal.past.Numbers
		return r
	case t.journalWhole(), t.file != nil && t.file.Status == waiting:
		r.Reason = "the last run ended before its own wait was over"
	case t.journalErr != nil:
		r.Reason = "the last run's journal is damaged"
	case t.fileErr != nil:
		r.Reason = "the state file cannot be used"
	case hasJournal, t.file != nil && t.file.Status == running:
		r.Reason = "the last run did not stop cleanly"
	case t.Leftovers:
		r.Reason = "an earlier run left routes or rules in the kernel"
	case t.file == nil:
		return r
	case !marked:
		r.Reason = "the state file cannot be written, so it may be out of date"
	default:
		r.Saved.Numbers = fromStored(t.file.Numbers)
		return r
	}
	r.Saved.Wait = t.DeletePeriod
	if t.allFromEarlierBoots() {
		r.Saved.Wait = max(0, t.DeletePeriod-t.Boot.Uptime)
	}
	if r.Saved.Wait == 0 {
		r.Reason = ""
	}
	return r
}

func (t *traces) allFromEarlierBoots() bool {
	if t.Leftovers || t.fileErr != nil || t.journal == nil && t.journalErr != nil {
		return false
	}
	return (t.file == nil || t.Boot.follows(t.file.BootID)) && (t.journal == nil || t.Boot.follows(t.journal.BootID))
}
