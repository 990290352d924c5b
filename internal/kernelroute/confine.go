package kernelroute

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
)

// Confinement closes again what forwarding opens. The kernel's switch is for all
// that comes in by an interface, wherever it goes, while the daemon needs only
// the ways to the mesh, to announced networks and to an offered uplink.
type Confinement struct {
	// Opened names the interfaces that did not forward before the daemon came.
	Opened []string
	Links  []Link
	// Announced and Uplink may be reached besides the mesh. Uplink may be "".
	Announced []netip.Prefix
	Uplink    string
}

// Equal reports whether two confinements allow the same.
func (c Confinement) Equal(o Confinement) bool {
	return slices.Equal(c.Opened, o.Opened) && slices.Equal(c.Announced, o.Announced) && c.Uplink == o.Uplink &&
		slices.EqualFunc(c.Links, o.Links, func(a, b Link) bool { return a.Name == b.Name && a.Addr == b.Addr })
}

// Section adds the rules to the daemon's table, unless nothing was opened.
func (c Confinement) Section(conn *nftables.Conn, table *nftables.Table) error {
	if len(c.Opened) == 0 {
		return nil
	}
	accept := verdict(expr.VerdictAccept)
	forward := addChain(conn, table, "confine", nftables.ChainHookForward, nftables.ChainPriorityFilter)
	confined := conn.AddChain(&nftables.Chain{Table: table, Name: "confined"})
	for _, l := range c.Links {
		addRule(conn, forward, leavesBy(l.Name), accept)
		addRule(conn, confined, routeless(l, expr.CmpOpEq), accept)
	}
	for _, name := range c.Opened {
		addRule(conn, forward, comesBy(name), goTo(confined))
	}
	for _, p := range c.Announced {
		addRule(conn, confined, addressIn(destinationOffset, p), accept)
	}
	if c.Uplink != "" {
		addRule(conn, confined, nameCmp(expr.MetaKeyIIFNAME, expr.CmpOpNeq, c.Uplink), leavesBy(c.Uplink), accept)
	}
	addRule(conn, confined, []expr.Any{&expr.Counter{}}, verdict(expr.VerdictDrop))
	return nil
}

// HasOtherLinks reports whether the host has any interface that could carry
// packets, besides loopback and those that ours recognises by index. An Ethernet
// or wifi interface counts even while it is down, so that its rules come before it does.
func (r *Routes) HasOtherLinks(ours func(index int) bool) (bool, error) {
	links, err := dump(r.handle.LinkList)
	if err != nil {
		return false, fmt.Errorf("list interfaces: %w", err)
	}
	return slices.ContainsFunc(links, func(l netlink.Link) bool {
		a := l.Attrs()
		return !ours(a.Index) && a.Flags&net.FlagLoopback == 0 && (a.Flags&net.FlagUp != 0 || a.EncapType == "ether")
	}), nil
}
