package sim

import (
	"errors"
	"fmt"
	"io"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/guard"
)

// What a scenario finds wrong, beyond the invariants.
var (
	ErrAccused   = errors.New("an honest node was accused")
	ErrBlackHole = errors.New("a flow with a two-way path does not deliver")
	ErrNotSilent = errors.New("the network did not fall silent")
	ErrNotFound  = errors.New("connected nodes did not find each other")
)

// Scenario is a network under random abuse, then under steady traffic, and
// then at rest. All that is not set here is drawn from the seed.
type Scenario struct {
	Seed uint64
	// Outages are the kinds of restart to draw from. Nil means all the safe ones.
	Outages []Outage
	// Tune, if set, changes each node before it starts.
	Tune  func(w *Network, c *NodeConfig)
	Trace io.Writer
	// Droppers is the share of nodes that drop data during the storm.
	Droppers float64
	// Flooders is the share of nodes that send a burst of requests during the storm.
	Flooders float64
	// Density is how many more links each node starts with, beyond those of a tree.
	Density float64
	// Beyond adds gateways, attached networks that overlap, and traffic to them.
	Beyond bool
	// Strain adds stalled daemons, a transfer through a deep queue, and a sweep of absent addresses.
	Strain bool
	// Nodes is the network's size. 0 draws it from 3 to 9.
	Nodes int
	// Mixed draws the features from the seed too: the fields from Droppers to
	// Nodes, and the guard, key, watchdog, multipath mode and sampling of the nodes.
	Mixed bool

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
	Rests                                      int
	Bans, Stalls, Transfers, Sweeps, Reflashes int
	// Flows counts the steady flows that had to deliver, and OneWay the links that stayed one-way meanwhile.
	Flows, OneWay int
	// Large counts the networks of 30 nodes or more.
	Large int
}

func (c *Coverage) counts() []*int {
	return []*int{
		&c.Restarts, &c.Wraps, &c.Repairs, &c.Breaks, &c.Delivered, &c.Marks, &c.Spares, &c.Beyond, &c.Rests,
		&c.Bans, &c.Stalls, &c.Transfers, &c.Sweeps, &c.Reflashes, &c.Flows, &c.OneWay, &c.Large,
	}
}

func (c *Coverage) add(d Coverage) {
	more := d.counts()
	for i, count := range c.counts() {
		*count += *more[i]
	}
}

const (
	stormLength = 20 * time.Second
	// calmLength outlasts every wait, blacklisting and route lifetime.
	calmLength   = 90 * time.Second
	largeNetwork = 30
)

// play is one scenario under way.
type play struct {
	Scenario
	net      *Network
	coverage Coverage
	// base is the number that the nodes' own start near.
	base wire.Seq
	// loss is that of the radio during the storm.
	loss float64
	// drops and floods say, by index, which nodes misbehave at some time.
	drops, floods []bool
	// arrivals holds what is to be done when a packet arrives, by its ID less one.
	arrivals []func(*Packet)
	flows    []*flow
	// swept counts the absent addresses that were sent to.
	swept int
}

// Run plays the scenario, with the invariants checked after every event.
func (s Scenario) Run() (Coverage, error) {
	p := &play{Scenario: s, net: New(s.Seed)}
	w := p.net
	w.Trace, w.loopsOnly, w.OnDeliver, w.OnTransmit = s.Trace, s.loopsOnly, p.delivered, p.transmitted
	p.populate()
	for _, phase := range []func() error{p.storm, p.steady, p.calm, p.findEachOther} {
		if err := phase(); err != nil {
			return p.coverage, err
		}
	}
	return p.coverage, nil
}

// expect returns the ID for packets whose arrival is to be reported.
func (p *play) expect(arrived func(*Packet)) uint64 {
	p.arrivals = append(p.arrivals, arrived)
	return uint64(len(p.arrivals))
}

func (p *play) delivered(packet *Packet) {
	if p.coverage.Delivered++; !Prefix.Contains(packet.Dst) {
		p.coverage.Beyond++
	}
	// The upper half of an ID tells apart packets that are sent at one moment.
	if id := uint32(packet.ID); id > 0 {
		p.arrivals[id-1](packet)
	}
}

