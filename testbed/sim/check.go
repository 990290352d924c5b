package sim

import (
	"errors"
	"fmt"
	"net/netip"

	"aodvd/internal/aodv"
)

// The invariants that a run can break.
var (
	ErrLoop       = errors.New("routing loop")
	ErrNumberFell = errors.New("a stored sequence number fell")
	ErrOutOfStep  = errors.New("the kernel's routes differ from the engine's")
	ErrSpinning   = errors.New("the engine's deadline does not advance")
)

// checkLoop follows the kernels' routes from a node whose route has just
// changed. A new loop must pass through that node, so none can escape.
func (n *Node) checkLoop(dest netip.Addr) {
	w := n.net
	at := n
	for range w.Nodes {
		if at = w.byAddr[at.NextHop(dest)]; at == nil || at.Addr == dest {
			return
		}
	}
	path := []netip.Addr{at.Addr}
	for hop := at.NextHop(dest); hop != at.Addr; hop = w.byAddr[hop].NextHop(dest) {
		path = append(path, hop)
	}
	w.fail(fmt.Errorf("%w to %v through %v", ErrLoop, dest, path))
}

// checkTable looks at every entry of the node that has just handled an event.
func (n *Node) checkTable() {
	if n.net.Unchecked {
		return
	}
	for _, other := range n.net.Nodes {
		dest := other.Addr
		r, found := n.Engine.Lookup(dest)
		if !found && len(n.numbers) == 0 {
			continue
		}
		before, had := n.numbers[dest]
		switch {
		case !r.HasSeq:
			// An entry may be forgotten, long after its last use.
			delete(n.numbers, dest)
		case had && before.After(r.Seq):
			n.net.fail(fmt.Errorf("%w: %v had %d for %v, and has %d", ErrNumberFell, n.Addr, before, dest, r.Seq))
		case !had || before != r.Seq:
			n.numbers[dest] = r.Seq
		}
		if r.State != aodv.Valid {
			r.NextHop = netip.Addr{}
		}
		if got := n.NextHop(dest); got != r.NextHop {
			n.net.fail(fmt.Errorf("%w: %v reaches %v through %v, not %v", ErrOutOfStep, n.Addr, dest, got, r.NextHop))
		}
	}
}

func (n *Node) checkProgress() {
	if due := n.Engine.Deadline(); due <= n.net.now {
		n.net.fail(fmt.Errorf("%w: %v is due again at %v", ErrSpinning, n.Addr, due))
	}
}
