package netns

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"sync"

	"github.com/vishvananda/netlink"
)

// Interface is the name of every node's first interface.
const Interface = "wlan0"

// bridgeIndex leaves room for the devices, such as sit0, that a tunnel module puts into every new namespace.
const bridgeIndex = 64

// Options vary a Network. The zero value suits most uses.
type Options struct {
	// Prefix holds the nodes' addresses: node i has the (i+1)th. The default is
	// 10.77.0.0/24, or 10.77.0.0/16 for more than 254 nodes.
	Prefix netip.Prefix
	// HostAddresses gives interfaces their addresses as /32, as babeld needs.
	HostAddresses bool
	// IPv6 keeps link-local IPv6, whose chatter would spoil a silent network.
	IPv6 bool
	// StrictRPFilter sets rp_filter=1 on every node, in place of 0.
	StrictRPFilter bool
	// Offload keeps checksum and segmentation offload. Frames are then faster,
	// but larger than the MTU and without valid checksums, which ns-3 refuses.
	Offload bool
	// Name, if set, publishes the namespaces as NAME-0, NAME-1, ... and
	// NAME-medium. They then outlive a process that does not call Close.
	Name string
}

// Network is a set of nodes and the medium between them. Its methods may be
// called from several goroutines.
type Network struct {
	Nodes  []*Node
	Prefix netip.Prefix

	options Options
	medium  *Namespace

	mu     sync.Mutex
	radios []*Radio
	links  map[Direction]Link
	filter *filter
}

// Node is one machine. Its Radio is wlan0.
type Node struct {
	*Namespace
	*Radio
	Index int
}

// String names the node in messages.
func (n *Node) String() string { return fmt.Sprintf("node %d (%v)", n.Index, n.Addr) }

// New builds a network. Nothing routes in it yet.
func New(topology Topology, options Options) (*Network, error) {
	if err := topology.Validate(); err != nil {
		return nil, err
	}
	prefix := options.Prefix.Masked()
	if !prefix.IsValid() {
		prefix = netip.MustParsePrefix("10.77.0.0/24")
		if topology.Nodes > 254 {
			prefix = netip.MustParsePrefix("10.77.0.0/16")
		}
	}
	if !prefix.Addr().Is4() || int64(topology.Nodes) > int64(1)<<(32-prefix.Bits())-2 {
		return nil, fmt.Errorf("prefix %v has no room for %d IPv4 addresses", prefix, topology.Nodes)
	}
	n := &Network{Prefix: prefix, options: options, links: map[Direction]Link{}}
	if err := n.build(topology); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Network) build(topology Topology) error {
	if err := n.buildMedium(); err != nil {
		return err
	}
	addr := n.Prefix.Addr()
	for i := range topology.Nodes {
		addr = addr.Next()
		if err := n.addNode(addr); err != nil {
			return fmt.Errorf("node %d: %w", i, err)
		}
	}
	links := map[Direction]Link{}
	for _, l := range topology.Links {
		a, b := n.Nodes[l[0]].Radio, n.Nodes[l[1]].Radio
		links[Direction{a, b}], links[Direction{b, a}] = Link{}, Link{}
	}
	return n.SetLinks(links)
}

func (n *Network) buildMedium() (err error) {
	if n.medium, err = NewNamespace(); err != nil {
		return err
	}
	err = n.medium.Do(func() error {
		// Without ageing the bridge learns nothing, and floods every frame.
		bridge := &netlink.Bridge{
			LinkAttrs:         netlink.LinkAttrs{Name: "air", Index: bridgeIndex, TxQLen: -1},
			AgeingTime:        new(uint32),
			MulticastSnooping: new(bool),
		}
		return errors.Join(
			disableIPv6(),
			netlink.LinkAdd(bridge),
			netlink.LinkSetUp(bridge),
			sysctlIfPresent("net/bridge/bridge-nf-call-iptables", "0"),
			sysctlIfPresent("net/bridge/bridge-nf-call-ip6tables", "0"),
			sysctlIfPresent("net/bridge/bridge-nf-call-arptables", "0"),
		)
	})
	if err != nil {
		return fmt.Errorf("create the medium's bridge: %w", err)
	}
	if n.filter, err = newFilter(n.medium); err != nil {
		return fmt.Errorf("create the medium's filter (it needs the kernel's nftables bridge family): %w", err)
	}
	return n.publish(n.medium, "medium")
}

func (n *Network) publish(ns *Namespace, suffix string) error {
	if n.options.Name == "" {
		return nil
	}
	return ns.Publish(n.options.Name + "-" + suffix)
}

func (n *Network) addNode(addr netip.Addr) error {
	ns, err := NewNamespace()
	if err != nil {
		return err
	}
	node := &Node{Namespace: ns, Index: len(n.Nodes)}
	n.Nodes = append(n.Nodes, node)
	if err := errors.Join(ns.Prepare(n.options), n.publish(ns, strconv.Itoa(node.Index))); err != nil {
		return err
	}
	bits := n.Prefix.Bits()
	if n.options.HostAddresses {
		bits = 32
	}
	node.Radio, err = n.AddRadio(node, Interface, netip.PrefixFrom(addr, bits))
	return err
}

// Prepare gives a namespace that has no interfaces yet the sysctls of a node,
// which it would otherwise inherit from the host.
func (ns *Namespace) Prepare(options Options) error {
	rpFilter := "0"
	if options.StrictRPFilter {
		rpFilter = "1"
	}
	return ns.Do(func() error {
		errs := []error{sysctl("net/ipv4/ip_forward", "0")}
		for _, scope := range []string{"net/ipv4/conf/all/", "net/ipv4/conf/default/"} {
			errs = append(errs,
				sysctl(scope+"rp_filter", rpFilter),
				sysctl(scope+"send_redirects", "1"),
				sysctl(scope+"accept_redirects", "1"))
		}
		if options.IPv6 {
			// Duplicate detection would withhold the address for a second or two.
			return errors.Join(append(errs, sysctl("net/ipv6/conf/default/accept_dad", "0"))...)
		}
		return errors.Join(append(errs, disableIPv6())...)
	})
}

func disableIPv6() error { return sysctlIfPresent("net/ipv6/conf/all/disable_ipv6", "1") }

// NodeAt finds the node that has an address, or returns nil.
func (n *Network) NodeAt(addr netip.Addr) *Node {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, r := range n.radios {
		if r.Addr == addr {
			return r.Node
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
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.filter != nil {
		errs = append(errs, n.filter.conn.CloseLasting())
		n.filter = nil
	}
	if n.medium != nil {
		errs = append(errs, n.medium.Close())
	}
	return errors.Join(errs...)
}
