package ctl

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

// nodesFlags are those of the command nodes.
type nodesFlags struct {
	control.NodesRequest
	links, netJSON, dot, prometheus bool
}

func (a *app) nodes() *cobra.Command {
	var f nodesFlags
	cmd := &cobra.Command{
		Use:   "nodes",
		Short: "Ask the mesh who is there",
		Long: "Ask the mesh who is there, which takes three seconds, or up to eight if some do not answer. " +
			"The list begins with this node, and ends with the known nodes that are missing.",
		Example: "  aodvctl nodes\n  aodvctl nodes --survey\n  aodvctl nodes --netjson >mesh.json\n  aodvctl nodes --dot | dot -Tsvg >mesh.svg",
		Args: func(cmd *cobra.Command, args []string) error {
			if f.dot && (f.netJSON || a.json) {
				return errors.New("--dot is not JSON, so it goes with neither --json nor --netjson")
			}
			if f.prometheus && (f.dot || f.netJSON) {
				return errors.New("--prometheus goes with neither --dot nor --netjson")
			}
			return noArgs(cmd, args)
		},
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error { return a.printNodes(cmd, client, f) }),
	}
	cmd.Flags().BoolVar(&f.Survey, "survey", false, "have every node measure its links first, and list them")
	cmd.Flags().BoolVar(&f.links, "links", false, "list the links too, as last measured")
	cmd.Flags().BoolVar(&f.All, "all", false, "list the missing nodes in JSON too")
	cmd.Flags().BoolVar(&f.netJSON, "netjson", false, "print the nodes and links as a NetJSON NetworkGraph, which aodvlab reads")
	cmd.Flags().BoolVar(&f.dot, "dot", false, "print the nodes and links for Graphviz")
	cmd.Flags().BoolVar(&f.prometheus, "prometheus", false, "print the nodes as targets for Prometheus's file_sd_configs")
	cmd.AddCommand(a.forget())
	return cmd
}

func (a *app) printNodes(cmd *cobra.Command, client *control.Client, f nodesFlags) error {
	f.All = f.All || !a.json || f.prometheus
	if f.Survey {
		a.hint(cmd, "Measuring every link. This takes ten seconds or more.")
	}
	team, err := client.Team(cmd.Context(), f.NodesRequest)
	switch {
	case err != nil:
		return err
	case f.netJSON:
		a.json = true
		return a.print(cmd, newNetworkGraph(team.Answered()), "")
	case f.dot:
		return a.print(cmd, nil, newNetworkGraph(team.Answered()).dot())
	case f.prometheus:
		targets, closed := scrapeTargets(team)
		if len(closed) > 0 {
			a.hint(cmd, fmt.Sprintf("To be scraped through the mesh, these may need metrics.listen set to :%d: %s", usualMetricsPort, printable(closed.Names())))
		}
		a.json = true
		return a.print(cmd, targets, "")
	}
	text := nodeTable(team, time.Now())
	if f.Survey || f.links {
		text += "\n" + linkTable(team)
	}
	err = a.print(cmd, team, text)
	// A twin next door cannot answer a census, so only the status knows of it.
	status, _ := client.Status(cmd.Context())
	for _, hint := range nodeHints(team, status.Node.Duplicates) {
		a.hint(cmd, hint)
	}
	if !f.Survey && slices.ContainsFunc(team.Links(), func(l control.TeamLink) bool { return !l.Measured() }) {
		a.hint(cmd, "An unmeasured link counts as a good one. Measure them with: aodvctl nodes --survey")
	}
	return err
}

func (a *app) forget() *cobra.Command {
	var node string
	var missing bool
	cmd := &cobra.Command{
		Use:   "forget NODE | --missing",
		Short: "Take a node that is gone for good off this node's list",
		Args: func(cmd *cobra.Command, args []string) error {
			if missing {
				return noArgs(cmd, args)
			}
			arg, err := oneNode(args)
			node = arg.String()
			return err
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			count, err := client.Forget(cmd.Context(), node)
			if err != nil {
				return err
			}
			if count == 0 && !missing {
				return fmt.Errorf("%s is not on the list", node)
			}
			return a.print(cmd, map[string]int{"forgotten": count}, fmt.Sprintf("Forgot %d.\n", count))
		}),
	}
	cmd.Flags().BoolVar(&missing, "missing", false, "forget all that did not answer the last census")
	return cmd
}

