// Package hwsim builds networks of mac80211_hwsim radios, each in a namespace
// of its own. The kernel's real 802.11 stack runs on them, with beacons,
// stations, acknowledgments and monitor interfaces, but no contention or loss.
//
// Two radios hear each other when their 64-bit group masks share a bit, and
// each link takes one bit. So links work both ways or not at all, and at most
// MaxLinks exist at once: a line of 65, a 6x6 grid, or 11 nodes all in range.
//
// Radios end with their namespaces, so even SIGKILL leaves nothing behind.
package hwsim

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"

	"aodvd/testbed/netns"
)

// MaxNodes is what the network's /24 holds.
const MaxNodes = 254

// Mode is the kind of 802.11 network.
type Mode string

// The modes.
const (
	IBSS Mode = "ibss"
	// Mesh is 802.11s, with its own forwarding and path selection off.
	Mesh Mode = "mesh"
)

// Network is a set of nodes, which no other Network's radios hear. Its methods
// may be called from several goroutines.
type Network struct {
	Nodes  []*Node
	Prefix netip.Prefix

	mode Mode
	// medium is where the radios are made, which sets them apart from all others.
	medium *netns.Namespace

	mu     sync.Mutex
	groups groups
}

// Node is one machine, whose radio is wlan0.
type Node struct {
	*netns.Namespace
	Index int
	Addr  netip.Addr
	MAC   net.HardwareAddr

	phy     string
	ifindex int
}

// String names the node in messages.
func (n *Node) String() string { return fmt.Sprintf("node %d (%v)", n.Index, n.Addr) }

// FlowTo describes a flow from this node to another.
func (n *Node) FlowTo(to *Node, rate float64) netns.FlowConfig {
	return netns.FlowConfig{From: n.Namespace, To: to.Namespace, Addr: to.Addr, Rate: rate}
}

// NewDaemon prepares a daemon, in a folder of its own below config.Dir.
func (n *Node) NewDaemon(config netns.DaemonConfig) *netns.Daemon {
	config.Dir = filepath.Join(config.Dir, fmt.Sprint("node", n.Index))
	config.Settings = slices.Clone(config.Settings)
	return netns.NewDaemon(n.Namespace, config)
}

// Check reports what this medium cannot build. It needs no radio.
func Check(topology netns.Topology, mode Mode) error {
	if mode != IBSS && mode != Mesh {
		return fmt.Errorf("hwsim has the modes %s and %s, not %q", IBSS, Mesh, mode)
	}
	if topology.Nodes > MaxNodes {
		return fmt.Errorf("hwsim holds at most %d nodes, not %d", MaxNodes, topology.Nodes)
	}
	_, err := linkSet(topology)
	return err
}

// New builds a network, and waits until neighbours have found each other.
// Nothing routes in it yet.
func New(ctx context.Context, topology netns.Topology, mode Mode) (*Network, error) {
	if err := Check(topology, mode); err != nil {
		return nil, err
	}
	if err := Available(ctx); err != nil {
		return nil, err
	}
	n := &Network{Prefix: netip.MustParsePrefix("10.77.0.0/24"), mode: mode}
	if err := n.build(ctx, topology); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Network) build(ctx context.Context, topology netns.Topology) (err error) {
	if n.medium, err = netns.NewNamespace(); err != nil {
		return err
	}
	addr := n.Prefix.Addr()
	for i := range topology.Nodes {
		addr = addr.Next()
		node := &Node{Index: i, Addr: addr}
		if node.Namespace, err = netns.NewNamespace(); err != nil {
			return err
		}
		n.Nodes = append(n.Nodes, node)
		if err := n.addRadio(node); err != nil {
			return fmt.Errorf("%v: %w", node, err)
		}
	}
	if err := n.SetLinks(topology.Links); err != nil {
		return err
	}
	return n.Settle(ctx)
}

// Settle waits until the ends of every link know each other as stations. A new
// link needs a beacon for that, and in a mesh a handshake too.
func (n *Network) Settle(ctx context.Context) error {
	n.mu.Lock()
	links := n.groups.links()
	n.mu.Unlock()
	for _, l := range links {
		a, b := n.Nodes[l[0]], n.Nodes[l[1]]
		var last error
		err := netns.Poll(ctx, func() bool {
			last = errors.Join(a.knows(b, n.mode), b.knows(a, n.mode))
			return last == nil
		})
		if err != nil {
			return fmt.Errorf("%v and %v have not found each other: %w", a, b, errors.Join(err, last))
		}
	}
	return nil
}

// Close kills every process in the network, and removes it.
func (n *Network) Close() error {
	var errs []error
	for _, node := range n.Nodes {
		errs = append(errs, node.Close())
	}
	if n.medium != nil {
		errs = append(errs, n.medium.Close())
	}
	return errors.Join(errs...)
}
