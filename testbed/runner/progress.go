package runner

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/testbed/lab"
)

// setUp is the first guess at what a real-time run takes beyond its length.
const setUp = 3 * time.Second

// progress prints a line for each finished run, and on a terminal keeps a line below them up to date.
type progress struct {
	out      io.Writer
	terminal bool
	workers  int
	total    int

	mu sync.Mutex
	// open holds the jobs that are not done, with the time at which each began, if it has.
	open map[*job]time.Time
	// pace is by medium.
	pace map[string]pace
}

// pace sums up the finished runs.
type pace struct {
	runs          int
	planned, took time.Duration
}

func newProgress(out io.Writer, jobs []*job, workers int) *progress {
	p := &progress{out: out, workers: workers, total: len(jobs), open: map[*job]time.Time{}, pace: map[string]pace{}}
	if f, ok := out.(*os.File); ok {
		_, err := unix.IoctlGetTermios(int(f.Fd()), unix.TCGETS)
		p.terminal = err == nil && os.Getenv("TERM") != "dumb"
	}
	for _, j := range jobs {
		p.open[j] = time.Time{}
	}
	return p
}

// left is 0 while there is nothing to go by.
func (p *progress) left() time.Duration {
	var sum, longest time.Duration
	for j, began := range p.open {
		var need time.Duration
		switch pace := p.pace[j.point.Medium]; {
		case j.realTime() && pace.runs == 0:
			need = j.length + setUp
		case j.realTime():
			need = j.length + (pace.took-pace.planned)/time.Duration(pace.runs)
		case pace.runs > 0:
			need = time.Duration(float64(j.length) * float64(pace.took) / float64(pace.planned))
		}
		if !began.IsZero() {
			need -= time.Since(began)
		}
		sum, longest = sum+max(need, 0), max(longest, need)
	}
	return max(sum/time.Duration(p.workers), longest).Round(time.Second)
}

func (p *progress) leftText() string {
	if left := p.left(); left > 0 {
		return fmt.Sprintf(", about %v left", left)
	}
	return ""
}

func (p *progress) print(text string) {
	if p.terminal {
		text = "\r\x1b[K" + text
	}
	fmt.Fprint(p.out, text)
}

func (p *progress) say(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.print(line + "\n")
}

func (p *progress) begin(j *job) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.open[j] = time.Now()
}

func (p *progress) finish(j *job, run *lab.Run) {
	p.mu.Lock()
	defer p.mu.Unlock()
	old := p.pace[j.point.Medium]
	p.pace[j.point.Medium] = pace{old.runs + 1, old.planned + j.length, old.took + time.Since(p.open[j])}
	delete(p.open, j)
	outcome := fmt.Sprintf("%d of %d packets arrived", run.Received, run.Sent)
	if run.Invalid != "" {
		outcome = "invalid: " + run.Invalid
	}
	p.print(fmt.Sprintf("[%d/%d] %s: %s%s\n", p.total-len(p.open), p.total, j.id, outcome, p.leftText()))
}

// tick shows the time left until stop is called: every second on a terminal, and every minute in a log.
func (p *progress) tick() (stop func()) {
	period, end := time.Minute, "\n"
	if p.terminal {
		period, end = time.Second, ""
	}
	ticker, quit := time.NewTicker(period), make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		defer ticker.Stop()
		for {
			select {
			case <-quit:
				return
			case <-ticker.C:
				p.mu.Lock()
				p.print(fmt.Sprintf("%d of %d done%s%s", p.total-len(p.open), p.total, p.leftText(), end))
				p.mu.Unlock()
			}
		}
	})
	return func() {
		close(quit)
		running.Wait()
		p.print("")
	}
}
