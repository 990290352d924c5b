// Package runner runs a scenario's plans on their media, and keeps the results in a folder.
package runner

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"aodvd/testbed/lab"
	"aodvd/testbed/scenario"
)

// Options say where and how a scenario is run.
type Options struct {
	Dir string
	// Jobs is how many runs go at once. Zero is one on real-time media, and the cores on the others.
	Jobs int
	Pcap bool
	// Packets keeps a CSV file for each run, with a row for each packet.
	Packets bool
	// NodeWindow, unless it is 0, writes nodes.csv with a row for each node and so long a time, and events.csv.
	NodeWindow time.Duration
	// Daemon is the path of the aodvd that real-time media run, if it is known. It is part of the build.
	Daemon string
	// KeepRuns uses the runs that another build has left in Dir, which are otherwise done again.
	KeepRuns bool
	// Open gives a medium by name.
	Open func(name string) (lab.Medium, error)
	// Out gets the summary, and Log the progress.
	Out, Log io.Writer
}

// job is one seed of one point. Its plan is made again when needed, as thousands would not fit in memory.
type job struct {
	id    string
	point *scenario.Point
	seed  uint64
	// key is the same for identical plans on one medium.
	key    string
	length time.Duration
	// twins have the same key, and share the outcome.
	twins []*job
}

// Batch is a scenario whose every plan has passed its medium's check.
type Batch struct {
	scenario *scenario.Scenario
	options  Options
	media    map[string]lab.Medium
	jobs     []*job
	build    string
}

func newBatch(s *scenario.Scenario, o Options) (*Batch, error) {
	build, err := buildOf(s, o)
	return &Batch{scenario: s, options: o, media: map[string]lab.Medium{}, build: build}, err
}

// Prepare checks every plan, and starts nothing.
func Prepare(ctx context.Context, s *scenario.Scenario, o Options) (*Batch, error) {
	b, err := newBatch(s, o)
	if err != nil {
		return nil, err
	}
	// Seed by seed, so that a sweep cut short has every point.
	for _, seed := range s.Seeds {
		for _, point := range s.Points() {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if err := b.add(point, seed); err != nil {
				return nil, err
			}
		}
	}
	return b, nil
}

func (b *Batch) add(point *scenario.Point, seed uint64) error {
	plan, err := point.Plan(seed)
	if err != nil {
		return err
	}
	if b.media[point.Medium] == nil {
		if b.media[point.Medium], err = b.options.Open(point.Medium); err != nil {
			return err
		}
	}
	j := &job{id: RunID(point, seed), point: point, seed: seed, length: plan.Warmup + plan.Duration + plan.Linger}
	if j.key, err = planKey(point.Medium, plan); err != nil {
		return err
	}
	plan.Pcap = b.pcapPath(j)
	if err := b.media[point.Medium].Check(plan); err != nil {
		where := b.scenario.File()
		if len(point.Axes) > 0 {
			where += ": sweep " + point.Label()
		}
		return fmt.Errorf("%s: medium %s: %w", where, point.Medium, err)
	}
	b.jobs = append(b.jobs, j)
	return b.checkNodes(j, plan)
}

// Describe says how many runs there are, and how long they take.
func (b *Batch) Describe() string { return b.describe(group(b.jobs)) }

func (b *Batch) describe(distinct []*job) string {
	text, twins := fmt.Sprintf("%s: %s", b.scenario.Name, count(len(b.jobs), "run")), 0
	for _, j := range distinct {
		twins += len(j.twins)
	}
	if done := len(b.jobs) - len(distinct) - twins; done > 0 {
		text += fmt.Sprintf(", %d already done", done)
	}
	if twins > 0 {
		text += fmt.Sprintf(", %d the same as another", twins)
	}
	if left := newProgress(io.Discard, distinct, b.workers(distinct)).left(); left > 0 {
		text += ", about " + left.String()
	}
	if skipped := b.scenario.Skipped; skipped != nil {
		text += "; sweeps for other media are left out: " + strings.Join(skipped, ", ")
	}
	return text
}

// group keeps the first job of each key, with the others as its twins.
func group(jobs []*job) (distinct []*job) {
	first := map[string]*job{}
	for _, j := range jobs {
		if j.twins = nil; first[j.key] == nil {
			first[j.key], distinct = j, append(distinct, j)
		} else {
			first[j.key].twins = append(first[j.key].twins, j)
		}
	}
	return distinct
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9.]+`)

// RunID names a run. The point's index keeps it unique, and the values make it readable.
func RunID(p *scenario.Point, seed uint64) string {
	values := ""
	for _, name := range p.Axes {
		values += "-" + strings.Trim(unsafeInName.ReplaceAllString(strings.ToLower(p.Parameters[name]), "-"), "-")
	}
	return fmt.Sprintf("%s.%d%s.seed%d", p.Sweep, p.Index+1, values[:min(len(values), 60)], seed)
}

func planKey(medium string, plan *lab.Plan) (string, error) {
	hash := sha256.New()
	err := json.NewEncoder(hash).Encode([]any{medium, plan})
	return hex.EncodeToString(hash.Sum(nil)), err
}

// fingerprint tells scenarios apart by what they run. Comments, layout, plots,
// seeds and the choice of sweeps have no part in it.
func fingerprint(s *scenario.Scenario) string {
	hash := sha256.New()
	for _, point := range s.AllPoints() {
		key := ""
		if plan, err := point.Plan(1); err == nil {
			key, _ = planKey(point.Medium, plan) // Prepare reports the errors of what is run.
		}
		fmt.Fprintln(hash, point.Label(), key)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
