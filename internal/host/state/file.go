package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"syscall"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

const (
	fileName    = "state.json"
	fileVersion = 1
	// maxSize bounds either store. It holds half a million numbers.
	maxSize = 32 << 20
)

// The values of stateFile.Status.
const (
	running = "running" // Own is a reservation
	stopped = "stopped" // Own and Numbers are complete
	waiting = "waiting" // stopped cleanly, but during the wait
)

type stateFile struct {
	Version int            `json:"version"`
	Status  string         `json:"status"`
	BootID  string         `json:"boot_id"`
	Run     string         `json:"run"`
	Own     wire.Seq       `json:"own"`
	Numbers []storedNumber `json:"numbers,omitempty"`
}

type storedNumber struct {
	Dest     netip.Addr `json:"destination"`
	HostBits uint8      `json:"host_bits,omitzero"`
	Floor    wire.Seq   `json:"floor"`
	Hops     uint8      `json:"hops"`
}

func toStored(numbers []aodv.Number) (stored []storedNumber) {
	for _, n := range numbers {
		stored = append(stored, storedNumber(n))
	}
	return stored
}

func fromStored(stored []storedNumber) (numbers []aodv.Number) {
	for _, n := range stored {
		numbers = append(numbers, aodv.Number(n))
	}
	return numbers
}

// newerError is the version of a store that a later aodvd wrote.
type newerError int

func (v newerError) Error() string {
	return fmt.Sprintf("it has version %d, from a newer aodvd", int(v))
}

func readFile(path string) (*stateFile, error) {
	data, exists, err := readBounded(path)
	if !exists || err != nil {
		return nil, err
	}
	return parseFile(data)
}

func parseFile(data []byte) (*stateFile, error) {
	// The version is read alone, as a later one may give other fields other types.
	var head struct{ Version int }
	if err := json.Unmarshal(data, &head); err != nil {
		return nil, err
	}
	if head.Version > fileVersion {
		return nil, newerError(head.Version)
	}
	var f stateFile
	if err := json.Unmarshal(data, &f); err != nil {
		return nil, err
	}
	if f.Version != fileVersion || f.Run == "" || f.Status != running && f.Status != stopped && f.Status != waiting {
		return nil, errors.New("it lacks a version, a run or a status")
	}
	for _, n := range f.Numbers {
		if !n.Dest.Is4() || n.HostBits > 32 {
			return nil, errors.New("it holds a destination that is no IPv4 address or prefix")
		}
	}
	return &f, nil
}

func readBounded(path string) (data []byte, exists bool, err error) {
	// Without O_NONBLOCK, a FIFO of that name would hang the start.
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, false, nil
	} else if err != nil {
		return nil, true, err
	}
	defer func() { _ = f.Close() }()
	if info, err := f.Stat(); err != nil {
		return nil, true, err
	} else if !info.Mode().IsRegular() || info.Size() > maxSize {
		return nil, true, fmt.Errorf("it is not a plain file of at most %d bytes", maxSize)
	}
	data, err = io.ReadAll(io.LimitReader(f, maxSize))
	return data, true, err
}

// claimDir keeps two daemons from taking each other's numbers for their own.
func (s *Store) claimDir(dir string) error {
	// If there can be no folder, the first write says so.
	_ = os.MkdirAll(dir, 0o700)
	if d, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0); err == nil {
		s.dirLock = d
		if errors.Is(syscall.Flock(int(d.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
			return fmt.Errorf("another aodvd uses %s, so this one keeps nothing there; give it its own --state-dir", dir)
		}
	}
	s.file = filepath.Join(dir, fileName)
	return nil
}

// setAside keeps a file that we cannot use under another name. Left in place,
// a newer aodvd would later take it for the record of the last run.
func (s *Store) setAside(cause error) error {
	path, aside := s.file, s.file+".damaged"
	if version, ok := errors.AsType[newerError](cause); ok {
		aside = fmt.Sprintf("%s.v%d", path, int(version))
	}
	if err := os.Rename(path, aside); err != nil {
		s.file = ""
		return fmt.Errorf("cannot use %s: %w; it stays as it is (%w)", path, cause, err)
	}
	return fmt.Errorf("cannot use %s: %w; it is kept as %s", path, cause, aside)
}

func (s *Store) write(f stateFile) error {
	if s.file == "" {
		return nil
	}
	f.Version, f.BootID, f.Run = fileVersion, s.boot.ID, s.run
	data, err := json.Marshal(f)
	if err == nil {
		err = s.replaceDurably(append(data, '\n'))
	}
	if err != nil {
		return fmt.Errorf("cannot save state: %w; make %s writable, or choose another --state-dir", err, filepath.Dir(s.file))
	}
	s.fileRun = s.run
	return nil
}

func (s *Store) replaceDurably(data []byte) error {
	f, err := replace(s.file, data, true)
	if err != nil {
		return err
	}
	if err := f.Close(); err != nil || s.dirLock == nil {
		return err
	}
	// Some file systems cannot sync a folder.
	if err := s.dirLock.Sync(); !errors.Is(err, syscall.EINVAL) {
		return err
	}
	return nil
}

// replace swaps in a new file atomically, and returns it open at its end. The
// temporary name is fixed, so that crashes cannot fill the folder.
func replace(path string, data []byte, sync bool) (*os.File, error) {
	temp := path + ".new"
	_ = syscall.Unlink(temp)
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	if _, err = f.Write(data); err == nil && sync {
		err = f.Sync()
	}
	if err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		_ = f.Close()
		_ = os.Remove(temp)
		return nil, err
	}
	return f, nil
}
