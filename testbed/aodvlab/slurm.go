package aodvlab

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"aodvd/testbed/internal/slurm"
	"aodvd/testbed/runner"
	"aodvd/testbed/scenario"
)

// ticketFlag turns the user's own command line into that of one task.
const ticketFlag = "ticket"

type slurmFlags struct {
	on     bool
	sbatch []string
	ticket string
}

func (f *slurmFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.on, "slurm", false, "do the runs as a Slurm job array; the same command gathers the results")
	flags.StringArrayVar(&f.sbatch, "sbatch", nil, "with --slurm, an `OPTION` for sbatch, such as --time=1:00:00; may be repeated")
	flags.StringVar(&f.ticket, ticketFlag, "", "do the one run that a cluster's task was given")
	flags.Lookup(ticketFlag).Hidden = true
}

func (f *slurmFlags) wanted() bool { return f.on || f.sbatch != nil }

func (f *slurmFlags) run(cmd *cobra.Command, s *scenario.Scenario, batch *runner.Batch, o runner.Options) error {
	if !f.on {
		return refusal{errors.New("--sbatch goes with --slurm")}
	}
	if cmd.ArgsLenAtDash() >= 0 {
		return refusal{errors.New("--slurm cannot pass on a command line with `--`; write the scenario's path as ./NAME")}
	}
	for _, p := range s.Points() {
		if p.Medium == "ssh" {
			return refusal{errors.New("--slurm: the machines of the ssh medium can do one run at a time")}
		}
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	command := append(append([]string{self}, os.Args[1:]...), "--"+ticketFlag)
	cluster, err := slurm.Open(slurm.Options{Dir: o.Dir, Command: command, Sbatch: f.sbatch, AtOnce: o.Jobs})
	if err != nil {
		return refusal{err}
	}
	return batch.RunOn(cmd.Context(), cluster)
}
