package ctl

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
	"aodvd/internal/doctor"
)

func (a *app) doctor() *cobra.Command {
	var named []string
	return &cobra.Command{
		Use:   "doctor [INTERFACE]",
		Short: "Name what stops the mesh from working, and the fix",
		Long: "Check the interfaces, the wifi cell, sysctls, routes, the firewall and the nodes in range, and say how to fix what is wrong. " +
			"It changes nothing, and fails if anything stops the mesh. Without a daemon it checks what it can of INTERFACE.",
		Example: "  aodvctl doctor\n  aodvctl doctor wlan0",
		Args: func(_ *cobra.Command, args []string) error {
			if named = args; len(args) > 1 || len(args) == 1 && args[0] == "" {
				return errors.New("name one interface, or none for all")
			}
			return nil
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			legacyTables, _ := doctor.LegacyTables() // The report says so if nobody could read them.
			report, err := client.Doctor(cmd.Context(), control.DoctorRequest{Interface: strings.Join(named, ""), LegacyTables: legacyTables})
			if cmd.Context().Err() != nil {
				return cmd.Context().Err()
			}
			if err != nil {
				facts := doctor.Inspect(named, nil)
				facts.NoDaemon = err
				report = doctor.Judge(facts)
			}
			names := a.names(cmd.Context(), client)
			if err := a.print(cmd, namedReport{report, names}, findingTable(report.Findings, names)); err != nil {
				return err
			}
			if !report.OK {
				return errors.New("the errors listed stop the mesh")
			}
			if slices.ContainsFunc(report.Findings, func(f doctor.Finding) bool { return f.Severity == doctor.Warning }) {
				a.hint(cmd, "No error was found, but the warnings may stop some traffic.")
			} else {
				a.hint(cmd, "Nothing found that stops the mesh.")
			}
			return nil
		}),
	}
}

// namedReport leaves the findings' text as it is, for the scripts that match it.
type namedReport struct {
	doctor.Report
	Names control.Names `json:"names,omitempty"`
}

func findingTable(findings []doctor.Finding, names control.Names) string {
	var t table
	t.add("SEVERITY", "CHECK", "INTERFACE", "FINDING")
	for _, f := range findings {
		t.add(f.Severity, f.Check, f.Interface, withNames(f.Message, names))
		if f.Fix != "" {
			t = append(t, []string{"", "", "", "fix: " + f.Fix})
		}
		if f.Command != "" {
			t = append(t, []string{"", "", "", "run: " + f.Command})
		}
	}
	return t.String()
}
