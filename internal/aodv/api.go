package aodv

import (
	"net/netip"
	"time"

	"aodvd/internal/aodv/link"
	"aodvd/internal/aodv/wire"
)

// Never is the deadline of an engine that has nothing to wait for.
const Never = time.Duration(1<<63 - 1)

// Config is everything an engine starts from.
type Config struct {
	// Params must have been through Derive and Validate.
	Params Params
	// Interfaces are known from here on by their position in this list.
	Interfaces []Interface
	// Prefixes are the mesh's addresses. Nothing outside them gets a route.
	Prefixes []netip.Prefix
	External External
	// Seed decides the jitter and the first RREQ ID.
	Seed uint64
	// Saved is what survives of an earlier run. It is zero on the first run.
	Saved SavedState
	// Policies are the optional pieces that steer the engine.
	Policies Policies
}

// Interface is one attachment to the mesh.
type Interface struct {
	// Addr is an IPv4 address whenever Up is set.
	Addr netip.Addr
	// Broadcast is the broadcast address of the interface's subnet, if it has one.
	Broadcast netip.Addr
	MTU       int
	Up        bool
	// Radio says that frames contend for the air, and that each unicast one is
	// tried several times. Beside such an interface, the others count as cables.
	Radio bool
	// BroadcastRate is the radio's, in bits a second, or 0 if it is not known.
	BroadcastRate int
	Feedback      link.Feedback
}

// SavedState is what a restarted node knows of its earlier run (section 6.13).
type SavedState struct {
	// Own is at least the highest number the node used for itself.
	Own wire.Seq
	// Numbers holds the latest Number of every destination, if none was lost.
	// With them the node can route at once and still make no loop.
	Numbers []Number
	// Wait is how long to stay out of the network, for want of Numbers.
	Wait time.Duration
}

// Number is what must outlive a crash about one destination.
type Number struct {
	Dest netip.Addr
	// HostBits is as in Action.
	HostBits uint8
	// Floor is the lowest sequence number that is safe to accept afterwards.
	Floor wire.Seq
	Hops  uint8
}

// Datagram is a control message as it arrived on UDP port 654.
type Datagram struct {
	Iface     int
	From      netip.Addr
	TTL       uint8
	Broadcast bool
	// Station is the sender's link address, or zero where that is not known.
	Station [6]byte
	// Age is how long it has waited since it arrived, as it does while the daemon is held up.
	Age time.Duration
	// Payload is not retained.
	Payload []byte
}

// Packet is a data packet that the kernel had no route for.
type Packet struct {
	Src, Dst netip.Addr
	// Data is the whole IP packet. The engine keeps it and never looks inside.
	Data []byte
}

// Flow reports data that the kernel sent, forwarded or delivered since the
// last report. Control messages, broadcasts and overheard frames are not data.
type Flow struct {
	Src, Dst netip.Addr
	// From is the neighbour that handed the packets over, on Iface. It is zero
	// for our own packets, and when the neighbour is not known.
	From  netip.Addr
	Iface int
	// Packets and Bytes count what is new. Bytes are those of the IP packets.
	Packets, Bytes uint64
	// Last is when the latest packet passed.
	Last time.Duration
}

// Op is the kind of an Action.
type Op uint8

// The comments name the fields of Action that each Op sets.
const (
	// Send transmits Data on Iface with TTL, to Via, or as a broadcast if Via
	// is zero.
	Send Op = iota + 1
	// Install adds or atomically replaces the route to Dest through Via on Iface.
	Install
	// Remove deletes the route to Dest.
	Remove
	// Release sends the packet Data on to Dest, through Via on Iface.
	Release
	// Reject tells the sender of the packet Data that Dest is unreachable.
	Reject
	// Remember asks that Number{Dest, HostBits, Seq, Hops} survive a crash. It must be
	// stored before any Send of the same batch leaves.
	Remember
	// RememberOwn asks the same for the node's own number, Seq.
	RememberOwn
	// Notify reports Event, with the fields that the event names.
	Notify
	// Catch asks for the packets within a network that have no route to it or
	// to a part of it, whatever shorter prefix has one. Uncatch ends that.
	Catch
	Uncatch
)

// Action is something the engine wants done.
type Action struct {
	Op    Op
	Event Event
	TTL   uint8
	Hops  uint8
	// HostBits goes with Dest. It is 0 for a node, 8 for a /24 and 32 for the default route.
	HostBits uint8
	Seq      wire.Seq
	Iface    int
	Dest     netip.Addr
	Via      netip.Addr
	Data     []byte
	Took     time.Duration
	// Detector is set with LinkBroken.
	Detector Detector
	Detail   string
}

// Prefix is the destination of a route.
func (a *Action) Prefix() netip.Prefix { return netip.PrefixFrom(a.Dest, 32-int(a.HostBits)) }

