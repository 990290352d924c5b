package virtual

import (
	"math"
	"testing"
	"time"

	"aodvd/testbed/lab"
)

func TestHooksSeeTheirOwnNodesMotion(t *testing.T) {
	p := &lab.Plan{Warmup: 5 * time.Second, Nodes: []lab.Node{
		{Track: []lab.Waypoint{{X: 7}}},
		{Track: []lab.Waypoint{{}, {At: 10 * time.Second, X: 30, Y: 40}}},
	}}
	configs, err := Configs("sim", p)
	if err != nil {
		t.Fatal(err)
	}
	still, moving := configs[0].Extend.Motion(7*time.Second), configs[1].Extend.Motion(7*time.Second)
	if still.X != 7 || still.Speed != 0 || moving.X != 6 || moving.Y != 8 || math.Abs(moving.Speed-5) > 1e-6 {
		t.Errorf("2 s after the warm-up the nodes have %+v and %+v", still, moving)
	}
}
