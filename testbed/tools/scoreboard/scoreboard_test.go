package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/internal/lockstep"
	"aodvd/testbed/netns/meshtest"
)

func TestEveryCaseCanRun(t *testing.T) {
	t.Parallel()
	requireNS3(t)
	draws, _ := readSeeds("1-40")
	cases, err := chooseCases([]string{"all"}, draws)
	meshtest.Check(t, err)
	medium := new(lockstep.Medium)
	for _, c := range cases {
		for _, s := range []system{olsr, aodvd} {
			p, err := c.plan(".", s, 1, "")
			if err == nil && p != nil {
				err = medium.Check(p)
			}
			if err != nil {
				t.Errorf("%s under %s: %v", c.name, s.name, err)
			}
		}
	}
}

// A peer's run is done again only if its case or the peer has changed, and aodvd's only in another build.
func TestRunsAreKeptAndPaired(t *testing.T) {
	t.Parallel()
	requireNS3(t)
	dir := t.TempDir()
	write := func(name, text string) {
		meshtest.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	expect := func(runs int, inTable string, args ...string) {
		t.Helper()
		var out, log strings.Builder
		args = append([]string{"-dir", dir, "-cache", t.TempDir(), "-cases=bulk", "-seeds=1-2", "-systems=oracle"}, args...)
		meshtest.Check(t, run(t.Context(), args, &out, &log))
		if got := strings.Count(log.String(), "seed"); got != runs || !strings.Contains(out.String(), inTable) {
			t.Fatalf("%v did %d runs, want %d and %q in:\n%s", args, got, runs, inTable, &out)
		}
	}
	const cases = "{medium: lockstep, nodes: 2, topology: line, duration: 2s, traffic: {rate: 10, size: 1000}, sweeps: {bulk: {}}}"
	write("cases.yaml", cases)
	expect(2, "| 80 ", "-keep")
	cache := "-cache=" + t.TempDir()
	expect(2, "| 1.000 ", cache, "-systems=oracle,aodvd")
	expect(2, "| +80 ± 0 * ", cache, "-systems=aodvd", "-set=traffic.rate=20")

	kept, err := os.ReadFile(filepath.Join(dir, "peers.csv"))
	meshtest.Check(t, err)
	madeBy := strings.Split(strings.Split(string(kept), "\n")[1], ",")[5]
	write("peers.csv", strings.Replace(string(kept), madeBy, "another", 1))
	write("cases.yaml", cases)
	expect(1, "| 80 ", "-keep")
	write("cases.yaml", strings.Replace(cases, "1000", "500", 1))
	expect(2, "| 40 ")
}

func TestDrawnSummary(t *testing.T) {
	b := &board{figures: map[cell]map[string]float64{}}
	// These are aodvd, the oracle, OLSR and ns-3's AODV.
	for i, row := range [][]float64{{0.9, 1, 0.5, 0.6}, {0.75, 1, 0.8, 0.1}, {0.99, 1, 1, 1}, {0, 1}} {
		c := drawCase(uint64(i))
		b.cases = append(b.cases, c)
		for k, v := range row {
			b.figures[cell{c.name, []system{aodvd, oracle, olsr, ns3AODV}[k].name, c.seed}] = map[string]float64{delivery: v}
		}
	}
	for _, want := range []string{"in 1 of 3 drawn", "drawn-1, by 5.0 points", "goes 0.40 of the way", "0.25 on average in the 2 "} {
		if got := b.drawnSummary(); !strings.Contains(got, want) {
			t.Errorf("%q is not in:%s", want, got)
		}
	}
}

func TestWrongOptionsAreNamed(t *testing.T) {
	for arg, want := range map[string]string{
		"-cases=bsy": "busy", "-systems=olsrd": "olsr", "-figures=lost": "unknown figure", "-seeds=3-1": "such as 1-3", "-draw=1-99999": "up to 1000",
	} {
		if _, err := readOptions([]string{arg}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", arg, err, want)
		}
	}
}
