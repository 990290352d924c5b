package medium_test

import (
	"errors"
	"os/exec"
	"slices"
	"testing"
	"time"

	"aodvd/testbed/handworked"
	"aodvd/testbed/lab"
	"aodvd/testbed/medium"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/ns3"
)

const second = time.Second

// atOnce keeps the runs from starving each other.
var atOnce = make(chan struct{}, 10)

// row is a plan of 6 s whose nodes stand at these places on a line, with 250 m of range.
func row(xs ...float64) *lab.Plan {
	p := &lab.Plan{Seed: 1, Duration: 6 * second, Linger: 2 * second, Router: lab.Aodvd, Range: 250, Width: 2000, Height: 500}
	for _, x := range xs {
		p.Nodes = append(p.Nodes, lab.Node{Track: []lab.Waypoint{{X: x, Y: 100}}})
	}
	return p
}

// addFlow sends count packets, evenly from 0.5 s to 0.5 s before the end.
func addFlow(p *lab.Plan, from, to, count int) *lab.Flow {
	f := lab.Flow{From: from, To: to, Transport: lab.UDP, Size: handworked.Size, Start: second / 2, Stop: p.Duration - second/2}
	for i := range count {
		f.Times = append(f.Times, f.Start+(f.Stop-f.Start)*time.Duration(i)/time.Duration(count))
	}
	p.Flows = append(p.Flows, f)
	return &p.Flows[len(p.Flows)-1]
}

func addFault(p *lab.Plan, node int, mode string, at time.Duration, settings ...string) {
	n := &p.Nodes[node]
	n.Fault, n.FaultAt = mode, at
	n.Settings = slices.Concat(n.Settings, []string{"fault.allow=true", "fault.mode=" + mode, "fault.after=" + at.String()}, settings)
}

func open(t *testing.T, name string) lab.Medium {
	t.Helper()
	var options medium.Options
	switch name {
	case "ns2":
		if _, err := exec.LookPath("ns"); err != nil {
			meshtest.Missing(t, "ns-2 is not installed")
		}
	case "ns3", "lockstep":
		if err := ns3.Installed(t.Context()); errors.Is(err, ns3.ErrNotInstalled) {
			meshtest.Missing(t, "%v", err)
		}
	}
	if slices.Contains(inRealTime, name) {
		meshtest.Require(t)
		options.Aodvd = meshtest.Program(t, "aodvd")
	}
	m, err := medium.Open(name, options)
	meshtest.Check(t, err)
	return m
}

type outcome struct {
	*testing.T
	*handworked.Outcome
	medium string
}

// run repeats a run that is invalid, as aodvlab does.
func run(t *testing.T, name string, p *lab.Plan) *outcome {
	t.Helper()
	m := open(t, name)
	if p.Router == lab.Babeld {
		meshtest.Require(t, "babeld")
	}
	atOnce <- struct{}{}
	defer func() { <-atOnce }()
	for range 6 {
		trace, err := m.Run(t.Context(), p)
		meshtest.Check(t, err)
		if trace.Invalid == "" {
			return &outcome{t, handworked.Measure(p, trace, t.Errorf), name}
		}
		t.Log("invalid:", trace.Invalid)
	}
	t.Fatal("no run was valid")
	return nil
}
