package runner

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"aodvd/testbed/scenario"
)

// submissions is how often one command hands the same run to a cluster.
const submissions = 3

// Cluster does runs on other machines, which share the output folder. Each
// task passes its ticket to RunTicket.
type Cluster interface {
	Submit(ctx context.Context, tickets []string, say func(string)) error
	// Wait returns when no task for the folder is left, whichever command submitted it.
	Wait(ctx context.Context, say func(string)) error
	// Log names the file with the output of a ticket's latest task.
	Log(ticket string) string
	// HowToStop is the command that cancels the tasks.
	HowToStop() string
}

// ticket names a run, with the hashes that show whether its scenario is still the same.
func (s *store) ticket(j *job) string { return j.id + ":" + j.key + ":" + s.fingerprint }

// RunOn is Run on a cluster. The tasks outlive an interrupt, and the next call gathers them.
func (b *Batch) RunOn(ctx context.Context, c Cluster) error {
	store, err := b.open()
	if err != nil {
		return err
	}
	defer store.close()
	say := func(line string) { fmt.Fprintln(b.options.Log, line) }
	err = b.submit(ctx, c, store, say)
	if ctx.Err() != nil {
		err = errors.Join(fmt.Errorf("%w; the cluster goes on, unless you run: %s", ErrInterrupted, c.HowToStop()), store.load())
	}
	return b.conclude(store, say, err)
}

func (b *Batch) submit(ctx context.Context, c Cluster, store *store, say func(string)) error {
	for round := 0; ; round++ {
		if err := c.Wait(ctx, say); err != nil {
			return err
		}
		if err := store.load(); err != nil {
			return err
		}
		pending, err := b.pending(store)
		if err != nil || len(pending) == 0 {
			return err
		}
		switch round {
		case 0:
			say(fmt.Sprintf("%s: %s, %d for the cluster", b.scenario.Name, count(len(b.jobs), "run"), len(pending)))
		case submissions:
			return givenUp(c, store, pending)
		default:
			say(count(len(pending), "run") + " failed, and will be submitted again")
		}
		tickets := make([]string, len(pending))
		for i, j := range pending {
			tickets[i] = store.ticket(j)
		}
		if err := c.Submit(ctx, tickets, say); err != nil {
			return err
		}
	}
}

// givenUp tells of the runs that have no outcome. Those that are merely invalid are kept, as on one machine.
func givenUp(c Cluster, store *store, pending []*job) error {
	failed := slices.DeleteFunc(pending, func(j *job) bool { return store.records[j.id] != nil })
	if len(failed) == 0 {
		return nil
	}
	log := c.Log(store.ticket(failed[0]))
	words := "it left no log, so check that the cluster's nodes see " + store.dir
	if text, err := os.ReadFile(log); err == nil {
		lines := strings.Split(strings.TrimSpace(string(text)), "\n")
		words = fmt.Sprintf("%s ends with %q", log, lines[len(lines)-1])
	}
	return fmt.Errorf("%s failed %d times on the cluster; the first is %s, and %s", count(len(failed), "run"), submissions, failed[0].id, words)
}

// RunTicket does one run for a cluster. It takes no lock, as it writes only that run's own files.
func RunTicket(ctx context.Context, s *scenario.Scenario, o Options, ticket string) error {
	parts := strings.Split(ticket, ":")
	if len(parts) != 3 {
		return fmt.Errorf("%q is not a run's ticket", ticket)
	}
	b, err := newBatch(s, o)
	if err != nil {
		return err
	}
	for _, seed := range s.Seeds {
		for _, point := range s.Points() {
			if RunID(point, seed) != parts[0] {
				continue
			}
			if err := b.add(point, seed); err != nil {
				return err
			}
		}
	}
	if len(b.jobs) != 1 || b.jobs[0].key != parts[1] {
		return fmt.Errorf("%s, or a file that it names, has changed since the run %s was submitted", s.File(), parts[0])
	}
	store := &store{dir: o.Dir, fingerprint: parts[2], records: map[string]*record{}}
	return b.do(ctx, b.jobs[0], store, newProgress(o.Log, b.jobs, 1))
}
