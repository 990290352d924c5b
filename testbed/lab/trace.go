package lab

import "time"

// Lost stands for the arrival time of a packet that never arrived.
const Lost = time.Duration(-1)

// Trace is what a medium saw of one run. It comes from the traffic, the air and
// the kernels. Only Accusations and DaemonVersion are the daemon's own word.
type Trace struct {
	// Packets lists what each of the plan's flows sent, in order.
	Packets [][]Packet
	// Drops says where and why packets ended, as far as the medium can tell. It
	// may have several entries for a packet, and some for one that did arrive.
	Drops []Drop
	// SegmentDrops lists the TCP segments that were lost on their way to a flow's destination. Their Number is -1.
	SegmentDrops []Drop
	// Detailed says that the medium fills in SegmentDrops and Drop.Detail.
	Detailed bool
	// EmptyAt has the time at which a node's battery was found empty.
	EmptyAt map[int]time.Duration
	// Air is what each node sent and heard during the plan's Duration and Linger.
	Air []Air
	// Airtime is what each node's radio spent in that time. It is nil on a medium that has no model of a radio's timing.
	Airtime []Airtime
	// Messages divides the control transmissions of Air by type.
	Messages Messages
	// Discoveries counts the searches that were seen to begin on the air.
	// RoutesFormed counts those whose originator was sent a reply.
	Discoveries, RoutesFormed int
	// Paths has an entry whenever the path of a flow was seen to have changed.
	Paths       []Path
	Accusations []Accusation
	// Lag is how far a real-time simulation fell behind the clock. It is nil on other media.
	Lag *Lag
	// DaemonVersion is aodvd's, or "" under another router.
	DaemonVersion string
	// Invalid says why the run must not be counted, if it must not.
	Invalid string
}

// Packet is one packet of a flow.
type Packet struct {
	Sent, Arrived time.Duration
	// Hops is how many links it crossed, or 0 if that is not known.
	Hops int
}

// Air counts one node's frames, as IP packets. Retries of the link layer do not count.
type Air struct {
	Control, Data Count
	// Heard is all that other nodes sent within its range.
	Heard Count
}

// Airtime is how long a radio sent and received frames. It includes preambles and
// retries, and an RTS, a CTS or an acknowledgment counts with the frame that it serves.
type Airtime struct {
	// Control is the sending of routing messages, and Other that of all else.
	Control, Other, Receiving time.Duration
}

// Count is a number of packets, and their bytes.
type Count struct{ Packets, Bytes int }

// Path is the way that the kernels would take a flow's packets.
type Path struct {
	At   time.Duration
	Flow int
	// Nodes begins with the source. It ends short of the destination where a route is missing.
	Nodes []int
}

// Accusation is a watchdog's mark or a guard's ban.
type Accusation struct {
	At       time.Duration
	By, Node int
	// Ban is set for a guard's ban.
	Ban bool
	// Reason is the accuser's own, or "".
	Reason string
}

// Lag is a simulation's delay behind real time.
type Lag struct{ Median, P99, Max time.Duration }
