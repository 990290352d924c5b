package tables

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aodvd/testbed/lab"
)

func TestRunsReadBack(t *testing.T) {
	want := []lab.Run{
		{
			ID: "a.1", Sweep: "a", Seed: 7, Medium: "sim", Router: lab.Aodvd, Version: "1", DaemonVersion: "2", Nodes: 3, DurationSeconds: 0.5,
			Parameters: map[string]string{"guard": "=x, y", "nodes": "-3"}, Settings: []string{"a=1", "b=2"}, Files: []string{"scen-1"},
			Metrics: lab.Metrics{Sent: 3, Received: 1, DeliveryRatio: 1.0 / 3, JitterMS: new(1e-9), LostLink: new(0.0)},
		},
		{Sweep: "b", Invalid: "it lagged", Parameters: map[string]string{"speed": "'5"}},
	}
	written := text(t, Runs, want...)
	got, err := ReadRuns(strings.NewReader(written))
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
	for bad, want := range map[string]string{
		strings.Replace(written, ",0.5,", ",NaN,", 1): "line 2", strings.ReplaceAll(written, ",", " "): "", "id\n": "the column sweep is missing", "": "header",
	} {
		if _, err := ReadRuns(strings.NewReader(bad)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func FuzzReadRuns(f *testing.F) {
	f.Add("sweep,seed,invalid,sent,parameters.a,jitter_ms\ns,1,,4,'=1,0.25\n")
	f.Fuzz(func(t *testing.T, csv string) {
		runs, err := ReadRuns(strings.NewReader(csv))
		if err != nil {
			return
		}
		if again, err := ReadRuns(strings.NewReader(text(t, Runs, runs...))); err != nil || len(again) != len(runs) {
			t.Errorf("%d runs came back as %d: %v", len(runs), len(again), err)
		}
	})
}
