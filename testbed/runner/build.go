package runner

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"aodvd/testbed/scenario"
)

// earlierDir holds what other builds have made, in a folder for each.
const earlierDir = "earlier"

// buildOf is a digest of the programs that make a scenario's runs. A version
// would not do: it stays the same while a researcher edits and rebuilds.
func buildOf(s *scenario.Scenario, o Options) (string, error) {
	// This name still gives the running program after a rebuild has replaced its file.
	paths := []string{"/proc/self/exe"}
	if o.Daemon != "" && slices.ContainsFunc(s.AllPoints(), func(p *scenario.Point) bool { return slices.Contains([]string{"netns", "ns3", "hwsim"}, p.Medium) }) {
		paths = append(paths, o.Daemon)
	}
	hash := sha256.New()
	for _, path := range paths {
		f, err := os.Open(path)
		if err == nil {
			_, err = io.Copy(hash, f)
			err = errors.Join(err, f.Close())
		}
		if err != nil {
			return "", fmt.Errorf("tell which build this is: %w", err)
		}
	}
	return fmt.Sprintf("%.6x", hash.Sum(nil)), nil
}

// otherBuild names a build other than this one that made some of the folder's
// runs. The first releases did not say, and their runs are taken as they are.
func (s *store) otherBuild(own string) (other string) {
	for _, r := range s.records {
		if r.Run.Build != own {
			other = max(other, r.Run.Build)
		}
	}
	return other
}

// setAside moves the runs and all that was made of them into a new folder, and leaves the store empty.
func (s *store) setAside(build string) (string, error) {
	name := filepath.Join(s.dir, earlierDir, unsafeInName.ReplaceAllString(build, "-"))
	to := name
	for n := 2; exists(to); n++ {
		to = fmt.Sprint(name, "-", n)
	}
	if err := os.MkdirAll(to, 0o755); err != nil {
		return "", err
	}
	// The runs go last, so that a move that is cut short is taken up again.
	for _, name := range []string{
		resultsFile, "results.csv", "summary.csv", "flows.csv", "throughput.csv", "report.html", "plots",
		nodesFile, eventsFile, nodesDir, replaysDir, pcapDir, packetsDir, runsDir,
	} {
		if err := os.Rename(filepath.Join(s.dir, name), filepath.Join(to, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
	}
	clear(s.records)
	return to, s.load()
}

// keepBuildsApart has a rebuilt aodvlab do the runs again, or it would show the old figures as its own.
func (b *Batch) keepBuildsApart(s *store) error {
	other := s.otherBuild(b.build)
	if other == "" || b.options.KeepRuns {
		return nil
	}
	to, err := s.setAside(other)
	if err == nil {
		_, _ = fmt.Fprintf(b.options.Log, "%s held the runs of another build, so they are done again. The old ones are now in %s; with --keep-runs they would have been used\n", s.dir, to)
	}
	return err
}

// foreignRuns says so if some runs are not this build's.
func (s *store) foreignRuns(own string) []string {
	foreign := 0
	for _, r := range s.records {
		if r.Run.Build != own {
			foreign++
		}
	}
	if foreign == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s of %d were made by another build than this one, %s; choose another --out to do them again", count(foreign, "run"), len(s.records), own)}
}
