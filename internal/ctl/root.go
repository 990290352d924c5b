// Package ctl holds aodvctl's commands.
package ctl

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
	"aodvd/internal/version"
)

// Exit codes.
const (
	exitDone = iota
	exitFailed
	exitUsage
)

// app holds the flags that all commands share.
type app struct {
	socket  string
	json    bool
	numeric bool
}

// Root returns the tree of commands, to run or to generate documents from.
func Root() *cobra.Command {
	a := new(app)
	root := &cobra.Command{
		Use:   "aodvctl",
		Short: "Inspect and steer a running aodvd",
		Long: "aodvctl inspects and steers a running aodvd through its control socket.\n\n" +
			"It exits with 0 when done, 1 when it failed, and 2 on wrong usage.",
		Version:           version.String(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		DisableAutoGenTag: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cmd.PrintErr(cmd.UsageString(), "\n")
			return errors.New("name a command")
		},
	}
	root.SetVersionTemplate("aodvctl {{.Version}}\n")
	root.PersistentFlags().StringVar(&a.socket, "socket", "",
		"`PATH` of the daemon's control socket (default $AODVD_SOCKET, or "+control.DefaultSocket+")")
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON instead of a table")
	root.PersistentFlags().BoolVarP(&a.numeric, "numeric", "n", false, "show addresses without names, and never ask the mesh for those")
	root.AddCommand(a.status(), a.routes(), a.neighbors(), a.nodes(), a.multicast(), a.discover(), a.monitor(), a.blacklist(), a.fault(), a.reload(), a.doctor())
	root.AddCommand(a.trace(), a.meshMap(), a.try(), a.confirm(), a.undo())
	return root
}

// Run runs one command line, and returns the exit code.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := Root()
	// Given nil, cobra would read os.Args.
	root.SetArgs(append([]string{}, args...))
	root.SetOut(stdout)
	root.SetErr(stderr)
	strictBuiltins(root)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	root.PrintErrln("aodvctl:", strings.TrimSpace(err.Error()))
	if errors.As(err, new(failure)) {
		return exitFailed
	}
	root.PrintErrf("See '%s --help'.\n", cmd.CommandPath())
	return exitUsage
}

// strictBuiltins makes cobra's own commands refuse what they do not know.
func strictBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, args []string) error {
				_, _, err := root.Find(args)
				return err
			}
		case "completion":
			cmd.RunE = func(*cobra.Command, []string) error { return errors.New("name a shell") }
		}
	}
}

// failure is an error of a well-formed command. Every other is wrong usage.
type failure struct{ error }

// action makes a RunE of a command's work. Arguments are checked before, in Args.
func (a *app) action(work func(cmd *cobra.Command, client *control.Client) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		// An unset shell variable must not steer a command to another daemon.
		if cmd.Flags().Changed("socket") && a.socket == "" {
			return errors.New("--socket is empty")
		}
		client := control.NewClient(cmp.Or(a.socket, os.Getenv("AODVD_SOCKET"), control.DefaultSocket))
		if err := work(cmd, client); err != nil {
			return failure{err}
		}
		return nil
	}
}

// print writes value as JSON if that was asked for, and otherwise text.
func (a *app) print(cmd *cobra.Command, value any, text string) error {
	if a.json {
		out := json.NewEncoder(cmd.OutOrStdout())
		out.SetIndent("", "  ")
		return out.Encode(value)
	}
	_, err := io.WriteString(cmd.OutOrStdout(), text)
	return err
}

// hint goes to stderr, so that a table stays a table in a pipe.
func (a *app) hint(cmd *cobra.Command, text string) {
	if !a.json {
		cmd.PrintErrln(text)
	}
}

func noArgs(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no argument, but got %q", cmd.Name(), args[0])
	}
	return nil
}
