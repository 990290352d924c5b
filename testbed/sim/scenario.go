package sim

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// What a scenario finds wrong once the network is stable.
var (
	ErrNotSilent = errors.New("the network did not fall silent")
	ErrNotFound  = errors.New("connected nodes did not find each other")
)

// Scenario is a small network under random abuse, and then at rest. All that
// is not set here is drawn from the seed.
type Scenario struct {
	Seed uint64
	// Outages are the kinds of restart to draw from. Nil means all the safe ones.
	Outages []Outage
	// Tune, if set, changes each node before it starts.
	Tune  func(w *Network, c *NodeConfig)
	Trace io.Writer
	// Droppers is the share of nodes that drop data during the storm.
	Droppers float64
	// Density is how many more links each node starts with, beyond those of a tree.
	Density float64
	// Beyond adds gateways, attached networks that overlap, and traffic to them.
	Beyond bool

	loopsOnly bool
}

// Coverage counts what a scenario exercised.
type Coverage struct {
	Restarts, Wraps, Repairs, Breaks, Delivered, Marks int
	// Spares counts the switches to a spare next hop, and the PROBEs sent.
	Spares int
	// Beyond counts the packets that left the mesh.
	Beyond int
	// Rests counts the nodes whose meter rested.
	Rests int
}

func (c *Coverage) add(d Coverage) {
	*c = Coverage{
		c.Restarts + d.Restarts, c.Wraps + d.Wraps, c.Repairs + d.Repairs, c.Breaks + d.Breaks,
		c.Delivered + d.Delivered, c.Marks + d.Marks, c.Spares + d.Spares, c.Beyond + d.Beyond, c.Rests + d.Rests,
	}
}

const (
	stormLength = 20 * time.Second
	// calmLength outlasts every wait, blacklisting and route lifetime.
	calmLength = 90 * time.Second
)

// Run plays the scenario, with the invariants checked after every event.
func (s Scenario) Run() (Coverage, error) {
	var c Coverage
	w := New(s.Seed)
	w.Trace, w.loopsOnly = s.Trace, s.loopsOnly
	w.OnDeliver = func(p *Packet) {
		if c.Delivered++; !Prefix.Contains(p.Dst) {
			c.Beyond++
		}
	}
	w.OnTransmit = func(f Frame) {
		if len(f.Control) > 0 && wire.Type(f.Control[0]) == wire.TypeProbe && f.Control[3] == 0 {
			c.Spares++
		}
	}
	base := s.populate(w, &c)
	s.storm(w, &c, base)
	if err := w.Run(stormLength); err != nil {
		return c, err
	}
	for _, n := range w.Nodes {
		if base > n.journal.own && n.journal.own.After(base) || base>>31 == 0 && n.journal.own>>31 == 1 {
			c.Wraps++
		}
		if n.Router != nil && n.Router.Stats().Rested > 0 {
			c.Rests++
		}
	}

	w.Radio = Radio{Delay: time.Millisecond}
	for a, n := range w.Nodes {
		n.Drops = 0
		for _, h := range n.hearers {
			w.Join(a, h.node.Index)
		}
	}
	if err := w.Run(calmLength); err != nil {
		return c, err
	}
	if !w.Idle() {
		return c, ErrNotSilent
	}
	return c, findEachOther(w)
}

// populate adds the nodes, and returns the number that their own start near.
func (s Scenario) populate(w *Network, c *Coverage) wire.Seq {
	base := pick(w, wire.Seq(0), 0, 1<<31-4, 1<<32-4)
	profiles := pick(w,
		[]aodv.Profile{aodv.ProfileDefault}, []aodv.Profile{aodv.ProfileRFC},
		[]aodv.Profile{aodv.ProfileDefault, aodv.ProfileRFC})
	feedback := w.chance(0.25)
	hellos := !feedback || w.chance(0.5)
	for range 3 + w.Rand.IntN(7) {
		p := aodv.Defaults(pick(w, profiles...))
		p.Hellos, p.LocalRepair, p.Gratuitous, p.DestinationOnly = hellos, w.chance(0.8), w.chance(0.8), w.chance(0.1)
		config := NodeConfig{Seq: base + wire.Seq(w.Rand.IntN(4)), Feedback: feedback}
		config.Params = p.Derive()
		if s.Beyond {
			config.Reach = drawReach(w)
		}
		if s.Tune != nil {
			s.Tune(w, &config)
		}
		w.Add(config).OnEvent = func(a aodv.Action) {
			switch a.Event {
			case aodv.RepairDone:
				c.Repairs++
			case aodv.LinkBroken:
				c.Breaks++
			case aodv.Marked:
				c.Marks++
			case aodv.Switched:
				c.Spares++
			}
		}
	}
	return base
}

