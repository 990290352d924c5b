package main

import (
	"fmt"
	"testing"

	"aodvd/testbed/internal/lockstep"
	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
)

// slice is the part of the scoreboard that CI runs: shortened cases on seed 1, with bounds on their outcomes.
// A run repeats exactly, but any change to the router redraws its chances, so the bounds leave room for that.
var slice = []struct {
	name, set    string
	system       system
	least, limit map[string]float64
}{
	{"room", "duration=4s", oracle, bounds{delivery: 0.99}, nil},
	{"busy", "duration=10s", oracle, bounds{delivery: 0.99}, nil},
	{"crowd", "duration=10s", oracle, bounds{delivery: 0.99}, nil},

	{"room", "duration=8s", aodvd, bounds{delivery: 0.99}, bounds{control: 2200}},
	{"crowd", "duration=10s", aodvd, bounds{delivery: 0.99}, bounds{delay: 5, control: 1200}},
	{"busy", "duration=15s traffic.rate=3", aodvd, bounds{delivery: 0.95}, nil},
	{"moving", "duration=20s", aodvd, bounds{delivery: 0.82}, nil},
	{"moving-totals", "duration=20s", aodvd, bounds{delivery: 0.93}, nil},
	{"fading", "duration=15s traffic.rate=3", aodvd, bounds{delivery: 0.8}, nil},
	{"bulk", "duration=15s", aodvd, bounds{throughput: 400}, nil},
	{"sensors", "", aodvd, bounds{delivery: 1}, bounds{control: 2000}},
	{"two-lossy-hops", "", aodvd, bounds{delivery: 0.97}, nil},
	{"lossy-direct-link", "", aodvd, bounds{delivery: 0.97}, nil},
	{"long-frames-lost", "", aodvd, bounds{delivery: 0.95}, nil},
}

type bounds = map[string]float64

func requireNS3(t *testing.T) {
	t.Helper()
	if err := ns3glue.Installed(t.Context()); err != nil {
		meshtest.Missing(t, "%v", err)
	}
}

func TestSlice(t *testing.T) {
	t.Parallel()
	requireNS3(t)
	for _, row := range slice {
		t.Run(row.name+"/"+row.system.name, func(t *testing.T) {
			t.Parallel()
			cases, err := chooseCases([]string{row.name}, nil)
			meshtest.Check(t, err)
			p, err := cases[0].plan(".", row.system, 1, row.set)
			meshtest.Check(t, err)
			trace, err := new(lockstep.Medium).Run(t.Context(), p)
			meshtest.Check(t, err)
			figures := figuresOf(lab.Measure(p, trace))
			check := func(bounds bounds, word string, sign float64) {
				for name, bound := range bounds {
					got, defined := figures[name]
					text := fmt.Sprintf("%s is %.4g, and must be at %s %.4g", name, got, word, bound)
					if !defined || sign*got < sign*bound {
						t.Error(text)
					} else {
						t.Log(text)
					}
				}
			}
			check(row.least, "least", 1)
			check(row.limit, "most", -1)
		})
	}
}
