// Package lab is what scenarios, media and reports have in common: a Plan goes
// into a Medium, a Trace comes out, and Results are worked out from the two.
package lab

import (
	"context"
	"net/netip"
	"slices"
	"time"
)

// Prefix holds the nodes' addresses. Faults make up theirs in its upper half.
var Prefix = netip.MustParsePrefix("10.77.0.0/16")

// Addr is the address of the node with the given index.
func Addr(node int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 77, byte((node + 1) >> 8), byte(node + 1)})
}

// Medium runs plans.
type Medium interface {
	// Check refuses, by name, what the medium cannot do or lacks on this
	// machine. It starts nothing.
	Check(p *Plan) error
	// Run leaves nothing behind, even if ctx ends first.
	Run(ctx context.Context, p *Plan) (*Trace, error)
}

// Plan is one run, with nothing left to chance but the medium. All times count
// from the moment at which the routers are ready and Warmup has passed.
type Plan struct {
	Seed     uint64
	Duration time.Duration
	// Warmup passes before time 0, with the nodes at their first places.
	Warmup time.Duration
	// Linger is how long packets on their way are waited for after Duration.
	Linger time.Duration
	Router Router
	// RouterArgs are babeld's further flags.
	RouterArgs []string

	Nodes []Node
	// Links is a fixed topology of two-way links. It is nil if the nodes have tracks.
	Links [][2]int
	// Qualities lists the directions of Links that lose frames, ordered by their ends.
	Qualities []Quality `json:",omitempty"`
	Radio     Radio     `json:",omitzero"`
	// Range, Width and Height are in metres.
	Range, Width, Height float64

	Flows []Flow
	// ChannelRate is in bits a second. Zero leaves it to the medium.
	ChannelRate int
	// Queue is "" to leave it to the medium.
	Queue Queue
	// Pcap names a file for every frame sent, or is "".
	Pcap string
	// Energy is nil for TransmitWatts, ReceiveWatts, and nothing while idle.
	Energy *Energy `json:",omitzero"`
	// Log may be nil. It has no part in what happens.
	Log Log `json:"-"`
}

// Router is the routing daemon under test.
type Router string

// The routers.
const (
	Aodvd  Router = "aodvd"
	Babeld Router = "babeld"

	// These are ns-3's own protocols, which run only on the lockstep medium.
	NS3AODV Router = "ns3-aodv"
	NS3OLSR Router = "ns3-olsr"
	NS3DSDV Router = "ns3-dsdv"
	NS3DSR  Router = "ns3-dsr"

	// Oracle knows every place and link, installs the best paths, and sends nothing. It runs only on the lockstep medium.
	Oracle Router = "oracle"
)

// InNS3 reports whether the router is one of ns-3's own.
func (r Router) InNS3() bool { return r == NS3AODV || r == NS3OLSR || r == NS3DSDV || r == NS3DSR }

// Queue is the discipline of a node's transmit queue.
type Queue string

// The queues.
const (
	// FIFO drops at the tail.
	FIFO Queue = "fifo"
	// Priority sends control messages ahead of data.
	Priority Queue = "priority"
)

// Node is one machine.
type Node struct {
	// Settings are aodvd's, as KEY=VALUE, the node's fault included. A fault's
	// fault.after counts from time 0, so a medium adds what lies before that.
	Settings []string
	// Fault is the node's fault.mode, or "" if it is honest. FaultAt is when it begins.
	Fault   string
	FaultAt time.Duration
	// Track has the node move in straight lines from each waypoint to the next,
	// and stay at the last. The first is at time 0. With Links it only places
	// the node in pictures.
	Track []Waypoint
	// Battery is in joules. Zero is mains power.
	Battery float64
	// Outages are in order, and apart. A flow has no packet at a time when its source is off.
	Outages []Outage `json:",omitempty"`
}

// Waypoint is where a node is at a time.
type Waypoint struct {
	At   time.Duration
	X, Y float64
	// Z is the height.
	Z float64 `json:",omitzero"`
}

// Transport is what carries a flow.
type Transport string

// The transports.
const (
	UDP Transport = "udp"
	TCP Transport = "tcp"
)

// Flow is traffic from one node to another. Over TCP, a packet is a record of
// Size bytes in the stream.
type Flow struct {
	From, To  int
	Transport Transport
	// Size is a packet's payload, of at least MinSize bytes.
	Size int
	// Times says when each packet is sent, in order. It is nil for bulk TCP,
	// which sends all it can from Start to Stop.
	Times       []time.Duration
	Start, Stop time.Duration
	// Group is the multicast address that the packets go to, if any. To is then one of its listeners.
	// The flows with one Group and From have the same Size and Times, and each packet is sent once for all.
	Group netip.Addr `json:",omitzero"`
}

// Begun reports whether the flow's first packet is due by a time.
func (f *Flow) Begun(at time.Duration) bool {
	return at >= f.Start && (len(f.Times) == 0 || at >= f.Times[0])
}

// Follow lists the nodes on the flow's way, given each node's next hop. It ends
// where there is none, or with the node that closes a loop.
func (f *Flow) Follow(nextHop func(node int) (next int, ok bool)) []int {
	path := []int{f.From}
	for node := f.From; node != f.To && !slices.Contains(path[:len(path)-1], node); path = append(path, node) {
		next, ok := nextHop(node)
		if !ok {
			break
		}
		node = next
	}
	return path
}

// MinSize leaves room for a packet's number and time.
const MinSize = 24
