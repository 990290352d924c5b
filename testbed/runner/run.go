package runner

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"aodvd/internal/version"
	"aodvd/testbed/lab"
)

// attempts is how often a run is tried before it is kept as invalid.
const attempts = 3

// ErrInterrupted is in the error of a Run whose context ended.
var ErrInterrupted = errors.New("interrupted")

// Run does the runs that the folder lacks, and writes the results. If ctx ends
// or a run fails, it still writes those that are done.
func (b *Batch) Run(ctx context.Context) error {
	store, err := b.open()
	if err != nil {
		return err
	}
	defer store.close()
	pending, err := b.pending(store)
	if err != nil {
		return err
	}
	workers := b.workers(pending)
	progress := newProgress(b.options.Log, pending, workers)
	progress.say(b.describe(pending))
	stop := progress.tick()
	team, teamCtx := errgroup.WithContext(ctx)
	team.SetLimit(workers)
	for _, j := range pending {
		team.Go(func() error { return b.do(teamCtx, j, store, progress) })
	}
	err = team.Wait()
	stop()
	if ctx.Err() != nil {
		err = ErrInterrupted
	}
	return b.conclude(store, progress.say, err)
}

func (b *Batch) open() (*store, error) {
	store, err := openStore(b.options.Dir, b.scenario)
	if err != nil {
		return nil, err
	}
	if err = b.keepBuildsApart(store); err == nil && b.options.Pcap {
		err = os.MkdirAll(filepath.Join(b.options.Dir, pcapDir), 0o755)
	}
	if err != nil {
		store.close()
	}
	return store, err
}

// conclude writes the results, and adds to the error that ended the runs what became of them.
func (b *Batch) conclude(store *store, say func(string), err error) error {
	results, writeErr := store.publish(b.scenario, b.build)
	if len(results.Runs) > 0 && writeErr == nil {
		writeErr = summarize(b.options.Out, results, b.options.Dir)
	}
	Warn(b.options.Log, store.caveats(results.Runs, b.build))
	store.warnOfVersions(say)
	switch invalid := store.countInvalid(b.jobs); {
	case err != nil && len(results.Runs) > 0:
		err = fmt.Errorf("%w\n%s kept in %s; the same command goes on from there", err, count(len(results.Runs), "run"), b.options.Dir)
	case err == nil && invalid > 0:
		err = fmt.Errorf("%s of %d stayed invalid; the same command tries again", count(invalid, "run"), len(b.jobs))
	}
	return errors.Join(err, writeErr)
}

// pending lists the distinct jobs with no good outcome yet, and fills in those whose twin has one.
func (b *Batch) pending(store *store) ([]*job, error) {
	good := map[string]*record{}
	for _, r := range store.records {
		if r.Run.Invalid == "" && (!b.options.Pcap || store.has(r.Pcap)) && b.hasTables(store, r) {
			good[r.Plan] = r
		}
	}
	for _, j := range b.jobs {
		if old := store.records[j.id]; old != nil && old.Plan != j.key {
			return nil, store.otherScenario()
		}
	}
	var missing []*job
	for _, j := range b.jobs {
		twin, own := good[j.key], store.records[j.id]
		switch {
		case twin == nil:
			missing = append(missing, j)
		case own == nil || own.Run.Invalid != "" || !b.hasTables(store, own):
			if err := store.save(twin.as(j), nil); err != nil {
				return nil, err
			}
		}
	}
	return group(missing), nil
}

// hasTables reports whether a run has those that the options ask for.
func (b *Batch) hasTables(s *store, r *record) bool {
	return (!b.options.Packets || s.has(r.Packets)) && (b.options.NodeWindow == 0 || s.hasNodes(r) && r.Nodes.WindowSeconds == b.options.NodeWindow.Seconds())
}

func (b *Batch) workers(jobs []*job) int {
	switch {
	case b.options.Jobs > 0:
		return b.options.Jobs
	case slices.ContainsFunc(jobs, (*job).realTime):
		return 1
	}
	return runtime.GOMAXPROCS(0)
}

func (j *job) realTime() bool {
	return !slices.Contains([]string{"sim", "lockstep", "ns2"}, j.point.Medium)
}

func (b *Batch) pcapPath(j *job) string {
	if !b.options.Pcap {
		return ""
	}
	path := filepath.Join(b.options.Dir, pcapDir, j.id+".pcap")
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}

func (b *Batch) play(ctx context.Context, j *job, plan *lab.Plan) (*lab.Trace, error) {
	trace, err := b.media[j.point.Medium].Run(ctx, plan)
	// What a medium saw of a run that was cut short is no result.
	return trace, errors.Join(err, ctx.Err())
}

func (b *Batch) do(ctx context.Context, j *job, store *store, progress *progress) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	plan, err := j.point.Plan(j.seed)
	if err != nil {
		return err
	}
	plan.Pcap = b.pcapPath(j)
	var trace *lab.Trace
	var nodes nodeTables
	for attempt := 1; ; attempt++ {
		progress.begin(j)
		if trace, nodes, err = b.attempt(ctx, j, plan); err != nil {
			if plan.Pcap != "" {
				_ = os.Remove(plan.Pcap) // It may not have been begun.
			}
			return fmt.Errorf("run %s: %w", j.id, err)
		}
		if trace.Invalid == "" || attempt == attempts {
			break
		}
		progress.say(fmt.Sprintf("%s is repeated: %s", j.id, trace.Invalid))
	}
	done := &record{FormatVersion: storeVersion, Plan: j.key, Nodes: nodes, Run: lab.Run{
		Medium: j.point.Medium, Router: plan.Router, Version: version.String(), DaemonVersion: trace.DaemonVersion, Settings: j.point.Settings,
		Build: b.build, Nodes: len(plan.Nodes), DurationSeconds: plan.Duration.Seconds(), Invalid: trace.Invalid, Metrics: lab.Measure(plan, trace),
		Flows: lab.MeasureFlows(plan, trace), Timeline: lab.MeasureTimeline(plan, trace),
	}}
	if plan.Pcap != "" {
		done.Pcap = filepath.Join(pcapDir, j.id+".pcap")
	}
	if b.options.Packets {
		if err := store.savePackets(done, j.id, plan, trace); err != nil {
			return err
		}
	}
	replay := lab.NewReplay(j.id, plan, trace)
	if err := store.save(done.as(j), &replay); err != nil {
		return err
	}
	for _, twin := range j.twins {
		if err := store.save(done.as(twin), nil); err != nil {
			return err
		}
	}
	progress.finish(j, &done.Run)
	if trace.DaemonVersion != "" && trace.Invalid == "" {
		store.compared.Do(func() { store.warnOfVersions(progress.say) })
	}
	return nil
}
