package runner

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/lab"
	"aodvd/testbed/scenario"
)

func TestEveryRunGetsItsPacketsOnRequest(t *testing.T) {
	dir, f := t.TempDir(), &fake{}
	s, err := scenario.Parse(twoSweeps, "s.yaml", scenario.Options{Media: []string{"netns"}})
	if err != nil {
		t.Fatal(err)
	}
	// Three of the four runs are distinct. Those done without --packets are done again, and then no more.
	for i, want := range []int{3, 6, 6} {
		b, err := Prepare(t.Context(), s, Options{Dir: dir, Packets: i > 0, Out: io.Discard, Log: io.Discard, Open: func(string) (lab.Medium, error) { return f, nil }})
		if err == nil {
			err = b.Run(t.Context())
		}
		if err != nil || f.runs != want {
			t.Fatalf("got %v after %d runs, want %d", err, f.runs, want)
		}
	}
	for _, r := range stored(t, dir) {
		text, err := os.ReadFile(filepath.Join(dir, packetsFile(r.ID)))
		if rows := strings.Count(string(text), "\n") - 1; err != nil || rows != r.Sent {
			t.Errorf("%s has %d rows for %d packets: %v", r.ID, rows, r.Sent, err)
		}
	}
}

func TestResultsStaySmallEnoughToReadAgain(t *testing.T) {
	results := &lab.Results{Runs: []lab.Run{{Flows: make([]lab.FlowResult, 10), Timeline: &lab.Timeline{}}}}
	if withinLimit(results, 10*flowBytes) != results {
		t.Error("results that fit were changed")
	}
	if small := withinLimit(results, 10*flowBytes-1); small.Runs[0].Flows != nil || len(small.Warnings) != 1 || len(results.Runs[0].Flows) != 10 {
		t.Errorf("got %+v from %+v", small, results)
	}
}
