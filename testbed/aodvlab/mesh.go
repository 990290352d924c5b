package aodvlab

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/testbed/lab"
	"aodvd/testbed/playground"
	"aodvd/testbed/runner"
	"aodvd/testbed/scenario"
)

const (
	defaultMesh = "default"
	// The shell's statuses for a command that cannot be run, and one that does not exist.
	exitCannotRun = 126
	exitNotFound  = 127
	linksShown    = 40
)

// onMesh gives a command the --name flag, and its mesh.
func onMesh(cmd *cobra.Command, run func(mesh playground.Mesh, args []string) error) *cobra.Command {
	name := cmd.Flags().String("name", defaultMesh, "the `NAME` of the mesh, to keep several apart")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		mesh, err := playground.Named(*name)
		if err != nil {
			return refusal{err}
		}
		return run(mesh, args)
	}
	return cmd
}

func newUp() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up [SCENARIO]",
		Short: "Bring up a mesh of namespaces, to try things by hand",
		Long: `Up leaves a mesh with a running aodvd in each node: a line of five, or a
scenario's nodes, settings and faults as they are at its start. It needs root,
and leaves the machine's own network alone.`,
		Example: "  aodvlab up --nodes 9 --set topology=grid --set settings.watchdog.enabled=true",
		Args:    cobra.MaximumNArgs(1),
	}
	var f scenarioFlags
	nodes := cmd.Flags().Int("nodes", 0, "the `NUMBER` of nodes (default 5, or the scenario's)")
	aodvd := cmd.Flags().String("aodvd", "", "the daemon's `PATH` (default: beside aodvlab, or on $PATH)")
	cmd.Flags().StringArrayVar(&f.sets, "set", nil, "set a scenario key, as `KEY=VALUE`; may be repeated")
	return onMesh(cmd, func(mesh playground.Mesh, args []string) error {
		if cmd.Flags().Changed("nodes") {
			f.options.Overrides = []scenario.Override{{Flag: "--nodes", Key: "nodes", Value: fmt.Sprint(*nodes)}}
		}
		plan, err := firstPlan(f, args)
		if err == nil {
			err = playground.Check(plan, *aodvd)
		}
		if err != nil {
			return refusal{err}
		}
		if err := mesh.Up(cmd.Context(), plan, *aodvd); err != nil {
			return err
		}
		if len(args) == 0 {
			plan.Flows = nil // nobody asked for them, so they are not missed
		}
		describeMesh(cmd.OutOrStdout(), mesh, plan)
		return nil
	})
}

func firstPlan(f scenarioFlags, args []string) (*lab.Plan, error) {
	// Up has none of the flags that are short for --set.
	unset := &cobra.Command{}
	new(scenarioFlags).add(unset)
	options, err := f.read(unset)
	if err != nil {
		return nil, err
	}
	var s *scenario.Scenario
	if len(args) == 1 {
		s, err = scenario.Load(args[0], options)
	} else {
		s, err = scenario.Parse("{nodes: 5, topology: line}", "command line", options)
	}
	if err != nil {
		return nil, err
	}
	runner.Warn(os.Stderr, s.Warnings())
	return s.Points()[0].Plan(s.Seeds[0])
}

func describeMesh(out io.Writer, mesh playground.Mesh, p *lab.Plan) {
	last, links := len(p.Nodes)-1, p.LinksAt(0)
	fmt.Fprintf(out, "The mesh %q is up: nodes 0 to %d, at %v to %v.\nLinks:", mesh.Name, last, lab.Addr(0), lab.Addr(last))
	for _, l := range links[:min(len(links), linksShown)] {
		fmt.Fprintf(out, " %d-%d", l[0], l[1])
	}
	change := "0 1 up"
	if len(links) == 0 {
		fmt.Fprint(out, " none")
	} else {
		change = fmt.Sprintf("%d %d cut", links[0][0], links[0][1])
	}
	if len(links) > linksShown {
		fmt.Fprintf(out, " and %d more", len(links)-linksShown)
	}
	fmt.Fprintf(out, "\nLogs: %s/node*/aodvd.log\n", mesh.Dir)
	var left []string
	for what, present := range map[string]bool{
		"movement": p.Moves(), "traffic": len(p.Flows) > 0, "channel rate": p.ChannelRate != 0, "queue": p.Queue != "",
		"batteries": slices.ContainsFunc(p.Nodes, func(n lab.Node) bool { return n.Battery > 0 }),
	} {
		if present {
			left = append(left, what)
		}
	}
	if slices.Sort(left); len(left) > 0 {
		fmt.Fprintf(out, "Left out of the scenario: %s.\n", strings.Join(left, ", "))
	}
	name := ""
	if mesh.Name != defaultMesh {
		name = " --name " + mesh.Name
	}
	fmt.Fprintf(out, `
Try, as root:
  aodvlab exec%[1]s 0 -- ping -c 3 %[2]v
  aodvlab exec%[1]s 0 -- aodvctl routes
  aodvlab link%[1]s %[3]s
  aodvlab down%[1]s
`, name, lab.Addr(last), change)
}

func newExec() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "exec NODE -- COMMAND [ARGUMENT...]",
		Short: "Run a command in a node of the mesh that is up",
		Long: `Exec runs a command in a node, given by number or address, with AODVD_SOCKET
set for aodvctl. Its exit status is the command's.`,
		Example: "  aodvlab exec 0 -- aodvctl routes",
		Args:    cobra.MinimumNArgs(2),
	}
	return onMesh(cmd, func(mesh playground.Mesh, args []string) error {
		err := mesh.Exec(cmd.Context(), args[0], args[1:])
		if _, ok := errors.AsType[*exec.Error](err); ok {
			fmt.Fprintln(cmd.ErrOrStderr(), "aodvlab:", err)
			if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
				os.Exit(exitNotFound)
			}
			os.Exit(exitCannotRun)
		}
		return err
	})
}

func newLink() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "link NODE NODE cut|up",
		Short: "Take two nodes out of range of each other, or bring them into range",
		Args:  cobra.ExactArgs(3),
	}
	return onMesh(cmd, func(mesh playground.Mesh, args []string) error {
		if args[2] != "cut" && args[2] != "up" {
			return refusal{fmt.Errorf("a link is cut or up, not %q", args[2])}
		}
		return mesh.Link(cmd.Context(), args[0], args[1], args[2] == "up")
	})
}

func newDown() *cobra.Command {
	cmd := &cobra.Command{Use: "down", Short: "Remove the mesh that up made", Args: cobra.NoArgs}
	return onMesh(cmd, func(mesh playground.Mesh, _ []string) error {
		err := mesh.Down(cmd.Context())
		if errors.Is(err, playground.ErrNotUp) {
			fmt.Fprintf(cmd.OutOrStdout(), "The mesh %q is not up.\n", mesh.Name)
			return nil
		} else if err == nil {
			fmt.Fprintf(cmd.OutOrStdout(), "The mesh %q is down.\n", mesh.Name)
		}
		return err
	})
}

func newKeep() *cobra.Command {
	return &cobra.Command{
		Use: playground.KeeperCommand + " NAME", Short: "Hold a mesh for up", Hidden: true, Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			mesh, err := playground.Named(args[0])
			if err != nil {
				return err
			}
			return mesh.Keep(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
}
