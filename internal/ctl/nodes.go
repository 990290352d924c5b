package ctl

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"aodvd/internal/control"
)

func (a *app) nodes() *cobra.Command {
	var asNetJSON, asDot bool
	cmd := &cobra.Command{
		Use:     "nodes",
		Short:   "Ask the mesh who is there",
		Long:    "Ask the mesh who is there, which takes three seconds. The list begins with this node.",
		Example: "  aodvctl nodes\n  aodvctl nodes --netjson >mesh.json\n  aodvctl nodes --dot | dot -Tsvg >mesh.svg",
		Args: func(cmd *cobra.Command, args []string) error {
			if asDot && (asNetJSON || a.json) {
				return errors.New("--dot is not JSON, so it goes with neither --json nor --netjson")
			}
			return noArgs(cmd, args)
		},
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			nodes, err := client.Nodes(cmd.Context())
			switch {
			case err != nil:
				return err
			case asNetJSON:
				a.json = true
				return a.print(cmd, newNetworkGraph(nodes), "")
			case asDot:
				return a.print(cmd, nil, newNetworkGraph(nodes).dot())
			}
			err = a.print(cmd, nodes, nodeTable(nodes))
			// A twin next door cannot answer a census, so only the status knows of it.
			status, _ := client.Status(cmd.Context())
			for _, hint := range nodeHints(nodes, status.Node.Duplicates) {
				a.hint(cmd, hint)
			}
			return err
		}),
	}
	cmd.Flags().BoolVar(&asNetJSON, "netjson", false, "print the nodes and links as a NetJSON NetworkGraph, which aodvlab reads")
	cmd.Flags().BoolVar(&asDot, "dot", false, "print the nodes and links for Graphviz")
	return cmd
}

// printable escapes text from the network. The daemon lets in none that needs it, and this is the second fence.
func printable(text string) string {
	quoted := strconv.QuoteToASCII(text)
	return quoted[1 : len(quoted)-1]
}

func nodeTable(nodes []control.Node) string {
	var t table
	t.add("NAME", "ADDRESS", "HOPS", "COST", "VERSION", "GATEWAY")
	for _, n := range nodes {
		gateway := "no"
		if n.Gateway {
			gateway = "yes"
		}
		t.add(printable(n.Name), n.Address, n.Hops, n.Cost, printable(n.Version), gateway)
	}
	return t.String()
}

func nodeHints(nodes []control.Node, duplicates []control.Duplicate) (hints []string) {
	for _, d := range duplicates {
		hints = append(hints, fmt.Sprintf("%v is held by %s. Give one of them another address.", d.Address, printable(join(d.Holders))))
	}
	if len(nodes) == 1 {
		hints = append(hints, "No other node answered. Check with: aodvctl doctor")
	}
	named := map[string]int{}
	for _, n := range nodes {
		if named[n.Name]++; named[n.Name] == 2 {
			hints = append(hints, fmt.Sprintf("Several nodes are called %s, so %[1]s.local leads to any of them. Give each its own host name.", printable(n.Name)))
		}
		if n.Duplicate && n.Automatic {
			hints = append(hints, fmt.Sprintf("%s shares its automatic address with another node, and one of them will move.", printable(n.String())))
		}
	}
	return hints
}

// networkGraph is NetJSON's NetworkGraph object.
type networkGraph struct {
	Type     string      `json:"type"`
	Protocol string      `json:"protocol"`
	Version  string      `json:"version"`
	Metric   string      `json:"metric"`
	RouterID string      `json:"router_id,omitzero"`
	Nodes    []graphNode `json:"nodes"`
	Links    []graphLink `json:"links"`
}

type graphNode struct {
	ID         string `json:"id"`
	Label      string `json:"label"`
	Properties struct {
		Version string `json:"version"`
		Gateway bool   `json:"gateway"`
	} `json:"properties"`
}

type graphLink struct {
	Source string `json:"source"`
	Target string `json:"target"`
	Cost   int    `json:"cost"`
}

func newNetworkGraph(nodes []control.Node) networkGraph {
	g := networkGraph{Type: "NetworkGraph", Protocol: "aodv", Metric: "cost", Nodes: []graphNode{}, Links: []graphLink{}}
	for i, n := range nodes {
		node := graphNode{ID: n.Address.String(), Label: n.Name}
		if node.Properties.Version, node.Properties.Gateway = n.Version, n.Gateway; n.Duplicate {
			node.ID += "#" + n.ID
		}
		g.Nodes = append(g.Nodes, node)
		for _, l := range n.Links {
			if j := slices.IndexFunc(nodes[:i], func(other control.Node) bool { return other.ID == l.ID }); j >= 0 {
				g.Links = append(g.Links, graphLink{g.Nodes[j].ID, node.ID, l.Cost})
			}
		}
	}
	if len(nodes) > 0 {
		g.Version, g.RouterID = nodes[0].Version, g.Nodes[0].ID
	}
	return g
}

// dot draws a gateway with a double border, and labels the links that cost more than 1.
func (g networkGraph) dot() string {
	var b strings.Builder
	b.WriteString("graph mesh {\n\tnode [shape=box]\n")
	for _, n := range g.Nodes {
		border := ""
		if n.Properties.Gateway {
			border = ", peripheries=2"
		}
		fmt.Fprintf(&b, "\t\"%s\" [label=\"%s\\n%[1]s\"%[3]s]\n", printable(n.ID), printable(n.Label), border)
	}
	for _, l := range g.Links {
		fmt.Fprintf(&b, "\t\"%s\" -- \"%s\"", printable(l.Source), printable(l.Target))
		if l.Cost > 1 {
			fmt.Fprintf(&b, " [label=%d]", l.Cost)
		}
		b.WriteString("\n")
	}
	return b.String() + "}\n"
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
