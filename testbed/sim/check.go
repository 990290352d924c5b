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
		if at = w.node(at.NextHop(dest)); at == nil || at.Addr == dest {
			return
		}
	}
	path := []netip.Addr{at.Addr}
	for hop := at.NextHop(dest); hop != at.Addr; hop = w.node(hop).NextHop(dest) {
		path = append(path, hop)
	}
	// Only a running daemon can keep packets from falling back on a shorter prefix.
	if !Prefix.Contains(dest) && slices.ContainsFunc(path, func(a netip.Addr) bool { return w.node(a).Router == nil }) {
		return
	}
	w.fail(fmt.Errorf("%w to %v through %v", ErrLoop, dest, path))
}

// checkTable looks at every entry of the node that has just handled an event.
func (n *Node) checkTable() {
	if n.net.Unchecked {
		return
	}
	if missing := len(n.net.Nodes) - len(n.numbers); missing > 0 {
		n.numbers = append(n.numbers, make([]standing, missing)...)
	}
	for i, other := range n.net.Nodes {
		dest := other.Addr
		r, found := n.Router.Lookup(dest)
		valid := r.State == aodv.Valid
		switch before, now := n.numbers[i], (standing{r.Seq, r.Hops, valid, true}); {
		case !found || !r.HasSeq:
			// An entry may be forgotten, long after its last use.
			n.numbers[i] = standing{}
		case before.known && before.seq.After(r.Seq):
			n.net.fail(fmt.Errorf("%w: %v had %d for %v, and has %d", ErrNumberFell, n.Addr, before.seq, dest, r.Seq))
		case before != now:
			n.numbers[i] = now
			n.checkOrder(other)
		}
		if !valid {
			r.NextHop = netip.Addr{}
		}
		if got := n.kernel.routes.get(dest); got != r.NextHop {
			n.net.fail(fmt.Errorf("%w: %v reaches %v through %v, not %v", ErrOutOfStep, n.Addr, dest, got, r.NextHop))
		}
	}
}

// standing is how good an entry is.
type standing struct {
	seq          wire.Seq
	hops         uint8
	valid, known bool
}

func (n *Node) standingFor(dest *Node) standing {
	if dest.Index < len(n.numbers) {
		return n.numbers[dest.Index]
	}
	return standing{}
}

// checkOrder holds the nodes to the invariant that rules out loops: routes get
// better along a path. A fault breaks it far more often than it closes a loop.
func (n *Node) checkOrder(dest *Node) {
	w := n.net
	for _, up := range w.Nodes {
		down := w.node(up.kernel.routes.get(dest.Addr))
		if w.loopsOnly || down == nil || up != n && down != n {
			continue
		}
		u, d := up.standingFor(dest), down.standingFor(dest)
		if u.known && d.known && !d.seq.After(u.seq) && (d.seq != u.seq || !d.valid || d.hops >= u.hops) {
			w.fail(fmt.Errorf("%w: to %v, %v has %+v through %v, which has %+v", ErrDisorder, dest.Addr, up.Addr, u, down.Addr, d))
		}
	}
}

func (n *Node) checkProgress() {
	if due := n.Router.Deadline(); due <= n.net.now {
		n.net.fail(fmt.Errorf("%w: %v is due again at %v", ErrSpinning, n.Addr, due))
	}
}
