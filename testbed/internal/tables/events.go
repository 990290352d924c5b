package tables

import (
	"cmp"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/testbed/lab"
)

// Events writes a row for each event of one run, in the order of time.
func (l *NodeLog) Events(w io.Writer, p *lab.Plan, trace *lab.Trace) error {
	t := newTable(w, nil)
	t.text("seconds", "node", "event", "about", "detail").endRow()
	row := func(e lab.Event) {
		about, isNode := p.Index(e.About)
		if !isNode && e.About.IsValid() {
			e.Detail = strings.TrimSpace(e.About.String() + " " + e.Detail)
		}
		t.text(inUnits(e.At, time.Second)).counts(e.Node).text(e.Name).optional(float64(about), isNode).text(e.Detail).endRow()
	}
	traced := tracedEvents(p, trace)
	err := l.events.each(func(e lab.Event) {
		for ; len(traced) > 0 && traced[0].At < e.At; traced = traced[1:] {
			row(traced[0])
		}
		row(e)
	})
	for _, e := range traced {
		row(e)
	}
	return cmp.Or(err, t.close())
}

// tracedEvents are those that a trace holds anyway.
func tracedEvents(p *lab.Plan, trace *lab.Trace) []lab.Event {
	events := routeChanges(p, trace.Paths)
	for _, a := range trace.Accusations {
		name := "marked"
		if a.Ban {
			name = "banned"
		}
		events = append(events, lab.Event{At: a.At, Node: a.By, Name: name, About: lab.Addr(a.Node), Detail: a.Reason})
	}
	for node := range p.Nodes {
		if at, ok := trace.EmptyAt[node]; ok {
			events = append(events, lab.Event{At: at, Node: node, Name: "battery_empty"})
		}
	}
	slices.SortStableFunc(events, func(a, b lab.Event) int { return cmp.Compare(a.At, b.At) })
	return events
}

// routeChanges has an event for each node on a flow's path whose next hop to the destination is not the one last seen.
func routeChanges(p *lab.Plan, paths []lab.Path) (events []lab.Event) {
	nextHops := map[[2]int]string{}
	for _, path := range paths {
		dest := p.Flows[path.Flow].To
		for i, node := range path.Nodes {
			name, next := "route_lost", ""
			if i+1 < len(path.Nodes) {
				name, next = "route_changed", strconv.Itoa(path.Nodes[i+1])
			}
			// A path ends with its destination, with the node that closes a loop, or where a route is missing.
			if key := [2]int{node, dest}; node != dest && !slices.Contains(path.Nodes[:i], node) && nextHops[key] != next {
				nextHops[key] = next
				events = append(events, lab.Event{At: path.At, Node: node, Name: name, About: lab.Addr(dest), Detail: next})
			}
		}
	}
	return events
}
