package virtual

import (
	"math"
	"time"

	"aodvd/extend"
	"aodvd/internal/config"
	"aodvd/testbed/lab"
)

// withMotion gives a node settings of its own, through which its hooks learn
// where it is. In a fixed topology a node has no place that means anything.
func withMotion(shared *config.Config, p *lab.Plan, node int) *config.Config {
	if p.Links != nil {
		return shared
	}
	const step = time.Millisecond
	c, n := *shared, &p.Nodes[node]
	c.Extend.Motion = func(now time.Duration) extend.Motion {
		a, b := n.Place(now-p.Warmup), n.Place(now-p.Warmup+step)
		return extend.Motion{X: a.X, Y: a.Y, Z: a.Z, Speed: math.Hypot(math.Hypot(b.X-a.X, b.Y-a.Y), b.Z-a.Z) / step.Seconds()}
	}
	return &c
}
