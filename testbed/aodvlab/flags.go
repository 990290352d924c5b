package aodvlab

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/testbed/medium"
	"aodvd/testbed/runner"
	"aodvd/testbed/scenario"
)

// scenarioFlags are laid over a scenario.
type scenarioFlags struct {
	options scenario.Options
	sets    []string
	out     string
}

// keyFlags are short for --set, and take their value as it is written.
var keyFlags = []struct{ flag, key, usage string }{
	{"medium", "medium", "the `NAME` of the medium: " + strings.Join(medium.Names, ", ")},
	{"duration", "duration", "the length of each run, as a `TIME` such as 30s"},
	{"movement", "movement.file", "an ns-2 movement `FILE`, or a quoted pattern of one for each seed"},
	{"activity", "movement.activity", "SUMO's activity `FILE`, which switches nodes on and off"},
	{"traffic", "traffic.file", "an ns-2 traffic `FILE`, or a quoted pattern of one for each seed"},
}

func (f *scenarioFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&f.out, "out", "o", "", "the `DIR` to write to")
	for _, k := range keyFlags {
		flags.StringArray(k.flag, nil, k.usage)
	}
	flags.StringArrayVar(&f.sets, "set", nil, "set a scenario key, as `KEY=VALUE`; may be repeated")
	flags.StringVar(&f.options.Seeds, "seeds", "", "a `COUNT` of seeds, or a list such as 4,5")
	flags.StringSliceVar(&f.options.Sweeps, "sweep", nil, "only the sweep with this `NAME`; may be repeated")
	flags.BoolVar(&f.options.Quick, "quick", false, "use the scenario's quick size")
}

func (f *scenarioFlags) read(cmd *cobra.Command) (scenario.Options, error) {
	o := f.options
	o.Media = medium.Names
	for _, k := range keyFlags {
		if !cmd.Flags().Changed(k.flag) {
			continue
		}
		// The getter of pflag takes one empty value for none.
		values, _ := cmd.Flags().GetStringArray(k.flag)
		if len(values) > 1 && strings.Contains(k.key, ".") {
			runner.Warn(cmd.ErrOrStderr(), []string{fmt.Sprintf("only the last --%s counts; for a file to each seed, give a quoted pattern or --set '%s=[a, b]'", k.flag, k.key)})
		}
		if len(values) == 0 || values[len(values)-1] == "" {
			return o, fmt.Errorf("--%s is empty", k.flag)
		}
		if k.flag == "traffic" {
			o.Overrides = append(o.Overrides, scenario.Override{Flag: "--traffic", Key: "traffic", Value: "null"})
		}
		o.Overrides = append(o.Overrides, scenario.Override{Flag: "--" + k.flag, Key: k.key, Value: values[len(values)-1], Literal: true})
	}
	for _, pair := range f.sets {
		key, value, _ := strings.Cut(pair, "=")
		if strings.TrimSpace(value) == "" {
			return o, fmt.Errorf("--set %q is not KEY=VALUE", pair)
		}
		o.Overrides = append(o.Overrides, scenario.Override{Flag: "--set " + pair, Key: strings.TrimSpace(key), Value: value})
	}
	return o, nil
}

// oneScenario explains the usual cause of a second argument.
func oneScenario(cmd *cobra.Command, args []string) error {
	err := cobra.MaximumNArgs(1)(cmd, args)
	if err != nil && (cmd.Flags().Changed("movement") || cmd.Flags().Changed("traffic")) {
		return fmt.Errorf("%w; put a pattern of files in quotes, as in --movement 'scen-*'", err)
	}
	return err
}

// load reads the scenario that args name, or makes one of the flags alone.
func (f *scenarioFlags) load(cmd *cobra.Command, args []string) (*scenario.Scenario, error) {
	o, err := f.read(cmd)
	switch {
	case err != nil:
		return nil, err
	case len(args) == 1:
		return scenario.Load(args[0], o)
	case !cmd.Flags().Changed("movement") && f.sets == nil:
		return nil, errors.New("give a SCENARIO file, or --movement FILE; `aodvlab study` lists the built-in scenarios")
	}
	return scenario.Parse("name: run", "command line", o)
}

var errNoOut = refusal{errors.New("--out DIR is missing")}
