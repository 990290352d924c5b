package runner

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"aodvd/internal/text/textfile"
	"aodvd/testbed/lab"
	"aodvd/testbed/scenario"
)

const (
	storeVersion = 1
	runsDir      = "runs"
	replaysDir   = "replays"
	pcapDir      = "pcap"
	packetsDir   = "packets"
	resultsFile  = "results.json"
	maxFileSize  = 256 << 20
)

// ErrOccupied marks a folder that holds something else than this scenario's runs.
var ErrOccupied = errors.New("choose another --out, or remove that folder")

// record is runs/ID.json.
type record struct {
	FormatVersion int `json:"format_version"`
	// Scenario is the scenario's fingerprint, and Plan the job's key.
	Scenario string     `json:"scenario"`
	Plan     string     `json:"plan"`
	Pcap     string     `json:"pcap,omitzero"`
	Packets  string     `json:"packets,omitzero"`
	Nodes    nodeTables `json:"nodes,omitzero"`
	Run      lab.Run    `json:"run"`
}

// replayFile is replays/ID.json.
type replayFile struct {
	FormatVersion int `json:"format_version"`
	lab.Replay
}

// as gives the outcome a job's name.
func (r record) as(j *job) *record {
	r.Run.ID, r.Run.Sweep, r.Run.Parameters, r.Run.Seed = j.id, j.point.Sweep, j.point.Parameters, j.seed
	r.Run.Files = j.point.Files(j.seed)
	return &r
}

// store is an output folder, locked for one process.
type store struct {
	dir, fingerprint string
	lock             *os.File

	mu      sync.Mutex
	records map[string]*record
	// compared is for the first new run, which shows whether aodvd has been rebuilt.
	compared sync.Once
}

func lockDir(dir string) (*os.File, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	// Some network file systems have no locks, which is no reason to refuse them.
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return nil, errors.Join(fmt.Errorf("another aodvlab is writing to %s", dir), f.Close())
	}
	return f, nil
}

func openStore(dir string, sc *scenario.Scenario) (s *store, err error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	s = &store{dir: dir, fingerprint: fingerprint(sc), records: map[string]*record{}}
	if s.lock, err = lockDir(dir); err != nil {
		return nil, err
	}
	if err := s.load(); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *store) close() { _ = s.lock.Close() }

func (s *store) otherScenario() error {
	return fmt.Errorf("%s holds the runs of a different scenario, or of other options: %w", s.dir, ErrOccupied)
}

func (s *store) load() error {
	entries, err := os.ReadDir(filepath.Join(s.dir, runsDir))
	if errors.Is(err, fs.ErrNotExist) {
		for _, name := range []string{resultsFile, "results.csv", "report.html"} {
			if exists(filepath.Join(s.dir, name)) {
				return fmt.Errorf("%s holds a %s without its runs: %w", s.dir, name, ErrOccupied)
			}
		}
	} else if err != nil {
		return err
	}
	for _, e := range entries {
		id, ok := strings.CutSuffix(e.Name(), ".json")
		if !ok || strings.HasPrefix(id, ".") {
			continue
		}
		path, r := filepath.Join(s.dir, runsDir, e.Name()), &record{}
		if err := readJSON(path, r, storeVersion); err != nil {
			return fmt.Errorf("%w; remove that file to have its run done again", err)
		}
		if r.Scenario != s.fingerprint || r.Run.ID != id {
			return s.otherScenario()
		}
		s.records[id] = r
	}
	// An unwritable folder must show before the first run, and not after it.
	for _, name := range []string{runsDir, replaysDir} {
		path := filepath.Join(s.dir, name)
		if err := os.MkdirAll(path, 0o755); err != nil {
			return err
		}
		if err := unix.Access(path, unix.W_OK); err != nil {
			return fmt.Errorf("cannot write to %s: %w", path, err)
		}
	}
	return nil
}

// save writes the record last, as that is what marks a run as done.
func (s *store) save(r *record, replay *lab.Replay) error {
	r.Scenario = s.fingerprint
	if err := s.sharePackets(r); err != nil {
		return err
	}
	if replay != nil {
		err := writeFile(filepath.Join(s.dir, replaysDir, r.Run.ID+".json"), func(w io.Writer) error {
			return json.NewEncoder(w).Encode(replayFile{storeVersion, *replay})
		})
		if err != nil {
			return err
		}
	}
	if err := writeJSON(filepath.Join(s.dir, runsDir, r.Run.ID+".json"), r); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records[r.Run.ID] = r
	return nil
}

func (s *store) countInvalid(jobs []*job) (n int) {
	for _, j := range jobs {
		if r := s.records[j.id]; r != nil && r.Run.Invalid != "" {
			n++
		}
	}
	return n
}

// warnOfVersions says so if the valid runs come from several builds of aodvd.
func (s *store) warnOfVersions(say func(string)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	seen := map[string]bool{}
	for _, r := range s.records {
		if r.Run.DaemonVersion != "" && r.Run.Invalid == "" {
			seen[r.Run.DaemonVersion] = true
		}
	}
	if len(seen) > 1 {
		say(fmt.Sprintf("warning: %s mixes runs of the aodvd versions %q; choose another --out to keep them apart", s.dir, slices.Sorted(maps.Keys(seen))))
	}
}

// runs lists all that the folder holds, in the scenario's order.
func (s *store) runs(sc *scenario.Scenario) []lab.Run {
	first := map[string]int{}
	for i, p := range sc.AllPoints() {
		first[pointOf(RunID(p, 0))] = i
	}
	var runs []lab.Run
	for r := range maps.Values(s.records) {
		runs = append(runs, r.Run)
	}
	slices.SortFunc(runs, func(a, b lab.Run) int {
		return cmp.Or(first[pointOf(a.ID)]-first[pointOf(b.ID)], cmp.Compare(a.Seed, b.Seed))
	})
	return runs
}

// pointOf is a run's ID without its seed.
func pointOf(id string) string { return strings.TrimRight(id, "0123456789") }

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func readJSON(path string, into any, version int) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return err
	}
	if len(data) > maxFileSize {
		return fmt.Errorf("%s: larger than the limit of %d MiB", path, maxFileSize>>20)
	}
	text, err := textfile.Decode(data)
	var head struct {
		FormatVersion int `json:"format_version"`
	}
	if err = cmp.Or(err, json.Unmarshal([]byte(text), &head)); err == nil && head.FormatVersion != version {
		err = fmt.Errorf("format_version is %d, and this aodvlab reads %d", head.FormatVersion, version)
	}
	if err = cmp.Or(err, json.Unmarshal([]byte(text), into)); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func writeJSON(path string, v any) error {
	return writeFile(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(v)
	})
}

// writeFile replaces a file whole or not at all. The folder's lock makes the fixed name safe.
func writeFile(path string, write func(io.Writer) error) error {
	draft := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".new")
	f, err := os.Create(draft)
	if err != nil {
		return err
	}
	if err = errors.Join(write(f), f.Sync(), f.Close()); err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft)
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return nil
}
