package lockstep

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/router"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
)

const mtu = 1500

// node plays the daemon's part for one router: it turns ns-3's events into
// inputs, and the router's actions into orders.
type node struct {
	run    *run
	index  int
	config *config.Config
	random *rand.Rand

	// router is nil while the node is off.
	router   *router.Driver
	driver   *driver
	readings readings
	meter    virtual.Meter
	// routes is a copy of the kernel's, with each destination's next hop.
	routes map[netip.Addr]int
	// waiting holds the flows' packets that the router has queued, by destination.
	waiting map[netip.Addr][]virtual.PacketID
	// saved gives what the router knows of its earlier run when it starts again.
	saved func(now time.Duration) aodv.SavedState
}

// newNode gives each node a random stream of its own, so that one's restart leaves the others' alone.
func newNode(r *run, index int, c *config.Config) *node {
	n := &node{run: r, index: index, config: c, random: rand.New(rand.NewPCG(r.plan.Seed, uint64(index)))}
	n.saved = func(time.Duration) aodv.SavedState { return aodv.SavedState{} }
	if r.wakes[index] = asleep; !r.plan.Nodes[index].Off(0) {
		n.start()
	}
	return n
}

func (n *node) start() {
	now := n.run.now
	n.driver = newDriver(n.run.plan.Radio.Driver, n.config)
	n.meter, n.routes, n.waiting = virtual.Meter{}, map[netip.Addr]int{}, map[netip.Addr][]virtual.PacketID{}
	c := router.Config{
		Settings: n.config.Settings, Interfaces: []aodv.Interface{n.iface()}, Prefixes: []netip.Prefix{lab.Prefix},
		Saved: n.saved(now), Seed: n.random.Uint64(),
	}
	c.Fault.Fault = virtual.FaultAfter(c.Fault.Fault, now)
	binary.BigEndian.PutUint64(c.Entropy[:], n.random.Uint64())
	n.router = router.Drive(c, func() time.Duration { return n.run.now }, n.perform)
	n.router.Do(func(*router.Router, time.Duration) {})
}

func (n *node) iface() aodv.Interface {
	i := aodv.Interface{Addr: lab.Addr(n.index), Broadcast: netip.AddrFrom4([4]byte{10, 77, 255, 255}), MTU: mtu, Up: true}
	n.driver.describe(&i, n.run.plan)
	return i
}

// stop is a power cut, which only a bound on the node's own number survives.
func (n *node) stop() {
	if n.router == nil {
		return
	}
	stats, stopped := n.router.Stats(), n.run.now
	own := n.router.SavedState().Own
	n.saved = func(now time.Duration) aodv.SavedState {
		if stats.WaitUntil > 0 {
			// A wait that was cut short begins again.
			stopped = now
		}
		return virtual.Rebooted(own, &n.config.Params, now-stopped)
	}
	for dest := range n.waiting {
		n.endWaiting(dest, lab.CauseOff)
	}
	n.router, n.routes, n.run.wakes[n.index] = nil, nil, asleep
}

func (n *node) setBattery(level float64) {
	if n.router.WantsBattery() {
		n.router.Do(func(r *router.Router, _ time.Duration) { r.SetBattery(level) })
	}
}

func (n *node) take(e *record) {
	p, isIP := asPacket(e.bytes)
	n.driver.take(e)
	switch {
	case e.kind == eventFailed:
		n.handBack(e)
	case e.kind == eventOverheard:
		n.sight(e, true)
	case e.kind == eventTransmitted:
		n.handOver(e)
	case !isIP:
	case e.kind == eventReceived && e.value != 0:
		n.receive(e.peer, p)
	case e.kind == eventReceived:
		n.count(p, lab.Addr(e.peer))
		n.sight(e, false)
	case e.kind == eventOriginated:
		n.count(p, netip.Addr{})
	case e.kind == eventCaught:
		n.catch(p)
	}
}

func (n *node) receive(from int, p packet) {
	d := aodv.Datagram{From: p.src(), TTL: p.ttl(), Broadcast: p.dst() != lab.Addr(n.index), Station: station(from), Payload: p.message()}
	n.router.Do(func(r *router.Router, now time.Duration) { r.Receive(now, d) })
}

// station is the link address that ns-3 gives a node.
func station(node int) [6]byte { return [6]byte{4: byte((node + 1) >> 8), 5: byte(node + 1)} }

func (n *node) tick() {
	if n.router.WantsTraffic(n.run.now) {
		n.router.Do(func(r *router.Router, now time.Duration) { r.Traffic(now, n.meter.Read()) })
	}
	n.readDriver()
	n.router.Do((*router.Router).Tick)
}

func (n *node) perform(actions []aodv.Action) {
	for i := range actions {
		switch a := &actions[i]; a.Op {
		case aodv.Send:
			n.send(a)
		case aodv.Install, aodv.Remove:
			n.setRoute(a)
		case aodv.Release:
			n.release(a)
		case aodv.Notify:
			n.run.recorder.Noticed(n.run.planTime(), n.index, a)
			n.followSearch(a)
		}
	}
	n.testHearing()
	timer, poll := min(n.router.Deadline(), n.run.end), min(n.router.ReadingDue(0), n.run.end)
	n.run.wakes[n.index] = wake{min(timer, poll), min(timer+timerSlack, poll+pollSlack)}
}

func (n *node) send(a *aodv.Action) {
	to, ok := nobody, true
	if a.Via.IsValid() {
		to, ok = n.run.plan.Index(a.Via)
	}
	if ok && !n.run.tunnel.takesMessage(n, a) {
		n.run.pipe.order(record{kind: orderSend, node: n.index, peer: to, value: uint32(a.TTL), bytes: a.Data})
	}
}
