package aodv

import (
	"net/netip"
	"time"
)

// Kind classifies control messages for counting.
type Kind uint8

// Hellos and probes are RREPs on the wire. A received probe cannot be told
// from a reply, and counts as one.
const (
	KindRREQ Kind = iota
	KindRREP
	KindRERR
	KindAck
	KindHello
	KindProbe
	KindPathProbe // the PROBE of multipath
	KindRefresh
	Kinds // the number of kinds
)

// String names the kind as aodvctl prints it.
func (k Kind) String() string {
	return [...]string{"rreq", "rrep", "rerr", "rrep_ack", "hello", "probe", "path_probe", "refresh"}[k]
}

// Drop is why a message or a data packet went no further.
type Drop uint8

// The reasons for a drop.
const (
	DropTruncated   Drop = iota // a message shorter than its type needs
	DropOversized               // a message longer than wire.MaxSize
	DropUnknown                 // an unknown type, or an extension that may not be skipped
	DropMalformed               // a field that no sender may write
	DropAddress                 // an address outside the mesh, or one that no node can have
	DropHopLimit                // a hop count past NET_DIAMETER
	DropDuplicate               // a RREQ or RREP already handled
	DropStale                   // a sequence number older than the stored one
	DropOneWay                  // from a neighbour that does not hear us
	DropPolicy                  // refused by a guard, the watchdog or a fault
	DropWaiting                 // during the wait after a restart
	DropTableFull               // no room for a route, a neighbour or a pending message
	DropNoRoute                 // a RREP or a transit packet with nowhere to go
	DropQueueFull               // a data packet with no room to wait
	DropUnreachable             // a data packet whose discovery or repair failed
	DropAuth                    // unsigned, wrongly signed or replayed
	DropWeakSignal              // a request or hello from below link.min_signal
	Drops                       // the number of reasons
)

// String names the reason as aodvctl prints it.
func (d Drop) String() string {
	return [...]string{
		"truncated", "oversized", "unknown", "malformed", "address", "hop_limit", "duplicate", "stale",
		"one_way", "policy", "waiting", "table_full", "no_route", "queue_full", "unreachable", "auth", "weak_signal",
	}[d]
}

// Stats are the engine's counters and gauges.
type Stats struct {
	Sent, Received [Kinds]uint64
	Dropped        [Drops]uint64
	Breaks         [Detectors]uint64

	Discoveries, DiscoveriesFailed uint64
	Repairs, RepairsFailed         uint64
	// Switches counts the routes that moved to an alternate next hop.
	Switches uint64
	// Searches counts the requests for a better path than a route in use has.
	Searches uint64
	// WorstQuality and WorstLink are those of the links that carry our data, and
	// WorstRoute is the highest cost of a valid route. Each is 0 without any.
	WorstQuality          float64
	WorstLink, WorstRoute Cost
	// Rested is how long the meter has rested in all.
	Rested  time.Duration
	Resting bool

	// Alternates counts the alternate paths and next hops of valid routes.
	Alternates                 int
	ValidRoutes, InvalidRoutes int
	Neighbors                  int
	Discovering                int
	QueuedPackets, QueuedBytes int
	Seq                        uint32
	// Gateway is the one in use, if any. Networks counts the other valid routes beyond the mesh.
	Gateway  netip.Addr
	Networks int
	// WaitUntil ends the wait after a restart. It is 0 once the node routes.
	WaitUntil time.Duration
	// HopTime is the measured time for a message to cross one hop.
	HopTime time.Duration
	// Foreigner is the last sender whose address lay outside the mesh, heard at ForeignerAt.
	Foreigner   netip.Addr
	ForeignerAt time.Duration
}