// printable escapes text from the network. The daemon lets in none that needs it, and this is the second fence.
func printable(text string) string {
	quoted := strconv.QuoteToASCII(text)
	return quoted[1 : len(quoted)-1]
}

func nodeTable(team control.Team, now time.Time) string {
	var t table
	t.add("NAME", "ADDRESS", "HOPS", "COST", "VERSION", "GATEWAY", "LOSS", "KEYS", "LANS", "SEEN")
	paths := team.Paths()
	for i, n := range team {
		hops, cost, seen := strconv.Itoa(n.Hops), strconv.Itoa(n.Cost), "now"
		if n.Missing {
			hops, cost, seen = "", "", "missing for "+max(now.Sub(n.LastSeen), 0).Round(time.Second).String()
		}
		t.add(printable(n.Name), n.Address, hops, cost, printable(n.Version), yesNo(n.Gateway), worstLoss(paths[i]), keys(n), join(n.LANs), seen)
	}
	return t.String()
}

// worstLoss is that of the worst link of a path.
func worstLoss(path []control.TeamLink) string {
	if len(path) == 0 {
		return ""
	}
	worst := 0.0
	for _, l := range path {
		if !l.Measured() {
			return unmeasured
		}
		worst = max(worst, l.Loss())
	}
	return percent(&worst)
}

func keys(n control.Node) string {
	switch {
	case n.Keys == nil:
		return ""
	case n.AcceptUnsigned:
		return printable(join(n.Keys)) + ",unsigned"
	}
	return cmp.Or(printable(join(n.Keys)), "none")
}

// linkTable puts the worst link first, since that is where a relay is needed.
func linkTable(team control.Team) string {
	var t table
	t.add("FROM", "TO", "LOSS-OUT", "LOSS-BACK", "COST", "SIGNAL", "RATE", "IN-USE")
	links := team.Links()
	slices.SortStableFunc(links, func(a, b control.TeamLink) int { return cmp.Compare(b.RoundTripLoss(), a.RoundTripLoss()) })
	for _, l := range links {
		t.add(printable(team[l.A].Name), printable(team[l.B].Name), loss(l.QualityOut), loss(l.QualityIn), l.Cost, signalLevel(l.SignalDBm), bitRate(l.BitRate), yesNo(l.InUse))
	}
	return t.String()
}

func nodeHints(team control.Team, duplicates []control.Duplicate) (hints []string) {
	for _, d := range duplicates {
		hints = append(hints, fmt.Sprintf("%v is held by %s. Give one of them another address.", d.Address, printable(join(d.Holders))))
	}
	if len(team.Answered()) == 1 {
		hints = append(hints, "No other node answered. Check with: aodvctl doctor")
	}
	for _, same := range team.Namesakes() {
		hints = append(hints, fmt.Sprintf("Several nodes are called %s, so %[1]s.local leads to any of them. Give each its own host name.", printable(same[0].Name)))
	}
	for _, n := range team {
		if n.Duplicate && n.Automatic {
			hints = append(hints, fmt.Sprintf("%s shares its automatic address with another node, and one of them will move.", printable(n.String())))
		}
	}
	for _, sentence := range team.Disagreements() {
		hints = append(hints, "Note that "+printable(sentence)+".")
	}
	return hints
}

func nodeSummary(t *table, node control.NodeStatus, j control.JoinStatus) {
	if node.Name != "" {
		t.add("Name", node.Name)
	}
	switch {
	case j.Joined:
		t.add("Cell", strings.TrimSpace(fmt.Sprintf("%s (%s, %d MHz) %s", j.Name, j.Mode, j.Frequency, j.BSSID)))
	case j.Obstacle != "":
		t.add("Cell", fmt.Sprintf("not in %s, as %s: %s", j.Name, j.Obstacle, j.Fix))
	case j.Name != "":
		t.add("Cell", "joining "+j.Name)
	}
	for _, d := range node.Duplicates {
		t.add("Duplicate", fmt.Sprintf("%v is held by %s", d.Address, printable(join(d.Holders))))
	}
	if node.NameServer.IsValid() {
		t.add("Name server", node.NameServer)
	}
}
