// Package sim drives the daemon's own engine in virtual time, over a model of
// the kernel and of a radio with loss, delay, reordering and duplication. The
// radio has no contention. A run depends on its seed alone.
package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"time"

	"aodvd/testbed/lab"
)

// Prefix holds the addresses of all nodes, as in the lab.
var Prefix = lab.Prefix

// Addr is the address of the node with the given index.
func Addr(index int) netip.Addr { return lab.Addr(index) }

// host is an address's number within Prefix, which is one more than its node's
// index. It is 0 for any other address. Tables by host need no hashing.
func host(a netip.Addr) uint16 {
	if !a.Is4() {
		return 0
	}
	return hostOf(a.As4())
}

func hostOf(b [4]byte) uint16 {
	if [2]byte(b[:]) == meshBytes {
		return uint16(b[2])<<8 | uint16(b[3])
	}
	return 0
}

// meshBytes are the two bytes that the addresses within Prefix share.
var meshBytes = [2]byte(Prefix.Addr().AsSlice())

// Network is a set of nodes, the air between them, and a clock.
type Network struct {
	Nodes []*Node
	Radio Radio
	// Rand is the source of all chance.
	Rand *rand.Rand

	// Unchecked skips the check of every number, which is slow on large
	// networks. The loop check always runs.
	Unchecked bool
	// Trace, if set, gets a line for every message, route change and event.
	Trace io.Writer
	// OnTransmit sees every frame that a node sends, heard or not.
	OnTransmit func(Frame)
	// OnDeliver sees every data packet that arrives.
	OnDeliver func(*Packet)
	// OnDrop sees a data packet end at a node, or begin to wait there. The daemon
	// may yet send it again, so only the last word on a packet holds.
	OnDrop func(p Packet, at *Node, cause lab.Cause)

	now     time.Duration
	agenda  agenda
	places  places
	scratch scratch
	err     error
	// outside lists the addresses beyond the mesh that nodes have sent to.
	outside []netip.Addr
	// loopsOnly lets a broken order run on until it closes a loop.
	loopsOnly bool
}

// New makes an empty network.
func New(seed uint64) *Network {
	return &Network{
		Radio: Radio{Delay: time.Millisecond},
		Rand:  rand.New(rand.NewPCG(seed, 3561)),
	}
}

// node is the node that has an address, or nil.
func (w *Network) node(a netip.Addr) *Node {
	if h := int(host(a)); h > 0 && h <= len(w.Nodes) {
		return w.Nodes[h-1]
	}
	return nil
}

// Now is the virtual time.
func (w *Network) Now() time.Duration { return w.now }

// After runs f when the given time has passed.
func (w *Network) After(d time.Duration, f func()) { w.agenda.add(w.now+max(d, 0), f) }

// Run lets time pass. It stops at the first broken invariant, and returns it.
func (w *Network) Run(d time.Duration) error {
	end := w.now + d
	for w.err == nil && len(w.agenda.events) > 0 && w.agenda.events[0].at <= end {
		ev := w.agenda.next()
		w.now = ev.at
		ev.run()
	}
	if w.err == nil {
		w.now = end
	}
	return w.err
}

// Idle reports whether nothing more will happen by itself.
func (w *Network) Idle() bool { return len(w.agenda.events) == 0 }

func (w *Network) fail(err error) {
	if w.err == nil {
		w.err = fmt.Errorf("at %v: %w", w.now, err)
	}
}

func (w *Network) chance(p float64) bool { return p > 0 && w.Rand.Float64() < p }

func (w *Network) upTo(d time.Duration) time.Duration {
	if d <= 0 {
		return 0
	}
	return time.Duration(w.Rand.Int64N(int64(d)))
}