func (p *play) transmitted(f Frame) {
	if len(f.Control) > 0 && wire.Type(f.Control[0]) == wire.TypePathProbe && f.Control[3] == 0 {
		p.coverage.Spares++
	}
}

func (p *play) populate() {
	w := p.net
	var mix features
	if p.Mixed {
		mix = p.drawFeatures()
	}
	if p.Nodes == 0 {
		p.Nodes = 3 + w.Rand.IntN(7)
	}
	if p.Nodes >= largeNetwork {
		p.coverage.Large++
	}
	p.drops, p.floods = make([]bool, p.Nodes), make([]bool, p.Nodes)
	p.base = pick(w, wire.Seq(0), 0, 1<<31-4, 1<<32-4)
	profiles := pick(w,
		[]aodv.Profile{aodv.ProfileDefault}, []aodv.Profile{aodv.ProfileRFC},
		[]aodv.Profile{aodv.ProfileDefault, aodv.ProfileRFC})
	feedback := w.chance(0.25)
	hellos := !feedback || w.chance(0.5)
	wifi := p.Mixed && w.chance(0.5)
	for range p.Nodes {
		params := aodv.Defaults(pick(w, profiles...))
		params.Hellos, params.LocalRepair, params.Gratuitous, params.DestinationOnly = hellos, w.chance(0.8), w.chance(0.8), w.chance(0.1)
		config := NodeConfig{Seq: p.base + wire.Seq(w.Rand.IntN(4)), Feedback: feedback, Wifi: wifi, Counts: wifi && !feedback && w.chance(0.5)}
		config.Params = params.Derive()
		mix.apply(w, &config)
		if p.Beyond {
			config.Reach = drawExternal(w)
		}
		if p.Tune != nil {
			p.Tune(w, &config)
		}
		n := w.Add(config)
		n.OnEvent = func(a aodv.Action) { p.noticed(n, &a) }
		n.traceConfig()
	}
}

func (p *play) noticed(by *Node, a *aodv.Action) {
	switch c := &p.coverage; a.Event {
	case aodv.RepairDone:
		c.Repairs++
	case aodv.LinkBroken:
		c.Breaks++
	case aodv.Switched:
		c.Spares++
	case aodv.Marked:
		c.Marks++
		// A packet goes unheard if it is lost on either hop. Past the tolerance, a mark is what was asked for.
		// So it is on a link that comes and goes, and is back each time that it is probed.
		flaps := by.outages[p.net.node(a.Via)].count > 1
		if unheard := 1 - (1-p.loss)*(1-p.loss); 100*unheard <= by.config.Watchdog.Tolerance && !flaps {
			p.judge(by, a, p.drops)
		}
	case aodv.Banned:
		c.Bans++
		// The published policies ban honest relays by design.
		if by.config.Guard.Policy == guard.Adaptive {
			p.judge(by, a, p.floods)
		}
	}
}

func (p *play) judge(by *Node, a *aodv.Action, guilty []bool) {
	if accused := p.net.node(a.Via); accused == nil || !guilty[accused.Index] {
		p.net.fail(fmt.Errorf("%w: %v %v %v %s", ErrAccused, by.Addr, a.Event, a.Via, a.Detail))
	}
}

// calm makes every link two-way, and waits for silence.
func (p *play) calm() error {
	w := p.net
	for a, n := range w.Nodes {
		for _, h := range n.hearers {
			w.Join(a, h.node.Index)
		}
	}
	// Under the RFC's timers an absent address takes seven requests, at ten a second.
	if err := w.Run(calmLength + time.Duration(p.swept)*700*time.Millisecond); err != nil {
		return err
	}
	if !w.Idle() {
		return ErrNotSilent
	}
	return nil
}

// findEachOther sends single packets between connected nodes. Each must arrive.
func (p *play) findEachOther() error {
	w := p.net
	for range 4 {
		from, to := pick(w, w.Nodes...), pick(w, w.Nodes...)
		if w.Distances(from.Index)[to.Index] <= 0 {
			continue
		}
		arrived := false
		from.Send(to.Addr, packetSize, p.expect(func(*Packet) { arrived = true }))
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