func (s Scenario) storm(w *Network, c *Coverage, base wire.Seq) {
	w.Radio = Radio{
		Delay:       time.Millisecond,
		Spread:      pick(w, 0, 5*time.Millisecond, 40*time.Millisecond, 400*time.Millisecond),
		Loss:        pick(w, 0, 0.02, 0.1, 0.3),
		Duplication: pick(w, 0, 0, 0.1),
	}
	size := len(w.Nodes)
	sometime := func(f func()) { w.After(w.upTo(stormLength-3*time.Second), f) }
	if w.chance(0.4) {
		w.wander(200*float64(2+size/4), 250, pick(w, 10.0, 50, 150), stormLength)
	} else {
		for i := 1; i < size; i++ {
			w.Join(i, max(0, i-1-w.Rand.IntN(2)))
		}
		for range int(s.Density * float64(size)) {
			w.Join(w.Rand.IntN(size), w.Rand.IntN(size))
		}
		for range w.Rand.IntN(4 * size) {
			sometime(func() { changeLink(w) })
		}
	}

	// Few destinations make routes cross, which is where loops come from.
	targets := 1 + w.Rand.IntN(size)
	for range 2 + w.Rand.IntN(2*size) {
		from, to := w.Nodes[w.Rand.IntN(size)], w.Nodes[w.Rand.IntN(targets)]
		gap, count := pick(w, 50*time.Millisecond, 300*time.Millisecond, 2*time.Second), 1+w.Rand.IntN(20)
		sometime(func() { sendBurst(from, to.Addr, gap, count) })
	}

	for _, n := range w.Nodes {
		if w.chance(s.Droppers) {
			// It takes a longer flow than the others to catch one.
			n.Drops = pick(w, 0.6, 1)
			from, to := pick(w, w.Nodes...), w.Nodes[w.Rand.IntN(targets)]
			sometime(func() { sendBurst(from, to.Addr, 50*time.Millisecond, 150) })
		}
	}

	if s.Beyond {
		stormBeyond(w, sometime)
	}

	outages := s.Outages
	if outages == nil {
		outages = []Outage{Stopped, Killed, Killed, Rebooted, Wiped}
	}
	for range pick(w, 0, 1, 2, 6) {
		n, how := pick(w, w.Nodes...), pick(w, outages...)
		// A number lost half the circle from 0 leaves no order among old and new.
		if how == Wiped && base == 1<<31-4 {
			how = Rebooted
		}
		c.Restarts++
		sometime(func() { n.Restart(how, w.upTo(pick(w, 50*time.Millisecond, 3*time.Second))) })
	}
}

func changeLink(w *Network) {
	n := pick(w, w.Nodes...)
	a, b := n.Index, w.Rand.IntN(len(w.Nodes))
	if len(n.hearers) > 0 && w.chance(0.5) {
		b = pick(w, n.hearers...).node.Index
	}
	switch w.Rand.IntN(8) {
	case 0, 1, 2:
		w.Join(a, b)
	case 3, 4:
		w.Cut(a, b)
	case 5:
		w.Mute(a, b)
	case 6:
		w.Reach(a, b, Link{})
	default:
		w.Reach(a, b, Link{BroadcastOnly: true})
	}
}

func sendBurst(from *Node, to netip.Addr, gap time.Duration, count int) {
	if count == 0 || from.net.now >= stormLength {
		return
	}
	from.Send(to, 500, 0)
	from.net.After(gap, func() { sendBurst(from, to, gap, count-1) })
}

// findEachOther sends single packets between connected nodes. Each must arrive.
func findEachOther(w *Network) error {
	for id := range uint64(4) {
		from, to := pick(w, w.Nodes...), pick(w, w.Nodes...)
		if w.Distances(from.Index)[to.Index] <= 0 {
			continue
		}
		arrived := false
		w.OnDeliver = func(p *Packet) { arrived = arrived || p.ID == id+1 }
		from.Send(to.Addr, 500, id+1)
		for waited := 0; !arrived; waited++ {
			if waited == 30 {
				return fmt.Errorf("at %v: %w: %v to %v", w.now, ErrNotFound, from.Addr, to.Addr)
			}
			if err := w.Run(time.Second); err != nil {
				return err
			}
		}
	}
	return nil
}

func pick[T any](w *Network, choices ...T) T { return choices[w.Rand.IntN(len(choices))] }
