// Package state keeps what must survive a restart (RFC 3561 section 6.13).
//
// A state file on disk survives a reboot, and is written seldom. A journal in
// memory-backed storage survives a crash, and is written with every change.
// Where neither is known to be complete, the node waits until its neighbours
// have forgotten it. No failure here is a reason to stop the daemon.
package state

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

const (
	// ownBlock is how many of our own sequence numbers one disk write reserves.
	ownBlock = 1 << 16
	// Requests can make our number leap past any block. So the disk is written
	// reserveBurst times at once, and then once every reservePause.
	reserveBurst = 8
	reservePause = time.Hour
	// retryAfter is how many batches pass before a failed journal is tried again.
	retryAfter = 1024
)

// Options say where the stores are, and what else is known of earlier runs.
type Options struct {
	// Dir is the state folder. It is created if need be.
	Dir string
	// Socket is the control socket's path. The journal lies beside it, so the
	// caller must hold the socket from Open to Close.
	Socket       string
	DeletePeriod time.Duration
	// Leftovers says that the kernel held routes or rules of an earlier run.
	Leftovers bool
	// Boot is this machine's current boot, unless a test sets it.
	Boot Boot
}

// Recovered is what Open found.
type Recovered struct {
	Saved aodv.SavedState
	// Reason says why Saved.Wait is not zero.
	Reason string
	// Sysctls are the original values that a killed run of this boot did not put back.
	Sysctls map[string]string
	// Warnings are worth a log line each.
	Warnings []error
}

// Store records a running daemon's state. It belongs to one goroutine, and its
// errors are warnings.
type Store struct {
	boot Boot
	// file is "" if the state file must be left alone.
	file     string
	dirLock  *os.File
	run      string
	reserved wire.Seq
	// outrun says that our number has passed the reservation.
	outrun bool
	// paidUntil runs ahead of the clock by a reservePause for each recent reservation.
	paidUntil time.Time
	// fileRun is the run that the state file names: ours, if we could write it.
	fileRun string
	journal journal
	sysctls map[string]string
	skipped int
	batch   []byte
}

// Open recovers the past, and marks both stores as those of a running daemon.
func Open(o Options) (*Store, Recovered) {
	if o.Boot == (Boot{}) {
		o.Boot = currentBoot()
	}
	s := &Store{boot: o.Boot, run: rand.Text(), journal: journal{path: o.Socket + ".journal"}}
	var warnings []error
	warn := func(err error) {
		if err != nil {
			warnings = append(warnings, err)
		}
	}

	found := traces{Options: o}
	warn(s.claimDir(o.Dir))
	if s.file != "" {
		found.file, found.fileErr = readFile(s.file)
	}
	if found.fileErr != nil {
		warn(s.setAside(found.fileErr))
	} else if found.file != nil {
		s.fileRun = found.file.Run
	}
	if found.journal, found.journalErr = readJournal(s.journal.path); found.journalErr != nil {
		warn(fmt.Errorf("cannot use %s: %w", s.journal.path, found.journalErr))
	}

	own := found.own()
	warn(s.reserve(own))
	r := found.judge(s.fileRun == s.run)
	r.Saved.Own = own
	s.sysctls = maps.Clone(r.Sysctls)
	warn(s.Snapshot(r.Saved))
	r.Warnings = warnings
	return s, r
}

// Record stores a batch's Remember and RememberOwn actions with one write, and
// notes WaitOver. Call it before any Send of the batch. past is the engine's
// SavedState method, which is called only now and then.
func (s *Store) Record(actions []aodv.Action, past func() aodv.SavedState) error {
	var err error
	waitOver := false
	s.batch = s.batch[:0]
	for i := range actions {
		switch a := &actions[i]; {
		case a.Op == aodv.Remember:
			s.batch = appendNumber(s.batch, aodv.Number{Dest: a.Dest, HostBits: a.HostBits, Floor: a.Seq, Hops: a.Hops})
		case a.Op == aodv.RememberOwn:
			s.batch = appendOwn(s.batch, a.Seq)
			if s.outrun = s.outrun || a.Seq.After(s.reserved); s.outrun && s.mayReserve(time.Now()) {
				err = s.reserve(a.Seq)
			}
		case a.Op == aodv.Notify && a.Event == aodv.WaitOver:
			waitOver = true
		}
	}
	switch {
	case waitOver:
		return errors.Join(err, s.Snapshot(past()))
	case len(s.batch) == 0:
	case s.journal.failed():
		// The failure has been reported once, which is enough.
		if s.skipped++; s.skipped%retryAfter == 0 {
			_ = s.Snapshot(past())
		}
	case s.journal.full(len(s.batch)):
		return errors.Join(err, s.Snapshot(past()))
	default:
		return errors.Join(err, s.journal.append(s.batch))
	}
	return err
}

// SaveSysctls replaces the original sysctl values that the next run recovers if
// this one is killed. Call it before changing them, and include Recovered.Sysctls.
func (s *Store) SaveSysctls(originals map[string]string) error {
	s.sysctls = maps.Clone(originals)
	if s.journal.failed() {
		return nil
	}
	return s.journal.appendSysctls(originals)
}

// Snapshot starts the journal afresh from past. Record does so when needed.
func (s *Store) Snapshot(past aodv.SavedState) error {
	return s.journal.rewrite(header{BootID: s.boot.ID, Run: s.fileRun, Complete: past.Wait == 0}, past, s.sysctls)
}

// Close records a clean stop. Call it once the engine has sent its last message
// and the sysctls are restored. If the daemon fails before it has an engine,
// pass Recovered.Saved.
func (s *Store) Close(past aodv.SavedState) error {
	defer s.release()
	f := stateFile{Status: stopped, Own: past.Own, Numbers: toStored(past.Numbers)}
	if past.Wait > 0 {
		f.Status, f.Numbers = waiting, nil
	}
	err := s.write(f)
	if err == nil && s.file != "" {
		return s.journal.remove()
	}
	// The journal is then all that the next run has.
	s.sysctls = nil
	return errors.Join(err, s.Snapshot(past))
}

// HandOver ends a run that leaves its routes and sysctls to the next. That run
// finds the journal, just as it would after a crash.
func (s *Store) HandOver(past aodv.SavedState) error {
	defer s.release()
	return s.Snapshot(past)
}

func (s *Store) release() {
	s.journal.close()
	if s.dirLock != nil {
		_ = s.dirLock.Close()
	}
}

// mayReserve paces the disk. The journal has every number, so only a power cut
// can lose one meanwhile, and the node then learns it from the next request for it.
func (s *Store) mayReserve(now time.Time) bool {
	if s.paidUntil.Before(now) {
		s.paidUntil = now
	}
	if s.paidUntil.Sub(now) > (reserveBurst-1)*reservePause {
		return false
	}
	s.paidUntil = s.paidUntil.Add(reservePause)
	return true
}

// reserve moves on even if the write fails, so that a bad disk is tried once a block.
func (s *Store) reserve(own wire.Seq) error {
	s.reserved, s.outrun = own+ownBlock, false
	return s.write(stateFile{Status: running, Own: s.reserved})
}
