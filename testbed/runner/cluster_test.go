package runner

import (
	"context"
	"io"
	"slices"
	"strings"
	"testing"

	"aodvd/testbed/lab"
	"aodvd/testbed/scenario"
)

// leaky is a cluster that does each task at once, but loses the first few of one run.
type leaky struct {
	scenario *scenario.Scenario
	options  Options
	losses   int
	rounds   []int
}

func (c *leaky) Submit(ctx context.Context, tickets []string, _ func(string)) error {
	if c.rounds = append(c.rounds, len(tickets)); len(c.rounds) <= c.losses {
		tickets = tickets[1:]
	}
	for _, ticket := range tickets {
		if err := RunTicket(ctx, c.scenario, c.options, ticket); err != nil {
			return err
		}
	}
	return nil
}

func (*leaky) Wait(context.Context, func(string)) error { return nil }
func (*leaky) Log(string) string                        { return "" }
func (*leaky) HowToStop() string                        { return "" }

func TestClusterIsGivenAFailedRunThreeTimes(t *testing.T) {
	for losses, want := range map[int]struct {
		rounds []int
		runs   int
	}{0: {[]int{4}, 4}, 2: {[]int{4, 1, 1}, 4}, 3: {[]int{4, 1, 1}, 3}} {
		s, err := scenario.Parse("{nodes: 3, topology: line, seeds: 4}", "s.yaml", scenario.Options{Media: []string{"netns"}})
		if err != nil {
			t.Fatal(err)
		}
		o := Options{Dir: t.TempDir(), Out: io.Discard, Log: io.Discard, Open: func(string) (lab.Medium, error) { return &fake{}, nil }}
		b, err := Prepare(t.Context(), s, o)
		if err != nil {
			t.Fatal(err)
		}
		c := &leaky{scenario: s, options: o, losses: losses}
		err = b.RunOn(t.Context(), c)
		gaveUp := err != nil && strings.Contains(err.Error(), "1 run failed 3 times")
		if runs := len(stored(t, o.Dir)); !slices.Equal(c.rounds, want.rounds) || runs != want.runs || gaveUp != (runs < 4) || gaveUp != (err != nil) {
			t.Errorf("with %d losses: rounds of %v, %d runs, and %v", losses, c.rounds, runs, err)
		}
	}
}
