// Package flood has what the pieces that flood the mesh beside the engine have
// in common: limits on what they handle, and a queue of delayed messages.
// Like the engine, it has no I/O, clock or goroutine.
package flood

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"aodvd/internal/recent"
)

// Never is the deadline of a piece that waits for nothing.
const Never = time.Duration(math.MaxInt64)

// Jitter is a random delay below limit. It keeps neighbours from sending at the same moment.
func Jitter(random *rand.Rand, limit time.Duration) time.Duration {
	return time.Duration(random.Int64N(int64(limit)))
}

// Rate allows Burst events at once, and then one every Pause.
type Rate struct {
	Pause time.Duration
	Burst int
}

// Budget is what has been spent of a Rate. The zero value is unspent.
type Budget struct{ paidUntil time.Duration }

// Spend reports whether one more event is within the rate, and counts it if so.
func (b *Budget) Spend(now time.Duration, r Rate) bool {
	next := max(b.paidUntil, now) + r.Pause
	if next-now > time.Duration(r.Burst)*r.Pause {
		return false
	}
	b.paidUntil = next
	return true
}

// The bursts hold a hundred nodes that start at once. One neighbour can use up only half of the total.
var (
	neighborRate = Rate{Pause: time.Second / 20, Burst: 200}
	totalRate    = Rate{Pause: time.Second / 40, Burst: 400}
)

const maxNeighbors = 256

// Limiter bounds the new floods that a node handles. It bans nobody, as an
// honest relay may pass on the floods of many. The zero value is ready.
type Limiter[Neighbor comparable] struct {
	// Each and Total replace the usual rates for one neighbour and for all.
	Each, Total Rate

	neighbors recent.Map[Neighbor, Budget]
	total     Budget
}

// Admit reports whether a new flood from a neighbour is within the limits. The
// last quarter of the total is for neighbours that have used little of their own,
// so those that take most give way first.
func (l *Limiter[Neighbor]) Admit(now time.Duration, from Neighbor) bool {
	l.neighbors.Keep = maxNeighbors
	budget, _ := l.neighbors.Get(from)
	each, total := cmp.Or(l.Each, neighborRate), cmp.Or(l.Total, totalRate)
	if budget.paidUntil-now > time.Duration(each.Burst/4)*each.Pause {
		total.Burst -= total.Burst / 4
	}
	admitted := budget.Spend(now, each) && l.total.Spend(now, total)
	l.neighbors.Put(from, budget)
	return admitted
}

// maxJobs is above what the limits let wait at once.
const maxJobs = 1024

// Agenda runs jobs at their times, and those of one time in their order. The zero value is empty.
type Agenda struct{ jobs []job }

type job struct {
	at  time.Duration
	run func(now time.Duration)
}

// At adds a job, unless the agenda is full.
func (a *Agenda) At(at time.Duration, run func(now time.Duration)) bool {
	if len(a.jobs) >= maxJobs {
		return false
	}
	i := len(a.jobs)
	for i > 0 && a.jobs[i-1].at > at {
		i--
	}
	a.jobs = slices.Insert(a.jobs, i, job{at, run})
	return true
}

// Deadline is when Tick is next due.
func (a *Agenda) Deadline() time.Duration {
	if len(a.jobs) == 0 {
		return Never
	}
	return a.jobs[0].at
}

// Tick runs the jobs that are due.
func (a *Agenda) Tick(now time.Duration) {
	for a.Deadline() <= now {
		run := a.jobs[0].run
		a.jobs = slices.Delete(a.jobs, 0, 1)
		run(now)
	}
}