// Event is something an operator may want to hear of. Route changes are not
// events: Install and Remove tell of them, and both carry Hops and Seq.
type Event uint8

// The comments name the fields of Action that each Event sets.
const (
	DiscoveryStarted Event = iota + 1 // Dest
	DiscoveryDone                     // Dest, Via, Iface, Hops, Took
	DiscoveryFailed                   // Dest, Took
	RepairStarted                     // Dest
	RepairDone                        // Dest, Via, Iface, Hops, Took
	RepairFailed                      // Dest, Took
	LinkBroken                        // Via, Iface, Detector
	LinkOneWay                        // Via, Iface
	LinkConfirmed                     // Via, Iface: a link blacklisted as one-way works again
	WaitOver                          // the wait after a restart has ended
	Switched                          // Dest, Via, Iface, Hops: a route moved to an alternate next hop

	// The pieces around the engine report through the same actions.

	Banned       // Via, Detail: the reason, Took: for how long
	Marked       // Via, Iface, Took: for how long; the watchdog saw it drop data
	Forgiven     // Via, Iface
	FaultStarted // Detail: the fault
	FaultEnded   // Detail: the fault

	Events // one past the last event
)

// String names the event as aodvctl prints it.
func (e Event) String() string {
	return [...]string{
		"", "discovery_started", "discovery_done", "discovery_failed", "repair_started", "repair_done",
		"repair_failed", "link_broken", "link_one_way", "link_confirmed", "wait_over", "switched",
		"banned", "marked", "forgiven", "fault_started", "fault_ended",
	}[e]
}

// Detector is the mechanism that found a link broken.
type Detector uint8

// The detectors.
const (
	ByHello     Detector = iota // the neighbour fell silent
	ByAck                       // it acknowledged no reply or probe
	ByLinkLayer                 // the driver or the neighbour table gave up on it
	ByCarrier                   // the interface went down
	ByPolicy                    // a guard, the watchdog or the operator shut it out
	Detectors                   // the number of detectors
)

// String names the detector as aodvctl prints it.
func (d Detector) String() string {
	return [...]string{"hello", "ack", "link_layer", "carrier", "policy"}[d]
}

// RouteState says whether a route can carry data.
type RouteState string

// The states of a route.
const (
	Valid     RouteState = "valid"
	Invalid   RouteState = "invalid"
	Repairing RouteState = "repairing"
)

// Route is a copy of one route table entry (section 6.2).
type Route struct {
	Dest netip.Addr
	// HostBits is as in Action. Gateway is where a route to a network leaves the mesh.
	HostBits uint8
	Gateway  netip.Addr
	NextHop  netip.Addr // zero if the entry was never valid in this run
	Iface    int
	Hops     uint8
	Seq      wire.Seq
	// HasSeq is false if no number was ever learned. SeqKnown is the RFC's
	// "valid sequence number" flag.
	HasSeq, SeqKnown bool
	State            RouteState
	// Expires is when a valid route ends unless data extends it.
	Expires time.Duration
	// Cost is that of a valid route, as far as it is known.
	Cost       Cost
	Precursors []netip.Addr
	Alternates []Alternate
}

// Alternate is another way to a route's destination, in a multipath mode.
type Alternate struct {
	NextHop netip.Addr
	Iface   int
	Hops    uint8
	// Path lists the nodes after us, if they are known.
	Path []netip.Addr
	// Ready says that the route can move to it without a round trip first.
	Ready bool
}

// Neighbor is a copy of what is known about one link.
type Neighbor struct {
	Addr  netip.Addr
	Iface int
	// Heard is when anything last came from it.
	Heard time.Duration
	// TwoWay says that it has lately shown that it hears us.
	TwoWay bool
	// Lost says that the link was found broken, and nothing has come since.
	Lost bool
	// OneWayUntil ends its time on the blacklist of section 6.8.
	OneWayUntil time.Duration
	// RTT is the smoothed time to an acknowledgment, or 0.
	RTT time.Duration
	// Routes counts the valid routes through it.
	Routes int
	// Busy says that we are sending data through it.
	Busy bool
	// Acked is when it last answered a reply or a probe, or long ago.
	Acked time.Duration
	// Multihomed says that it may forward on an interface that we do not hear.
	Multihomed bool
	// Border says that it has an uplink or a network of its own, which may take what we hand it for beyond the mesh.
	Border bool
	// Cost is the link's. If it is Measured, QualityIn and QualityOut are the shares
	// of its hellos that we hear, and of ours that it hears.
	Cost                  Cost
	Measured              bool
	QualityIn, QualityOut float64
	// Signal is in dBm, and BitRate in bits a second. Either is 0 if the driver does not tell.
	Signal, BitRate int
}
