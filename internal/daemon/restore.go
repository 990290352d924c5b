package daemon

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"time"

	"aodvd/internal/host/sixrd"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
)

// This file says how each part is put right. The healer says when.

// sysctlPause is how often a node with routes reads the sysctls, since the
// kernel announces no change to those for redirects.
const sysctlPause = 10 * time.Second

// kernel holds what the daemon has made in the kernel.
type kernel struct {
	routes    *kernelroute.Routes
	neighbors *kernelroute.Neighbors
	firewall  *kernelroute.Firewall
	rejecter  *rawsock.Rejecter

	sysctls     kernelroute.Sysctls
	sysctlsRead time.Duration
	// confined is what the table was last built with. It is nil until a build succeeds.
	confined *kernelroute.Confinement
}

func (d *daemon) restore(p part) (changed bool, err error) {
	switch p {
	case partEvents:
		return true, d.events.resubscribe()
	case partInterfaces:
		return false, d.followInterfaces()
	case partBorder:
		return false, d.followBorder()
	case partMulticast:
		return d.groups.restore()
	case partIPv6:
		return false, d.restoreIPv6()
	case partCatcher:
		return d.catcher.restoreDevice()
	case partSysctls:
		return d.restoreSysctls()
	case partTable:
		// Faults have a table of their own, which need only follow the interfaces.
		d.faults.relink = true
		defer d.faults.follow()
		return true, d.buildFirewall()
	default:
		// A single refusal can come of an address that has just gone.
		changed, err = d.catcher.restoreRoutes(d.catch(), d.healer.keepsFailing(partRoutes))
		if errors.Is(err, os.ErrPermission) || errors.Is(err, kernelroute.ErrNoCatch) && d.healer.isHopeless(partRoutes) {
			d.fatal = err
		}
		return changed, err
	}
}

// catch is what the routes must cover just now.
func (d *daemon) catch() kernelroute.Catch {
	return kernelroute.Catch{Mesh: d.prefixes, Beyond: d.external.caught(), Bypass: d.external.bypass(d.config.Interfaces, d.kernel.sysctls.Opened())}
}

func (d *daemon) restoreSysctls() (bool, error) {
	d.kernel.sysctlsRead = d.now()
	plan, err := kernelroute.PlanSysctls(d.ifaces.links(), d.kernel.sysctls, d.external.border.Interfaces...)
	if err != nil {
		return false, err
	}
	if !maps.Equal(plan, d.kernel.sysctls) {
		d.kernel.sysctls = plan
		d.warnOfState(d.store.SaveSysctls(plan))
		// The bypass depends on whether the host forwards on its own account.
		d.after(0, func(time.Duration) { d.healer.renew(partRoutes) })
	}
	// The table must confine forwarding before that is turned on.
	if d.kernel.confined == nil || !d.kernel.confined.Equal(d.confinement()) || d.kernel.firewall.Entering != d.external.hasOtherLinks {
		if err := d.buildFirewall(); err != nil {
			return false, err
		}
	}
	if plan.InForce() {
		return false, nil
	}
	return true, plan.Apply()
}

// confinement is empty on a host that has nothing but the mesh, which then forwards without a rule.
func (d *daemon) confinement() kernelroute.Confinement {
	e := &d.external
	if !e.hasOtherLinks || len(d.kernel.sysctls.Opened()) == 0 {
		return kernelroute.Confinement{}
	}
	return kernelroute.Confinement{Opened: d.kernel.sysctls.Opened(), Links: d.ifaces.links(), Announced: e.border.Attached, Uplink: e.gateway.Offer}
}

// buildFirewall makes the nftables table, or makes it anew.
func (d *daemon) buildFirewall() error {
	// A packet matters for as long as it keeps a route alive, and a little
	// longer in case the loop is late.
	keep := d.config.Params.ActiveRouteTimeout + 2*time.Second
	e, firewall, links, confinement := &d.external, d.kernel.firewall, d.ifaces.links(), d.confinement()
	sections := []kernelroute.Section{confinement.Section}
	if e.masquerades() {
		sections = append(sections, kernelroute.Masquerade{
			Uplink: e.gateway.Offer, Links: links, Invited: e.border.OnUplink,
			Mesh: d.prefixes, Networks: slices.Concat(e.subnets.Accept, e.subnets.Announce),
		}.Section)
	}
	if d.config.IPv6Prefix.IsValid() {
		sections = append(sections, sixrd.Reroute)
	}
	firewall.SenderLogs, firewall.Entering = d.ifaces.senderLogs(), e.hasOtherLinks
	d.endSenderGap()
	d.kernel.confined = nil
	if err := firewall.Build(links, keep, sections...); kernelroute.LacksModule(err) && e.masquerades() {
		return fmt.Errorf("%w (gateway.masquerade needs the modules nft_ct, nft_chain_nat and nft_masq)", err)
	} else if err != nil {
		return err
	}
	d.kernel.confined = &confinement
	d.events.expectOwnChange()
	return nil
}

// followBorder brings the daemon in step with the node's other interfaces and its own routes.
func (d *daemon) followBorder() error {
	e := &d.external
	old := e.border
	if err := e.survey(d.kernel.routes, d.ownsLink, d.log); err != nil {
		return err
	}
	spared := d.kernel.routes.SpareGroups(e.gateway.Use && !e.border.OwnGroups)
	// The kernel must be ready to forward before the engine offers to.
	if !slices.Equal(e.border.OnUplink, old.OnUplink) {
		d.healer.renew(partTable)
	}
	// An interface may have been made anew under its old name.
	d.healer.renew(partSysctls)
	if !reflect.DeepEqual(e.border, old) {
		d.healer.renew(partRoutes)
		d.router.Do(func(r *router.Router, now time.Duration) { r.SetExternal(now, e.forEngine()) })
		d.roster.nameServer.user.followHost(e.leavesByItself(), e.usesGateway())
	}
	return spared
}

// ownsLink recognises the mesh interfaces and the daemon's own devices by their index.
func (d *daemon) ownsLink(index int) bool {
	return d.ifaces.at(index) != nil || d.catcher.device.Owns(index) || d.ownsOverlay(index)
}
