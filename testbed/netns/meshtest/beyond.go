package meshtest

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"

	"aodvd/testbed/netns"
)

// OutsideHost is a documentation address, and lives in what Outside returns.
var OutsideHost = netip.MustParseAddr("203.0.113.1")

// Outside makes a namespace that stands for the Internet. It has no route to the mesh.
func (m *Mesh) Outside() *netns.Namespace {
	m.t.Helper()
	ns := m.namespace()
	m.Shell(ns, fmt.Sprintf("ip address add %v/32 dev lo", OutsideHost))
	return ns
}

// Uplink gives a node an eth0 with a default route to the outside, whose end is
// named toN after the node's index. It returns eth0's address.
func (m *Mesh) Uplink(node int, outside *netns.Namespace) netip.Addr {
	m.t.Helper()
	near, far := netip.AddrFrom4([4]byte{198, 51, 100, byte(4*node + 2)}), netip.AddrFrom4([4]byte{198, 51, 100, byte(4*node + 1)})
	m.cable(node, "eth0", netip.PrefixFrom(near, 30), outside, fmt.Sprint("to", node), netip.PrefixFrom(far, 30))
	m.Shell(m.Nodes[node].Namespace, fmt.Sprintf("ip route add default via %v metric 30000", far))
	return near
}

// LAN gives a node a lan0 with the prefix's first address, and makes a host
// behind it with the second.
func (m *Mesh) LAN(node int, prefix netip.Prefix) (*netns.Namespace, netip.Addr) {
	m.t.Helper()
	host, router := m.namespace(), prefix.Addr().Next()
	m.cable(node, "lan0", netip.PrefixFrom(router, prefix.Bits()), host, "eth0", netip.PrefixFrom(router.Next(), prefix.Bits()))
	m.Shell(host, fmt.Sprintf("ip route add default via %v", router))
	return host, router.Next()
}

// Shell runs a script in a namespace, which must succeed, and returns its output.
func (m *Mesh) Shell(ns *netns.Namespace, script string) string {
	m.t.Helper()
	Require(m.t, "ip")
	out, err := ns.Run(Context(m.t), "sh", "-ec", script)
	if err != nil {
		m.t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return out
}

func (m *Mesh) namespace() *netns.Namespace {
	m.t.Helper()
	ns, err := netns.NewNamespace()
	Check(m.t, err)
	m.t.Cleanup(func() { Check(m.t, ns.Close()) })
	Check(m.t, ns.Prepare(netns.Options{}))
	return ns
}

func (m *Mesh) cable(node int, name string, addr netip.Prefix, far *netns.Namespace, farName string, farAddr netip.Prefix) {
	m.t.Helper()
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.PeerName, veth.PeerNamespace = name, farName, netlink.NsFd(far.FD())
	Check(m.t, m.Nodes[node].Do(func() error { return netlink.LinkAdd(veth) }))
	const configure = "ip address add %v dev %s; ip link set %[2]s up"
	m.Shell(far, fmt.Sprintf(configure, farAddr, farName))
	m.Shell(m.Nodes[node].Namespace, fmt.Sprintf(configure, addr, name))
}
