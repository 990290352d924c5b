package lockstep

import (
	"math"
	"time"

	"gonum.org/v1/gonum/mathext"

	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/internal/vicinity"
	"aodvd/testbed/lab"
)

const (
	// foresight is how long a link must last, so that the packets in its queue still cross it.
	foresight = 400 * time.Millisecond
	// lastResort multiplies the cost of a link that ends sooner.
	lastResort = 20
	// lossWeight is what the loss of a packet costs, in tries of a frame.
	lossWeight = 50

	// crossover is where the channel's two-ray ground model takes over from free space, in metres.
	crossover = 86.2
	// fadingReach is how far beyond the range a link with fading is still looked at.
	fadingReach = 1.3
	// headroom is how many times the needed power a faded frame should have, since others' frames interfere with it.
	headroom = 2
	// distanceSteps is how many distances have their cost worked out.
	distanceSteps = 1000
)

// linkCosts is what the oracle knows of the channel. A link costs the time that
// a packet is expected to take on it, at its best rate, and more for the risk of losing the packet.
type linkCosts struct {
	plan  *lab.Plan
	rates []ns3glue.Rate
	// size is the longest IP packet of the flows.
	size int

	reach      float64
	byDistance []float64
	index      vicinity.Index
}

func newLinkCosts(p *lab.Plan) *linkCosts {
	c := &linkCosts{plan: p, rates: ns3glue.DataRates(p), reach: p.Range}
	for _, f := range p.Flows {
		if c.size = max(c.size, min(f.Size+lab.HeaderSize, mtu)); f.Transport == lab.TCP {
			c.size = mtu
		}
	}
	if p.Radio.Fading != "" {
		c.reach *= fadingReach
	}
	for step := 0; step <= distanceSteps && p.Links == nil; step++ {
		metres, best := c.reach*float64(max(step, 1))/distanceSteps, math.Inf(1)
		for _, rate := range c.rates {
			best = min(best, c.cost(rate, c.chance(metres, rate.Margin), c.chance(metres, min(rate.Margin, ackMargin(rate)))))
		}
		c.byDistance = append(c.byDistance, best)
	}
	return c
}

// ackMargin is that of the fastest rate that an acknowledgment has, 24 Mb/s or 2 Mb/s.
func ackMargin(rate ns3glue.Rate) float64 {
	if rate.OFDM {
		return 13
	}
	return 3
}

// chance is that of one frame's arriving strongly enough, as in channel.cc.
func (c *linkCosts) chance(metres, margin float64) float64 {
	loss := func(d float64) float64 { return d * d * math.Pow(max(d, crossover), 2) }
	needed := loss(metres) / loss(c.plan.Range) * math.Pow(10, margin/10)
	// These are the shapes of ns-3's Nakagami model.
	shape := 0.75
	switch {
	case c.plan.Radio.Fading == "" && needed <= 1:
		return 1
	case c.plan.Radio.Fading == "":
		return 0
	case metres < 80:
		shape = 1.5
	}
	return mathext.GammaIncRegComp(shape, shape*needed*headroom)
}

// cost takes the chances of a frame and of its acknowledgment, and gives seconds.
func (c *linkCosts) cost(rate ns3glue.Rate, there, back float64) float64 {
	// A try also takes a preamble, a backoff and an acknowledgment.
	try := 810e-6
	if rate.OFDM {
		try = 270e-6
	}
	try += 8 * float64(c.size) / float64(rate.Bits)
	lost := math.Pow(1-there, float64(ns3glue.Tries(c.plan)))
	return try * (1/(there*back) - lossWeight*math.Log1p(-lost))
}

// at lists the links into each node.
func (c *linkCosts) at(now time.Duration, off []bool) [][]way {
	into := make([][]way, len(off))
	add := func(from, to int, cost float64) {
		if !off[from] && !off[to] && !math.IsInf(cost, 1) {
			into[to] = append(into[to], way{from, cost})
		}
	}
	if c.plan.Links != nil {
		c.fixedLinks(add)
	} else {
		c.linksInRange(now, add)
	}
	return into
}

func (c *linkCosts) fixedLinks(add func(from, to int, cost float64)) {
	ways, delivery := ns3glue.Directions(c.plan), map[[2]int]float64{}
	for _, q := range ways {
		delivery[[2]int{q.From, q.To}] = q.Delivery
	}
	for _, q := range ways {
		if q.MaxSize == 0 || q.MaxSize >= c.size {
			add(q.From, q.To, c.cost(c.rates[len(c.rates)-1], q.Delivery, delivery[[2]int{q.To, q.From}]))
		}
	}
}

func (c *linkCosts) linksInRange(now time.Duration, add func(from, to int, cost float64)) {
	here, soon := c.places(now), c.places(now+foresight)
	c.index.Move(here, c.reach)
	var near []int
	for to := range here {
		near = c.index.AppendNear(near[:0], to)
		for _, from := range near {
			metres, factor := here[from].Distance(here[to]), 1.0
			if later := soon[from].Distance(soon[to]); later > c.reach {
				factor = lastResort
			} else {
				metres = max(metres, later)
			}
			add(from, to, factor*c.byDistance[min(int(math.Ceil(metres/c.reach*distanceSteps)), distanceSteps)])
		}
	}
}

func (c *linkCosts) places(at time.Duration) []vicinity.Point {
	places := make([]vicinity.Point, len(c.plan.Nodes))
	for i := range places {
		w := c.plan.Nodes[i].Place(at)
		places[i] = vicinity.Point{X: w.X, Y: w.Y, Z: w.Z}
	}
	return places
}
