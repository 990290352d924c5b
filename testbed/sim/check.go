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
	if !Prefix.Contains(dest) && slices.ContainsFunc(path, func(a netip.Addr) bool { return !w.node(a).guardsNetworks() }) {
		return
	}
	w.fail(fmt.Errorf("%w to %v through %v", ErrLoop, dest, path))
}

// checkTable looks at every entry of the node that has just handled an event.
func (n *Node) checkTable() {
	w := n.net
	if w.Unchecked {
		return
	}
	if missing := len(w.Nodes) - len(n.numbers); missing > 0 {
		n.numbers = append(n.numbers, make([]standing, missing)...)
	}
	for i, now := range n.readTable() {
		got := n.kernel.routes.at(i + 1)
		// A stale route is held to the standing that it had in the last run.
		if got != now.via && n.Router.Stale(netip.PrefixFrom(Addr(i), 32)) {
			continue
		}
		if got != now.via && (got != 0 || !now.paused) {
			w.fail(fmt.Errorf("%w: %v reaches %v through host %d, not %d", ErrOutOfStep, n.Addr, Addr(i), got, now.via))
		}
		before := n.numbers[i]
		if before == now {
			continue
		}
		// An entry may be forgotten, long after its last use.
		if n.numbers[i] = now; !now.known {
			continue
		}
		if before.known && before.seq.After(now.seq) {
			w.fail(fmt.Errorf("%w: %v had %d for %v, and has %d", ErrNumberFell, n.Addr, before.seq, Addr(i), now.seq))
		}
		n.checkOrder(w.Nodes[i])
	}
}

// standing is how good an entry is.
type standing struct {
	seq wire.Seq
	// via is the next hop's host, or 0 unless the route is valid.
	via  uint16
	hops uint8
	// known says that the entry has a number, and paused that the kernel may be without the route.
	known, paused bool
}

// scratch is room that the checks use again and again.
type scratch struct {
	entries []aodv.Entry
	table   []standing
}

// readTable gives the engine's entry for each node, by index. It is valid until the next call.
func (n *Node) readTable() []standing {
	s := &n.net.scratch
	s.entries = n.Router.AppendEntries(s.entries[:0])
	s.table = append(s.table[:0], make([]standing, len(n.net.Nodes))...)
	for i := range s.entries {
		if e := &s.entries[i]; hostOf(e.Dest) > 0 && int(hostOf(e.Dest)) <= len(s.table) {
			s.table[hostOf(e.Dest)-1] = standing{e.Seq, hostOf(e.NextHop), e.Hops, e.HasSeq, e.Paused}
		}
	}
	return s.table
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
		via := int(up.kernel.routes.at(dest.Index + 1))
		if w.loopsOnly || via == 0 || via > len(w.Nodes) || up != n && via != n.Index+1 {
			continue
		}
		down := w.Nodes[via-1]
		u, d := up.standingFor(dest), down.standingFor(dest)
		if u.known && d.known && !d.seq.After(u.seq) && (d.seq != u.seq || d.via == 0 || d.hops >= u.hops) {
			w.fail(fmt.Errorf("%w: to %v, %v has %+v through %v, which has %+v", ErrDisorder, dest.Addr, up.Addr, u, down.Addr, d))
		}
	}
}

func (n *Node) checkProgress() {
	if due := n.Router.Deadline(); due <= n.net.now {
		n.net.fail(fmt.Errorf("%w: %v is due again at %v", ErrSpinning, n.Addr, due))
	}
}
