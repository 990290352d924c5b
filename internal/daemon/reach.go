package daemon

import (
	"net/netip"
	"reflect"
	"slices"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/kernelroute"
	"aodvd/internal/linkmon"
	"aodvd/internal/rawsock"
)

// reachState is the daemon's state for gateways and attached networks.
type reachState struct {
	border kernelroute.Border
	// held lists the networks that the engine wants caught.
	held []netip.Prefix
}

// othersRoutes says which of the node's own routes matter to the settings.
func (d *daemon) othersRoutes() linkmon.Others {
	switch {
	case len(d.config.Subnets.Announce) > 0:
		return linkmon.AllRoutes
	case d.config.Gateway.Use || d.config.Gateway.Offer != "":
		return linkmon.DefaultRoutes
	}
	return linkmon.NoRoutes
}

// followBorder brings the daemon in step with the node's own routes.
func (d *daemon) followBorder() error {
	if d.othersRoutes() == linkmon.NoRoutes {
		return nil
	}
	border, err := d.routes.Border(d.config.Gateway.Offer, d.config.Subnets.Announce)
	if err != nil {
		return err
	}
	old := d.reach.border
	d.reach.border = border
	// The kernel must be ready to forward before the engine offers to.
	if !slices.Equal(border.OnUplink, old.OnUplink) {
		d.renew(partTable)
	}
	// An interface may have been made anew under its old name.
	d.renew(partSysctls)
	if !reflect.DeepEqual(border, old) {
		d.logBorder(old)
		d.router.SetExternal(d.now(), d.engineExternal())
		d.act()
	}
	return nil
}

func (d *daemon) logBorder(old kernelroute.Border) {
	border, uplink := d.reach.border, d.config.Gateway.Offer
	switch border.Uplink {
	case old.Uplink:
	case kernelroute.UplinkReady:
		d.log.Info("offering a gateway", "uplink", uplink)
	default:
		d.log.Warn("not offering a gateway", "uplink", uplink, "reason", border.Uplink)
	}
	if d.config.Gateway.Use && border.OwnDefault != old.OwnDefault {
		d.log.Info("the node's own default route changed", "present", border.OwnDefault)
	}
	if !slices.Equal(border.Attached, old.Attached) {
		d.log.Info("announcing networks", "prefixes", border.Attached)
	}
}

func (d *daemon) engineExternal() aodv.External {
	border := d.reach.border
	return aodv.External{
		Announce: border.Attached, Accept: d.config.Subnets.Accept,
		Gateway: border.Uplink == kernelroute.UplinkReady, UseGateway: d.config.Gateway.Use, OwnDefault: border.OwnDefault,
	}
}

// isLocal also knows the node's addresses on an uplink or a LAN.
func (d *daemon) isLocal(addr netip.Addr) bool {
	return d.isOwn(addr) || slices.ContainsFunc(d.reach.border.Local, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// hold carries out Catch and Uncatch.
func (d *daemon) hold(a aodv.Action) {
	d.reach.held = slices.DeleteFunc(d.reach.held, func(p netip.Prefix) bool { return p == a.Prefix() })
	if a.Op == aodv.Catch {
		d.reach.held = append(d.reach.held, a.Prefix())
	}
	d.renew(partRoutes)
}

func (d *daemon) caughtBeyond() []netip.Prefix {
	caught := slices.Concat(d.config.Subnets.Accept, d.reach.held)
	if d.config.Gateway.Use {
		caught = append(caught, netip.PrefixFrom(aodv.Anywhere, 0))
	}
	return caught
}

func (d *daemon) masquerades() bool {
	return d.config.Gateway.Offer != "" && d.config.Gateway.Masquerade
}

func (d *daemon) gatewaySections() []kernelroute.Section {
	if !d.masquerades() {
		return nil
	}
	return []kernelroute.Section{kernelroute.Masquerade{
		Uplink: d.config.Gateway.Offer, Links: d.links(), Catcher: d.catcher.Index,
		Mesh: d.prefixes, Networks: slices.Concat(d.config.Subnets.Accept, d.config.Subnets.Announce),
		Invited: d.reach.border.OnUplink, Released: rawsock.ReleasedPriority,
	}.Section}
}

func (d *daemon) addReachStatus(status *control.Status) {
	border, g, s := d.reach.border, &status.Gateway, &status.Subnets
	g.Use, g.OwnDefault = d.config.Gateway.Use, border.OwnDefault
	g.Uplink, g.UplinkState, g.Offering = d.config.Gateway.Offer, string(border.Uplink), border.Uplink == kernelroute.UplinkReady
	s.Announced, s.Accepted = append(s.Announced, border.Attached...), append(s.Accepted, d.config.Subnets.Accept...)
	for _, p := range d.config.Subnets.Announce {
		if !slices.Contains(border.Attached, p) {
			s.Withheld = append(s.Withheld, p)
		}
	}
}
