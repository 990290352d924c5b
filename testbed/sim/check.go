package sim

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// The invariants that a run can break.
var (
	ErrLoop       = errors.New("routing loop")
	ErrDisorder   = errors.New("a next hop's route is no better than the route through it")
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
	// Only a running daemon can keep packets from falling back on a shorter prefix.
	if !Prefix.Contains(dest) && slices.ContainsFunc(path, func(a netip.Addr) bool { return w.byAddr[a].Router == nil }) {
		return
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
		r, found := n.Router.Lookup(dest)
		before, had := n.numbers[dest]
		switch now := (standing{r.Seq, r.Hops, r.State == aodv.Valid}); {
		case !found || !r.HasSeq:
			// An entry may be forgotten, long after its last use.
			delete(n.numbers, dest)
		case had && before.seq.After(r.Seq):
			n.net.fail(fmt.Errorf("%w: %v had %d for %v, and has %d", ErrNumberFell, n.Addr, before.seq, dest, r.Seq))
		case !had || before != now:
			n.numbers[dest] = now
			n.checkOrder(dest)
		}
		if r.State != aodv.Valid {
			r.NextHop = netip.Addr{}
		}
		if got := n.NextHop(dest); got != r.NextHop {
			n.net.fail(fmt.Errorf("%w: %v reaches %v through %v, not %v", ErrOutOfStep, n.Addr, dest, got, r.NextHop))
		}
	}
}

// standing is how good an entry is.
type standing struct {
	seq   wire.Seq
	hops  uint8
	valid bool
}

// checkOrder holds the nodes to the invariant that rules out loops: routes get
// better along a path. A fault breaks it far more often than it closes a loop.
func (n *Node) checkOrder(dest netip.Addr) {
	w := n.net
	for _, up := range w.Nodes {
		down := w.byAddr[up.NextHop(dest)]
		if w.loopsOnly || down == nil || up != n && down != n {
			continue
		}
		u, upKnows := up.numbers[dest]
		d, downKnows := down.numbers[dest]
		if upKnows && downKnows && !d.seq.After(u.seq) && (d.seq != u.seq || !d.valid || d.hops >= u.hops) {
			w.fail(fmt.Errorf("%w: to %v, %v has %+v through %v, which has %+v", ErrDisorder, dest, up.Addr, u, down.Addr, d))
		}
	}
}

func (n *Node) checkProgress() {
	if due := n.Router.Deadline(); due <= n.net.now {
		n.net.fail(fmt.Errorf("%w: %v is due again at %v", ErrSpinning, n.Addr, due))
	}
}
