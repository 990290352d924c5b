// Scoreboard holds aodvd against an oracle and ns-3's routers on the lockstep medium, and prints one table.
// docs/scoreboard.md says how to read it, and `make scoreboard` runs it.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"aodvd/testbed/internal/lockstep"
	"aodvd/testbed/scenario"
)

// maxSeeds bounds a list of seeds, far above what a day can run.
const maxSeeds = 1000

type options struct {
	cases []testCase
	seeds []uint64
	// systems are those whose missing runs are done. more lists figures beside each case's own.
	systems, more                  []string
	set, label, before, dir, cache string
	workers                        int
	keep                           bool
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "scoreboard:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out, log io.Writer) error {
	o, err := readOptions(args)
	if err != nil {
		return err
	}
	b := &board{options: o, medium: &lockstep.Medium{Log: log}, log: log, figures: map[cell]map[string]float64{}}
	if err = b.fill(ctx); len(b.figures) > 0 {
		b.print(out)
	}
	return err
}

func readOptions(args []string) (o options, err error) {
	flags := flag.NewFlagSet("scoreboard", flag.ExitOnError)
	cases := flags.String("cases", "main,lossy,pi", "cases, or the groups main, lossy, pi, load, drawn and all")
	chosen := flags.String("systems", "oracle,olsr,ns3-aodv,rfc3561,aodvd", "the systems whose missing runs are done, or none")
	seeds := flags.String("seeds", "101-103", "the seeds of the fixed cases")
	draws := flags.String("draw", "101-130", "the seeds that cases are drawn from")
	more := flags.String("figures", "", "further metrics to show for every case")
	flags.StringVar(&o.set, "set", "", "scenario keys on trial in aodvd's runs, as KEY=VALUE with spaces between")
	flags.StringVar(&o.label, "label", "build", "a name for this build")
	flags.StringVar(&o.before, "before", "", "a part of the name of the build to pair against; by default the latest")
	flags.StringVar(&o.dir, "dir", "testbed/tools/scoreboard", "the folder of cases.yaml and peers.csv")
	flags.StringVar(&o.cache, "cache", ".cache/scoreboard", "the folder for runs")
	flags.IntVar(&o.workers, "jobs", runtime.GOMAXPROCS(0), "how many runs go at once")
	flags.BoolVar(&o.keep, "keep", false, "write the peers' new runs into peers.csv")
	_ = flags.Parse(args) // It exits on an error.
	if flags.NArg() > 0 || o.workers < 1 {
		return o, fmt.Errorf("it takes only flags, and at least 1 job")
	}
	o.systems, o.more, o.label = words(*chosen), words(*more), strings.ReplaceAll(o.label, "/", "-")
	names := []string{"none"}
	for _, s := range systems {
		names = append(names, s.name)
	}
	if err := checkNames("system", o.systems, names); err != nil {
		return o, err
	}
	if err := checkNames("figure", o.more, allFigures()); err != nil {
		return o, err
	}
	if o.seeds, err = readSeeds(*seeds); err != nil {
		return o, err
	}
	drawn, err := readSeeds(*draws)
	if err == nil {
		o.cases, err = chooseCases(words(*cases), drawn)
	}
	return o, err
}

func words(text string) []string { return strings.Fields(strings.ReplaceAll(text, ",", " ")) }

func checkNames(kind string, given, known []string) error {
	for _, name := range given {
		if !slices.Contains(known, name) {
			return scenario.Unknown(kind, name, known)
		}
	}
	return nil
}

// readSeeds reads a list such as 1-3,7.
func readSeeds(text string) (seeds []uint64, err error) {
	for _, word := range words(text) {
		from, to, isRange := strings.Cut(word, "-")
		if !isRange {
			to = from
		}
		first, bad := strconv.ParseUint(from, 10, 32)
		last, err := strconv.ParseUint(to, 10, 32)
		if bad != nil || err != nil || last < first || uint64(len(seeds))+last-first >= maxSeeds {
			return nil, fmt.Errorf("%q is not a list of up to %d seeds, such as 1-3,7", text, maxSeeds)
		}
		for ; first <= last; first++ {
			seeds = append(seeds, first)
		}
	}
	slices.Sort(seeds)
	return slices.Compact(seeds), nil
}
