package ctl

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/extend"
	"aodvd/internal/control"
	"aodvd/internal/faultinject"
)

func (a *app) fault() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fault",
		Short: "Show, set or clear deliberate misbehaviour",
		Long: "Show the present fault, or the last, with its counts.\n\n" +
			"Faults are for experiments on a network that you run. The daemon refuses them unless fault.allow is true.",
		Args: noArgs,
		RunE: a.faultAction(func(cmd *cobra.Command, c *control.Client) (control.Fault, error) { return c.Fault(cmd.Context()) }),
	}
	cmd.AddCommand(a.faultSet(), &cobra.Command{
		Use:   "clear",
		Short: "End the present fault",
		Args:  noArgs,
		RunE:  a.faultAction(func(cmd *cobra.Command, c *control.Client) (control.Fault, error) { return c.ClearFault(cmd.Context()) }),
	})
	return cmd
}

func (a *app) faultAction(ask func(*cobra.Command, *control.Client) (control.Fault, error)) func(*cobra.Command, []string) error {
	return a.action(func(cmd *cobra.Command, client *control.Client) error {
		f, err := ask(cmd, client)
		if err != nil {
			return err
		}
		err = a.print(cmd, f, faultTable(f))
		if !f.Allowed {
			a.hint(cmd, "This node refuses faults, as fault.allow is false.")
		}
		return err
	})
}

const faultSetHelp = `Make this node misbehave, in place of any earlier fault. Its own traffic is untouched.

  drop          drop forwarded packets, and route as normal
  grayhole      drop them by source, by destination or in periods
  blackhole     answer every request with a false route, and drop what comes
  selfish       relay and answer no requests for others
  overload      forward only up to a rate
  flood         send requests for made-up destinations
  rushing       pass requests on before honest nodes do, and drop what comes
  sybil         send requests for a few made-up nodes behind this one
  forge-errors  keep calling the routes through this node broken`

// faultFlags holds the flags that need more than pflag's parsing.
type faultFlags struct {
	faultinject.Fault
	percent             float64
	lead                int
	source, destination []string
}

func (a *app) faultSet() *cobra.Command {
	var f faultFlags
	cmd := &cobra.Command{
		Use:     "set MODE",
		Short:   "Make this node misbehave",
		Long:    faultSetHelp,
		Example: "  aodvctl fault set drop --percent 30\n  aodvctl fault set flood --rate 1000 --spoof --for 5s",
		Args:    f.parse,
		RunE: a.faultAction(func(cmd *cobra.Command, c *control.Client) (control.Fault, error) {
			return c.SetFault(cmd.Context(), f.Fault)
		}),
	}
	for _, mode := range faultinject.Modes {
		cmd.ValidArgs = append(cmd.ValidArgs, string(mode))
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Float64Var(&f.percent, "percent", 100, "drop, grayhole, blackhole, rushing: drop `N` percent of the packets")
	flags.Float64Var(&f.Rate, "rate", 0, "overload, flood, sybil, forge-errors: `N` packets or messages a second")
	flags.StringSliceVar(&f.source, "source", nil, "grayhole: only packets from these `ADDRESSES` or prefixes")
	flags.StringSliceVar(&f.destination, "destination", nil, "grayhole: only packets to these `ADDRESSES` or prefixes")
	flags.DurationVar(&f.On, "on", 0, "grayhole: drop for this `DURATION` at a time")
	flags.DurationVar(&f.Off, "off", 0, "grayhole: forward for this `DURATION` in between")
	flags.Float64Var(&f.BelowBattery, "below-battery", 0, "selfish: only while the battery is below `PERCENT`")
	flags.BoolVar(&f.Spoof, "spoof", false, "flood: make up originators and hop counts")
	flags.IntVar(&f.lead, "lead", extend.MaxLead, "blackhole: claim a sequence number `N` above the one asked for")
	flags.IntVar(&f.Identities, "identities", 0, "sybil: make up `N` nodes (default 10)")
	flags.DurationVar(&f.After, "after", 0, "begin after this `DURATION`")
	flags.DurationVar(&f.For, "for", 0, "end after this `DURATION`")
	return cmd
}

func (f *faultFlags) parse(cmd *cobra.Command, args []string) (err error) {
	if len(args) != 1 {
		return errors.New("name one mode: " + faultinject.ModeNames())
	}
	f.Mode = faultinject.Mode(strings.ToLower(args[0]))
	flags := cmd.Flags()
	if flags.Changed("percent") {
		f.Percent = &f.percent
	}
	if flags.Changed("lead") {
		f.Lead = &f.lead
	}
	// To a Fault, a zero is an option that was not given: --for 0 would never end.
	for _, name := range []string{"rate", "source", "destination", "on", "off", "below-battery", "identities", "for"} {
		if flag := flags.Lookup(name); flag.Changed && (flag.Value.String() == flag.DefValue || flag.Value.String() == "-0") {
			return fmt.Errorf("--%s must not be zero or empty", name)
		}
	}
	if f.Source, err = faultPrefixes("--source", f.source); err != nil {
		return err
	}
	if f.Destination, err = faultPrefixes("--destination", f.destination); err != nil {
		return err
	}
	return f.Validate(faultinject.Flag)
}

func faultPrefixes(flag string, texts []string) (list []netip.Prefix, _ error) {
	for _, text := range texts {
		p, err := faultinject.ParsePrefix(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		list = append(list, p)
	}
	return list, nil
}

// faultSummary adds a row to the status, for a node that misbehaves or is about to.
func faultSummary(t *table, f control.Fault) {
	switch {
	case f.State == faultinject.Pending:
		t.add("Fault", f.Description+" (begins in "+seconds(f.BeginsInSeconds)+")")
	case f.State == faultinject.Active && f.ForSeconds > 0:
		t.add("Fault", f.Description+" (active, "+seconds(f.EndsInSeconds)+" left)")
	case f.State == faultinject.Active:
		t.add("Fault", f.Description+" (active)")
	}
}

func faultTable(f control.Fault) string {
	var t table
	if faultSummary(&t, f); len(t) == 0 {
		t.add("Fault", "none")
	}
	if f.State == faultinject.Ended {
		t.add("Last fault", f.Description)
	}
	if f.BatteryPercent != nil {
		t.add("Battery", fmt.Sprintf("%.4g%%", *f.BatteryPercent))
	}
	count := func(name string, fits bool, n, total uint64) {
		switch {
		case total > n:
			t.add(name, fmt.Sprintf("%d (%d by all faults)", n, total))
		case fits, n > 0:
			t.add(name, n)
		}
	}
	judges := f.Mode.Takes("percent") && f.Mode != faultinject.Blackhole || f.Mode == faultinject.Overload
	count("Packets dropped", judges || f.Mode == faultinject.Blackhole, f.Counts.Dropped, f.Total.Dropped)
	count("Packets forwarded", judges, f.Counts.Forwarded, f.Total.Forwarded)
	count("Replies forged", f.Mode == faultinject.Blackhole, f.Counts.RepliesForged, f.Total.RepliesForged)
	count("Requests ignored", f.Mode == faultinject.Selfish, f.Counts.RequestsIgnored, f.Total.RequestsIgnored)
	count("Requests sent", f.Mode == faultinject.Flood || f.Mode == faultinject.Sybil, f.Counts.RequestsSent, f.Total.RequestsSent)
	count("Requests rushed", f.Mode == faultinject.Rushing, f.Counts.RequestsRushed, f.Total.RequestsRushed)
	count("Errors forged", f.Mode == faultinject.ForgeErrors, f.Counts.ErrorsForged, f.Total.ErrorsForged)
	return t.String()
}
