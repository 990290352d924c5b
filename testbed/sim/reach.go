package sim

import (
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/router"
)

// This file models the kernel's routes beyond the mesh.

// SetReach changes what the node serves and accepts, now and after restarts.
func (n *Node) SetReach(reach aodv.External) {
	n.config.Reach = reach
	n.traceConfig()
	n.Do(func(r *router.Router, now time.Duration) {
		n.knownReach, n.networksChanged = reach, true
		r.SetExternal(now, reach)
	})
}

// guardsNetworks reports whether a daemon runs, and has heard of every network that the node has lost.
// Only then can it keep their packets from falling back on a shorter prefix.
func (n *Node) guardsNetworks() bool {
	return n.Router != nil && slices.Equal(n.knownReach.Announce, n.config.Reach.Announce)
}

// lookup finds the longest prefix for an address beyond the mesh. Among equals
// the node's own route wins, then an installed one, then the daemon's catch.
// Without a next hop the packet leaves the mesh here, or else is routeless.
func (n *Node) lookup(dst netip.Addr) (via netip.Addr, leaves bool) {
	const catch, installed, own = 0, 1, 2
	best := -1
	consider := func(p netip.Prefix, kind int, next netip.Addr) {
		if rank := 3*p.Bits() + kind; p.Contains(dst) && rank > best {
			best, via, leaves = rank, next, kind == own
		}
	}
	reach := &n.config.Reach
	for p, next := range n.kernel.networks {
		consider(p, installed, next)
	}
	for _, p := range slices.Concat(n.kernel.caught, reach.Accept) {
		consider(p, catch, netip.Addr{})
	}
	for _, p := range reach.Announce {
		consider(p, own, netip.Addr{})
	}
	if reach.Gateway {
		consider(netip.PrefixFrom(aodv.Anywhere, 0), own, netip.Addr{})
	}
	return via, leaves
}

// leaves reports whether a packet for dst has arrived, as far as the mesh goes.
func (n *Node) leaves(dst netip.Addr) bool {
	if Prefix.Contains(dst) {
		return dst == n.Addr
	}
	_, leaves := n.lookup(dst)
	return leaves
}

// changeNetwork carries out an action on a network's route, and follows the
// packets for every address that a node has sent to.
func (n *Node) changeNetwork(a *aodv.Action) {
	k, p := &n.kernel, a.Prefix()
	switch a.Op {
	case aodv.Install:
		k.networks[p] = a.Via
	case aodv.Remove:
		delete(k.networks, p)
	case aodv.Catch:
		k.caught = append(k.caught, p)
	case aodv.Uncatch:
		k.caught = slices.DeleteFunc(k.caught, func(c netip.Prefix) bool { return c == p })
	}
	n.networksChanged = true
}

func (n *Node) checkNetworks() {
	for i := 0; n.networksChanged && i < len(n.net.outside); i++ {
		n.checkLoop(n.net.outside[i])
	}
	n.networksChanged = false
}
