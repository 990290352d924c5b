package aodvlab

import (
	"errors"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"aodvd/testbed/lab"
	"aodvd/testbed/medium"
	"aodvd/testbed/netns"
	"aodvd/testbed/runner"
	"aodvd/testbed/scenario"
	"aodvd/testbed/study"
)

const maxJobs = 256

type runFlags struct {
	scenarioFlags
	medium                                medium.Options
	jobs                                  int
	pcap, packets, nodes, check, keepRuns bool
	window                                time.Duration
	slurm                                 slurmFlags
}

func (f *runFlags) add(cmd *cobra.Command) {
	f.scenarioFlags.add(cmd)
	flags := cmd.Flags()
	flags.IntVarP(&f.jobs, "jobs", "j", 0, "do `N` runs at once (default 1 in real time, the cores on sim and ns2)")
	flags.BoolVar(&f.pcap, "pcap", false, "keep each run's frames in DIR/pcap")
	flags.BoolVar(&f.packets, "packets", false, "keep a row for each packet of each run in DIR/packets, as CSV")
	flags.BoolVar(&f.nodes, "nodes", false, "write what each node did to DIR/nodes.csv and DIR/events.csv")
	flags.DurationVar(&f.window, "window", time.Second, "with --nodes, the `TIME` that a row of nodes.csv covers")
	flags.BoolVar(&f.keepRuns, "keep-runs", false, "use the runs that another build left in DIR, and do not do them again")
	flags.StringVar(&f.medium.Inventory, "inventory", "", "the `FILE` that lists the machines of the ssh medium")
	flags.StringVar(&f.medium.Aodvd, "aodvd", "", "the daemon's `PATH` (default: beside aodvlab, or on $PATH)")
	flags.BoolVar(&f.check, "check", false, "check the scenario against its medium, and run nothing")
	f.slurm.add(cmd)
}

func (f *runFlags) run(cmd *cobra.Command, s *scenario.Scenario) error {
	switch {
	case f.out == "" && !f.check:
		return errNoOut
	case cmd.Flags().Changed("jobs") && (f.jobs < 1 || f.jobs > maxJobs):
		return refusal{fmt.Errorf("--jobs must be from 1 to %d", maxJobs)}
	case cmd.Flags().Changed("window") && (!f.nodes || f.window < lab.GeometryStep):
		return refusal{errors.New("--window goes with --nodes, and is at least 100ms")}
	}
	for _, p := range s.Points() {
		if p.Medium == "ssh" && f.jobs > 1 {
			return refusal{fmt.Errorf("--jobs %d: the machines of the ssh medium can do one run at a time", f.jobs)}
		}
	}
	f.medium.Log = cmd.ErrOrStderr()
	options := runner.Options{
		Dir: f.out, Jobs: f.jobs, Pcap: f.pcap, Packets: f.packets, Out: cmd.OutOrStdout(), Log: cmd.ErrOrStderr(),
		Open: func(name string) (lab.Medium, error) { return medium.Open(name, f.medium) },
	}
	// A medium that needs the daemon says so if it is missing.
	options.Daemon, _ = netns.FindAodvd(f.medium.Aodvd)
	if options.KeepRuns = f.keepRuns; f.nodes {
		options.NodeWindow = f.window
	}
	if f.slurm.ticket != "" {
		return runner.RunTicket(cmd.Context(), s, options, f.slurm.ticket)
	}
	batch, err := runner.Prepare(cmd.Context(), s, options)
	if err != nil {
		return refusal{err}
	}
	runner.Warn(cmd.ErrOrStderr(), s.Warnings())
	if f.check {
		_, err := fmt.Fprintln(cmd.OutOrStdout(), batch.Describe())
		return err
	}
	if f.slurm.wanted() {
		return f.slurm.run(cmd, s, batch, options)
	}
	return batch.Run(cmd.Context())
}

func newRun() *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:   "run [SCENARIO] --out DIR",
		Short: "Run a scenario, and write its results and report",
		Long: `Run does every run of a scenario, and writes results.json, results.csv and
report.html to DIR. After an interrupt, the same command goes on where it stopped.
The shortest scenario is {nodes: 5, topology: line}.`,
		Example: `  aodvlab run line.yaml --out line
  aodvlab run line.yaml --medium sim --seeds 10 --set traffic.rate=20 --out fast
  aodvlab run --movement scen-50 --traffic cbr-50 --duration 200s --out cmu`,
		Args: oneScenario,
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := f.load(cmd, args)
			if err != nil {
				return refusal{err}
			}
			return f.run(cmd, s)
		},
	}
	f.add(cmd)
	return cmd
}

func newStudy() *cobra.Command {
	var f runFlags
	var show bool
	cmd := &cobra.Command{
		Use:   "study [NAME --out DIR]",
		Short: "Run a built-in study, or list them",
		Example: `  aodvlab study mrreqf --quick --out mrreqf
  aodvlab study density --print > mine.yaml`,
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: study.Names,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listStudies(cmd)
			}
			text, err := study.Text(args[0])
			if err != nil {
				return refusal{err}
			}
			if show {
				_, err := fmt.Fprint(cmd.OutOrStdout(), text)
				return err
			}
			o, err := f.read(cmd)
			if err != nil {
				return refusal{err}
			}
			s, err := scenario.Parse(text, args[0]+".yaml", o)
			if err != nil {
				return refusal{err}
			}
			return f.run(cmd, s)
		},
	}
	f.add(cmd)
	cmd.Flags().BoolVar(&show, "print", false, "print the study's scenario, to adapt it")
	return cmd
}

func listStudies(cmd *cobra.Command) error {
	if cmd.Flags().NFlag() > 0 {
		return refusal{fmt.Errorf("the study's NAME is missing; `%s` lists them", cmd.CommandPath())}
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, name := range study.Names {
		fmt.Fprintf(table, "%s\t%s\n", name, study.Summary(name))
	}
	return table.Flush()
}
