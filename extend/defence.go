package extend

import (
	"net/netip"
	"time"

	"aodvd/internal/hooks"
)

// Request describes one copy of a route request.
type Request struct {
	// From is the neighbour that sent this copy.
	From, Originator, Dest netip.Addr
	// ID tells an originator's floods apart.
	ID uint32
	// Hops is how many links it claims to have crossed before the last one.
	Hops int

	// The rest is set only for a Guard.

	// Sender stands for the neighbour's link address, or for From where that is
	// not known. Count by it, since From is easier to forge.
	Sender uint64
	// Arrived is when the copy came. It is earlier than Now if the node has been held up.
	Arrived time.Duration
	// Duplicate says that another copy of the flood has been handled already.
	Duplicate bool
	// Radio says that it came over a radio, and Load is the share of the time,
	// from 0 to 1, for which that channel is busy.
	Radio bool
	Load  float64
}

// Guard decides which route requests a node handles. It sees every copy, except
// those from nodes that are banned or in guard.allow.
type Guard interface {
	Judge(Request) Verdict
}

// Verdict is a guard's answer. A ban lasts for guard.ban, and twice as long at each repeat.
type Verdict int

// The verdicts.
const (
	// Admit handles the request as usual.
	Admit Verdict = iota
	// AdmitHere lets the node answer it, but not pass it on.
	AdmitHere
	// Refuse drops this copy. One from another neighbour is judged anew.
	Refuse
	// BanSender drops it, and all that the neighbour requests from now on.
	BanSender
	// BanOriginator drops it, and the originator's further requests from whichever neighbour.
	BanOriginator
)

// RegisterGuard adds a value for guard.policy. Like the other Register
// functions, it panics if the name is taken or the options are not of a kind that it takes.
func RegisterGuard[O any](name string, defaults O, build func(Node, O) Guard) {
	register(hooks.Guard, name, defaults, build)
}

// Reply describes a route reply. Hellos are not among them.
type Reply struct {
	// From is the neighbour that offers the route to Dest, and Originator the node that asked for it.
	From, Originator, Dest netip.Addr
	// Seq is the sequence number that it claims for Dest.
	Seq uint32
	// Hops is the distance that it claims between From and Dest.
	Hops     int
	Lifetime time.Duration
}

// ReplyCheck sees each reply before the node learns from it or passes it on.
type ReplyCheck interface {
	// Accept returns false to drop the reply.
	Accept(Reply) bool
}

// RegisterReplyCheck adds a value for extend.reply_check.
func RegisterReplyCheck[O any](name string, defaults O, build func(Node, O) ReplyCheck) {
	register(hooks.ReplyCheck, name, defaults, build)
}
