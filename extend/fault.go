package extend

import (
	"math"
	"net/netip"
	"time"

	"aodvd/internal/hooks"
)

// Fault makes a node misbehave, where fault.allow is set. An instance is made
// each time that the fault begins, and its ages count from then. Embed Honest,
// and override the methods in which the fault departs from it.
type Fault interface {
	// Treat is asked about each new request that seeks another node.
	Treat(Request) Treatment
	// Tick is called at age 0, and then at the age that it last returned.
	Tick(age time.Duration) (next time.Duration)
	// Data says what happens to the packets that the node forwards for others, and
	// reports false to leave them alone. It is asked at the beginning and after
	// each Tick, but not for each packet, since the kernel does the forwarding.
	Data(age time.Duration) (Effect, bool)
}

// Never is what Tick returns when it has nothing more to do.
const Never = time.Duration(math.MaxInt64)

// Honest is the Fault that does nothing wrong.
type Honest struct{}

// Treat helps every request.
func (Honest) Treat(Request) Treatment { return Treatment{} }

// Tick has nothing to do.
func (Honest) Tick(time.Duration) time.Duration { return Never }

// Data leaves packets alone.
func (Honest) Data(time.Duration) (Effect, bool) { return Effect{}, false }

// Treatment is what a faulty node does with a request. The zero value handles it honestly.
type Treatment struct {
	Action Action
	// A forged reply claims a route of Hops links, from 1 to 255, with a sequence
	// number that is Lead above the one asked for. Lead is at most MaxLead.
	Hops int
	Lead uint32
}

// MaxLead is far beyond any honest number, and far short of the 2³¹ at which a number counts as older.
const MaxLead = 1 << 24

// Action is the kind of a Treatment.
type Action int

// The actions.
const (
	// Help answers the request or passes it on, as any node does.
	Help Action = iota
	// Ignore does neither.
	Ignore
	// Rush passes it on at once, without the random wait and however many copies were heard.
	Rush
	// Forge answers with a made-up route. Unless the node drops all data, it then seeks a true one.
	Forge
)

// Effect is what a fault does to forwarded packets.
type Effect struct {
	// DropPercent is the chance that a matching packet is dropped.
	DropPercent float64
	// A packet matches if its addresses are in both lists. An empty list holds
	// everything. Only the first 16 IPv4 prefixes of each count.
	Source, Destination []netip.Prefix
	// Rate, unless zero, is the most packets forwarded in a second.
	Rate float64
	// Silent drops before the node looks for a route, and sends no route errors.
	Silent bool
}

// Attacker is a fault's view of its node. Up to 1,024 messages can wait to be
// sent, and they leave when the hook has returned.
type Attacker interface {
	Node
	// MadeUp draws an address that no node is likely to have, from the upper half
	// of the mesh's prefix. It is zero if there is none.
	MadeUp() netip.Addr
	// SendRequest floods a request for dest, whatever RREQ_RATELIMIT says. With a
	// zero originator it is the node's own. Otherwise it seems to have come so many
	// hops from the originator, which must be an address as from MadeUp.
	SendRequest(dest, originator netip.Addr, hops int)
	// SendError tells the neighbours that dest can no longer be reached through this node.
	SendError(dest netip.Addr)
}

// RegisterFault adds a value for fault.mode, and so for a scenario's faults.mode.
func RegisterFault[O any](name string, defaults O, build func(Attacker, O) Fault) {
	register(hooks.Fault, name, defaults, build)
}
