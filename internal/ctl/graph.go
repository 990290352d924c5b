package ctl

import (
	"fmt"
	"net/netip"
	"strings"

	"aodvd/internal/control"
)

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
	// Properties are as seen from the source.
	Properties control.LinkQuality `json:"properties"`
}

func newNetworkGraph(nodes control.Team) networkGraph {
	g := networkGraph{Type: "NetworkGraph", Protocol: "aodv", Metric: "cost", Nodes: []graphNode{}, Links: []graphLink{}}
	for _, n := range nodes {
		node := graphNode{ID: n.Address.String(), Label: n.Name}
		if node.Properties.Version, node.Properties.Gateway = n.Version, n.Gateway; n.Duplicate {
			node.ID += "#" + n.ID
		}
		g.Nodes = append(g.Nodes, node)
	}
	for _, l := range nodes.Links() {
		g.Links = append(g.Links, graphLink{g.Nodes[l.A].ID, g.Nodes[l.B].ID, l.Cost, l.LinkQuality})
	}
	if len(nodes) > 0 {
		g.Version, g.RouterID = nodes[0].Version, g.Nodes[0].ID
	}
	return g
}

// dot draws a gateway with a double border, and labels the links that cost more than 1. An unmeasured link is dashed.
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
		if !l.Properties.Measured() {
			b.WriteString(" [style=dashed]")
		}
		b.WriteString("\n")
	}
	return b.String() + "}\n"
}

// scrapeTarget is an entry of a file for Prometheus's file_sd_configs.
type scrapeTarget struct {
	Targets []netip.AddrPort  `json:"targets"`
	Labels  map[string]string `json:"labels"`
}

// usualMetricsPort is that of the shipped settings, and the best guess for a node that does not tell its own.
const usualMetricsPort = 9654

// scrapeTargets names each instance as its node, so that alerts and dashboards do. It keeps the
// missing nodes, since Prometheus can only raise an alarm about a target that it has.
func scrapeTargets(team control.Team) (targets []scrapeTarget, closed control.Team) {
	called := map[string]int{}
	for _, n := range team {
		called[n.Name]++
	}
	targets = []scrapeTarget{}
	for _, n := range team {
		instance, port := n.Name, n.MetricsPort
		if called[n.Name] > 1 {
			instance += "-" + n.Address.String()
		}
		if port == 0 {
			port, closed = usualMetricsPort, append(closed, n)
		}
		targets = append(targets, scrapeTarget{[]netip.AddrPort{netip.AddrPortFrom(n.Address, port)}, map[string]string{"instance": instance}})
	}
	return targets, closed
}
