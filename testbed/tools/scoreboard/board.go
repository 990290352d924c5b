package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"aodvd/testbed/lab"
)

// cell is the place of one run in the table.
type cell struct {
	caseName, system string
	seed             uint64
}

// before is the column of the build that aodvd is paired against.
const before = "before"

type job struct {
	cell
	key
	plan *lab.Plan
	peer bool
}

// board gathers the runs of one table.
type board struct {
	options
	medium lab.Medium
	log    io.Writer

	// buildFile holds this build's runs, and beforeFile those of the build before, if there is one.
	build, buildFile, beforeFile string
	jobs                         []job

	mu      sync.Mutex
	figures map[cell]map[string]float64
}

func (b *board) keptFile() string  { return filepath.Join(b.dir, "peers.csv") }
func (b *board) peersFile() string { return filepath.Join(b.cache, "peers.csv") }

func (b *board) seedsOf(c *testCase) []uint64 {
	if c.text != "" {
		return []uint64{c.seed}
	}
	return b.seeds
}

// fill finds the runs that exist, and does those of the chosen systems that do not.
func (b *board) fill(ctx context.Context) (err error) {
	if b.build, err = ownBuild(b.set); err != nil {
		return err
	}
	b.buildFile = filepath.Join(b.cache, "builds", b.label+"-"+b.build+".csv")
	// A commit gives the same program a new label.
	if same, _ := filepath.Glob(filepath.Join(b.cache, "builds", "*-"+b.build+".csv")); same != nil {
		b.buildFile = same[0]
	}
	for _, s := range systems {
		if err := b.list(ctx, s); err != nil {
			return err
		}
	}
	known := map[key]outcome{}
	for _, path := range []string{b.keptFile(), b.peersFile(), b.buildFile} {
		runs, err := readRuns(path)
		if err != nil {
			return err
		}
		// What is to be kept has to be in the committed file.
		if !b.keep || path != b.peersFile() {
			maps.Copy(known, runs)
		}
	}
	if err := b.findBefore(); err != nil {
		return err
	}
	err = b.runMissing(ctx, known)
	for _, j := range b.jobs {
		if o, ok := known[j.key]; ok {
			b.figures[j.cell] = o.figures
		}
	}
	return err
}

func (b *board) list(ctx context.Context, s system) (err error) {
	madeBy, set := b.build, b.set
	if s.peer {
		if madeBy, err = probe(ctx, b.medium, s); err != nil {
			return err
		}
		set = ""
	}
	for _, c := range b.cases {
		for _, seed := range b.seedsOf(&c) {
			p, err := c.plan(b.dir, s, seed, set)
			if err != nil {
				return err
			}
			if p != nil {
				b.jobs = append(b.jobs, job{cell{c.name, s.name, seed}, key{digest(p), madeBy}, p, s.peer})
			}
		}
	}
	return nil
}

// findBefore takes the latest other build that has any of the table's runs of aodvd.
func (b *board) findBefore() error {
	for _, path := range earlierBuilds(filepath.Dir(b.buildFile), b.build, b.before) {
		runs, err := readRuns(path)
		if err != nil {
			return err
		}
		for _, o := range runs {
			if slices.ContainsFunc(b.jobs, func(j job) bool { return j.cell == cell{o.caseName, o.system, o.seed} && j.system == aodvd.name }) {
				b.beforeFile, b.figures[cell{o.caseName, before, o.seed}] = path, o.figures
			}
		}
		if b.beforeFile != "" {
			return nil
		}
	}
	if b.before != "" {
		return fmt.Errorf("no build in %s has %q in its name and any of these runs", filepath.Dir(b.buildFile), b.before)
	}
	return nil
}

// runMissing goes on after a run that fails, since the others are still of use.
func (b *board) runMissing(ctx context.Context, known map[key]outcome) error {
	var missing []job
	for _, j := range b.jobs {
		if _, done := known[j.key]; !done && slices.Contains(b.systems, j.system) && !slices.ContainsFunc(missing, func(m job) bool { return m.key == j.key }) {
			missing = append(missing, j)
		}
	}
	var team errgroup.Group
	team.SetLimit(b.workers)
	var failures []error
	done := 0
	for _, j := range missing {
		team.Go(func() error {
			began := time.Now()
			trace, err := b.medium.Run(ctx, j.plan)
			b.mu.Lock()
			defer b.mu.Unlock()
			if done++; err == nil {
				o := outcome{j.key, j.caseName, j.system, j.seed, figuresOf(lab.Measure(j.plan, trace))}
				known[j.key], err = o, b.save(j, o)
				_, _ = fmt.Fprintf(b.log, "[%d/%d] %s, %s, seed %d: %s, %s kb/s, %s control packets (%.0f s)\n", done, len(missing), j.caseName, j.system, j.seed,
					format(delivery, o.figures[delivery]), format(throughput, o.figures[throughput]), format(control, o.figures[control]), time.Since(began).Seconds())
			}
			if err != nil && ctx.Err() == nil {
				failures = append(failures, fmt.Errorf("%s, %s, seed %d: %w", j.caseName, j.system, j.seed, err))
			}
			return nil
		})
	}
	return errors.Join(team.Wait(), errors.Join(failures...), ctx.Err())
}

func (b *board) save(j job, o outcome) error {
	switch {
	case !j.peer:
		return addRun(b.buildFile, allFigures(), o)
	case b.keep:
		return addRun(b.keptFile(), keptFigures, o)
	}
	return addRun(b.peersFile(), allFigures(), o)
}

func buildName(path string) string { return strings.TrimSuffix(filepath.Base(path), ".csv") }
