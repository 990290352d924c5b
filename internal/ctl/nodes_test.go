package ctl

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"aodvd/internal/control"
)

func TestNamesFromTheNetworkStayText(t *testing.T) {
	addr := netip.MustParseAddr("10.77.0.1")
	hostile := "a\"] x [\x1b[2J\n\u202e"
	nodes := []control.Node{
		{Identity: control.Identity{Name: "pi1", ID: "1"}, Address: addr, Duplicate: true, Gateway: true, Links: []control.NodeLink{{ID: "2", Cost: 3}}},
		{Identity: control.Identity{Name: hostile, ID: "2"}, Address: addr, Duplicate: true, Version: hostile, Links: []control.NodeLink{{ID: "1", Cost: 3}}},
	}
	want := `graph mesh {
	node [shape=box]
	"10.77.0.1#1" [label="pi1\n10.77.0.1#1", peripheries=2]
	"10.77.0.1#2" [label="a\"] x [\x1b[2J\n\u202e\n10.77.0.1#2"]
	"10.77.0.1#1" -- "10.77.0.1#2" [label=3] [style=dashed]
}
`
	if got := newNetworkGraph(nodes).dot(); got != want {
		t.Errorf("got\n%s", got)
	}
	if text := nodeTable(nodes, time.Now()) + strings.Join(nodeHints(nodes, []control.Duplicate{{Holders: []control.Identity{nodes[1].Identity}}}), ""); strings.ContainsAny(text, "\x1b\u202e") || strings.Count(text, "\n") != 3 {
		t.Errorf("got %q", text)
	}
}
