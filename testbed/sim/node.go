package sim

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/router"
	"aodvd/testbed/internal/virtual"
	"aodvd/testbed/lab"
)

// NodeConfig describes a node.
type NodeConfig struct {
	router.Settings
	Reach aodv.External
	// Seq is the node's first own sequence number.
	Seq wire.Seq
	// Feedback makes the radio report unicast frames that did not arrive.
	Feedback bool
	// Wifi has the daemon take its interface for a radio. Counts gives that radio
	// a driver that counts the frames which did not arrive, and hands none back.
	Wifi, Counts bool
}

// Node is one machine: a daemon, and the kernel under it.
type Node struct {
	Index int
	Addr  netip.Addr
	// Router is nil while the daemon is not running. Give it input through Do.
	Router *router.Router
	// OnEvent sees the engine's Notify and Reject actions.
	OnEvent func(aodv.Action)
	// Drops is the share of others' packets that a firewall rule discards.
	Drops float64
	// Rate, if set, is how many bits a second the radio sends. Frames wait their
	// turn in a queue that drops nothing.
	Rate int

	net       *Network
	config    NodeConfig
	hearers   []hearer
	powered   bool
	powerCuts int
	// busyUntil is when the radio's queue will be empty.
	busyUntil time.Duration
	stall     *stall
	kernel    kernel
	// wake is the deadline that the node's timer is set for.
	wake    time.Duration
	journal journal
	// numbers holds the entries as of the last check, by their destination's index.
	numbers []standing
	// held are the packets in the engine's queue. They are kept only for OnDrop.
	held    []Packet
	outages map[*Node]outages
	// added is when the node was first started.
	added time.Duration
	// stations are the counters of a driver that Counts.
	stations []link.Station
	// networksChanged asks for a check once a batch of actions is done.
	networksChanged bool
	// knownReach is what the daemon has been told of config.Reach.
	knownReach aodv.External
}

// Add starts a node that hears nobody yet.
func (w *Network) Add(c NodeConfig) *Node {
	n := &Node{Index: len(w.Nodes), Addr: Addr(len(w.Nodes)), net: w, config: c, added: w.now}
	w.Nodes = append(w.Nodes, n)
	n.start(aodv.SavedState{Own: c.Seq})
	return n
}

func (n *Node) start(past aodv.SavedState) {
	n.powered, n.wake, n.knownReach = true, aodv.Never, n.config.Reach
	stale := n.kernel.takeOver(past.Wait == 0)
	n.journal = newJournal(past)
	var entropy [32]byte
	binary.BigEndian.PutUint64(entropy[:], n.net.Rand.Uint64())
	n.Router = router.New(n.net.now, router.Config{
		Settings:   n.settings(),
		Entropy:    entropy,
		Interfaces: []aodv.Interface{n.iface()},
		Prefixes:   []netip.Prefix{Prefix},
		Seed:       n.net.Rand.Uint64(),
		External:   n.config.Reach,
		Saved:      past,
		Stale:      stale,
	})
	n.settle()
}

func (n *Node) iface() aodv.Interface {
	c := &n.config
	i := aodv.Interface{Addr: n.Addr, MTU: 1500, Up: true, Radio: c.Wifi}
	if c.Feedback {
		i.Feedback = link.Frames
	} else if c.Counts {
		i.Feedback = link.Counters
	}
	return i
}

// settings are the configured ones, with a fault that keeps to its times across restarts.
func (n *Node) settings() router.Settings {
	s := n.config.Settings
	s.Fault.Fault = virtual.FaultAfter(s.Fault.Fault, n.net.now-n.added)
	return s
}

// Do gives the engine an input, if the daemon is running, and carries out what follows.
func (n *Node) Do(input func(r *router.Router, now time.Duration)) {
	if n.stall != nil {
		n.stall.backlog = append(n.stall.backlog, input)
	} else if n.Router != nil {
		input(n.Router, n.net.now)
		n.settle()
	}
}

// settle plays the daemon's part after an input, and checks the invariants.
func (n *Node) settle() {
	actions := n.Router.Actions()
	for i := range actions {
		n.trace(&actions[i])
		n.followHeld(&actions[i])
		n.perform(&actions[i])
	}
	n.testHearing()
	n.checkTable()
	n.checkNetworks()
	if due := min(n.Router.Deadline(), n.Router.ReadingDue(0)); due < n.wake {
		n.wake = due
		engine := n.Router
		n.net.After(due-n.net.now, func() {
			if n.Router == engine && n.wake == due && n.stall == nil {
				n.tick()
			}
		})
	}
}

func (n *Node) tick() {
	now := n.net.now
	n.wake = aodv.Never
	if n.Router.WantsTraffic(now) {
		n.Router.Traffic(now, n.kernel.meter.Read())
	}
	if now >= n.Router.ReadingDue(0) {
		n.Router.TakeReading(now, 0, &link.Reading{Stations: n.stations})
	}
	n.Router.Tick(now)
	n.checkProgress()
	n.settle()
}

func (n *Node) perform(a *aodv.Action) {
	switch a.Op {
	case aodv.Send:
		n.net.transmit(Frame{From: n, To: a.Via, TTL: a.TTL, Control: slices.Clone(a.Data)})
	case aodv.Install, aodv.Remove, aodv.Catch, aodv.Uncatch:
		n.changeRoute(a)
	case aodv.Release:
		n.release(a)
	case aodv.Remember, aodv.RememberOwn:
		n.journal.record(a)
	case aodv.Notify, aodv.Reject:
		if n.OnEvent != nil {
			n.OnEvent(*a)
		}
	}
}

func (n *Node) receive(f *Frame) {
	switch {
	case !n.powered && f.Data != nil:
		f.From.drop(f.Data, lab.CauseOff)
	case !n.powered:
	case f.Data != nil:
		n.receiveData(f)
	case n.Router == nil && f.To.IsValid():
		n.refuse(f)
	default:
		arrived := n.net.now
		n.Do(func(r *router.Router, now time.Duration) {
			r.Receive(now, aodv.Datagram{Age: now - arrived, From: f.From.Addr, TTL: f.TTL, Broadcast: !f.To.IsValid(), Payload: f.Control})
		})
	}
}
