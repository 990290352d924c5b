package daemon

import (
	"errors"
	"net/netip"
	"slices"

	"aodvd/internal/control"
	"aodvd/internal/host/sixrd"
)

// ipv6 keeps the tunnel of ipv6.prefix on the first interface's address.
type ipv6 struct {
	tunnel sixrd.Tunnel
	// plan is what the tunnel follows. It is zero while there is none.
	plan    sixrd.Plan
	trouble string
}

func (d *daemon) openIPv6() {
	t := &d.ipv6.tunnel
	*t = sixrd.Named(d.ifaces[0].Name)
	if d.config.IPv6Prefix.IsValid() {
		d.undo = append(d.undo, d.unlessRestarting(t.Remove))
	} else if err := t.Remove(); err != nil {
		d.log.Warn("cannot remove what an earlier run left", "error", err)
	}
}

func (d *daemon) restoreIPv6() error {
	v, ifc := &d.ipv6, d.ifaces[0]
	if !d.config.IPv6Prefix.IsValid() {
		return nil
	}
	mesh := slices.IndexFunc(d.prefixes, func(p netip.Prefix) bool { return p.Contains(ifc.Addr.Addr()) })
	if ifc.Index == 0 || mesh < 0 {
		// The address may now be another node's.
		v.plan = sixrd.Plan{}
		return v.tunnel.Remove()
	}
	plan := sixrd.Plan{Prefix: d.config.IPv6Prefix, Node: netip.PrefixFrom(ifc.Addr.Addr(), d.prefixes[mesh].Bits()), MTU: d.ifaces.smallestMTU()}
	err := v.tunnel.Restore(plan)
	if d.noteTrouble(partIPv6, &v.trouble, "there is no IPv6 on the mesh", err); errors.Is(err, sixrd.ErrUnsupported) {
		// Each try would have the kernel look for the module again.
		d.healer.paces[partIPv6].cancel()
	}
	if err != nil {
		plan = sixrd.Plan{}
	} else if plan.Node != v.plan.Node {
		d.log.Info("carrying IPv6", "interface", v.tunnel.Name, "address", plan.Address().Addr(), "subnet", plan.Subnet())
	}
	v.plan = plan
	return nil
}

func (v *ipv6) status() control.IPv6Status {
	if !v.plan.Node.IsValid() {
		return control.IPv6Status{Trouble: v.trouble}
	}
	return control.IPv6Status{Interface: v.tunnel.Name, Address: v.plan.Address().Addr(), Subnet: v.plan.Subnet()}
}
