package faultinject

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aodvd/extend"
	"aodvd/internal/aodv/wire"
)

const (
	// maxWaiting bounds the requests, and again the errors, that wait to be sent.
	maxWaiting   = 1024
	addressTries = 32
	tinyPrefix   = 29
)

// Host is the node that an injector runs on.
type Host interface {
	extend.Node
	Prefixes() []netip.Prefix
	// Owns reports whether a is an address of this node or of its broadcasts.
	Owns(a netip.Addr) bool
	// Knows reports whether a is in the route table.
	Knows(a netip.Addr) bool
	// Inject sends a request as Engine.Inject does, and reports whether it left.
	Inject(q wire.RREQ) bool
	// InjectErrors sends route errors, and returns how many left.
	InjectErrors(dests []netip.Addr) int
	// Inheriting reports whether the kernel still has routes of an earlier run, which the engine cannot hold to a claim.
	Inheriting() bool
	// Registered makes a fault that is not built in.
	Registered(mode Mode, a extend.Attacker) extend.Fault
}

// attacker is the extend.Attacker of every fault. A fault may be called in the
// middle of the engine's work, so what it sends waits for the injector's Tick.
type attacker struct {
	Host
	rand     *rand.Rand
	falseSeq wire.Seq
	requests []wire.RREQ
	errors   []netip.Addr
	// due is when they are to leave at the latest.
	due time.Duration
}

func (a *attacker) Rand() *rand.Rand { return a.rand }

func (a *attacker) SendRequest(dest, originator netip.Addr, hops int) {
	if !dest.Is4() || originator.IsValid() && !a.mayMakeUp(originator) || len(a.requests) >= maxWaiting {
		return
	}
	q := wire.RREQ{UnknownSeq: true, Dest: dest}
	if originator.IsValid() {
		// A number that did not rise would end the flood at the first hop, as stale.
		a.falseSeq++
		q.Originator, q.OriginatorSeq, q.Hops = originator, a.falseSeq, hopCount(hops)
	}
	a.schedule()
	a.requests = append(a.requests, q)
}

func hopCount(hops int) uint8 { return uint8(min(max(hops, 1), 255)) }

func (a *attacker) SendError(dest netip.Addr) {
	if dest.Is4() && len(a.errors) < maxWaiting {
		a.schedule()
		a.errors = append(a.errors, dest)
	}
}

func (a *attacker) schedule() {
	if !a.waiting() {
		a.due = a.Now() + minWait
	}
}

func (a *attacker) waiting() bool { return len(a.requests)+len(a.errors) > 0 }

func (a *attacker) send() (sent Counts) {
	for _, q := range a.requests {
		if a.Inject(q) {
			sent.RequestsSent++
		}
	}
	if len(a.errors) > 0 {
		sent.ErrorsForged = uint64(a.InjectErrors(a.errors))
	}
	a.requests, a.errors = a.requests[:0], a.errors[:0]
	return sent
}

// upperHalf is the bit that marks a made-up address in all but tiny prefixes, as meshes are numbered from the bottom.
func upperHalf(p netip.Prefix) uint32 {
	if p.Bits() >= tinyPrefix {
		return 0
	}
	return 1 << (31 - p.Bits())
}

func number(a netip.Addr) uint32 {
	b := a.As4()
	return binary.BigEndian.Uint32(b[:])
}

// mayMakeUp keeps a request from posing as a real node's, whose routes it could turn into a loop.
func (a *attacker) mayMakeUp(addr netip.Addr) bool {
	return !a.Owns(addr) && slices.ContainsFunc(a.Prefixes(), func(p netip.Prefix) bool {
		return p.Contains(addr) && number(addr)&upperHalf(p) == upperHalf(p)
	})
}

// MadeUp settles for a known address only in the end: another flood can make them all known.
func (a *attacker) MadeUp() (addr netip.Addr) {
	prefixes := a.Prefixes()
	for try := 0; try < addressTries && len(prefixes) > 0; try++ {
		p := prefixes[a.rand.IntN(len(prefixes))]
		hosts := ^uint32(0) >> p.Bits()
		host := a.rand.Uint32()&hosts | upperHalf(p)
		var b [4]byte
		binary.BigEndian.PutUint32(b[:], number(p.Masked().Addr())|host)
		if drawn := netip.AddrFrom4(b); host != 0 && host != hosts && !a.Owns(drawn) {
			if addr = drawn; !a.Knows(addr) {
				break
			}
		}
	}
	return addr
}
