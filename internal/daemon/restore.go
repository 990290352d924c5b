package daemon

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"time"

	"aodvd/internal/kernelroute"
	"aodvd/internal/linkmon"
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
	catcher   *rawsock.Catcher
	rejecter  *rawsock.Rejecter

	sysctls     kernelroute.Sysctls
	sysctlsRead time.Duration
	// Either of these keeps the kernel from catching the packets of bound sockets.
	noDup, noMultipath bool
}

func (d *daemon) restore(p part) (changed bool, err error) {
	switch p {
	case partEvents:
		return true, d.events.resubscribe()
	case partInterfaces:
		return false, d.followInterfaces()
	case partBorder:
		return false, d.followBorder()
	case partCatcher:
		return d.restoreCatcher()
	case partSysctls:
		return d.restoreSysctls()
	case partTable:
		// Faults have a table of their own, which need only follow the interfaces.
		d.faults.relink = true
		defer d.faults.follow()
		return true, d.buildFirewall()
	default:
		if changed, err = d.restoreRoutes(); errors.Is(err, os.ErrPermission) {
			d.fatal = err
		}
		return changed, err
	}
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
	}
	if plan.InForce() {
		return false, nil
	}
	return true, plan.Apply()
}

// buildFirewall makes the nftables table, or makes it anew.
func (d *daemon) buildFirewall() error {
	// A packet matters for as long as it keeps a route alive, and a little
	// longer in case the loop is late.
	keep := d.config.Params.ActiveRouteTimeout + 2*time.Second
	links, sections := d.ifaces.links(), d.gatewaySections()
	d.kernel.firewall.SenderLogs = d.ifaces.senderLogs()
	d.endSenderGap()
	err := d.kernel.firewall.Build(links, keep, append(sections, kernelroute.CatchBound(links, d.kernel.catcher.Index))...)
	if err != nil {
		if err := d.kernel.firewall.Build(links, keep, sections...); kernelroute.LacksModule(err) && d.external.masquerades() {
			return fmt.Errorf("%w (gateway.masquerade needs the modules nft_ct, nft_chain_nat and nft_masq)", err)
		} else if err != nil {
			return err
		}
		if !d.kernel.noDup {
			d.log.Warn(withoutBound, "reason", "the kernel lacks the module nft_dup_ipv4")
		}
	}
	d.kernel.noDup = err != nil
	d.events.expectOwnChange()
	return nil
}

const withoutBound = "sockets that are bound to an interface will start no discovery"

func (d *daemon) restoreRoutes() (bool, error) {
	catch := kernelroute.Catch{Device: d.kernel.catcher.Index, Mesh: d.prefixes, Beyond: d.external.caught(), Links: d.ifaces.links(), Bound: !d.kernel.noDup && !d.kernel.noMultipath}
	if d.kernel.catcher.Closed() {
		catch.Links = nil
	}
	added, err := d.kernel.routes.Restore(catch)
	if errors.Is(err, kernelroute.ErrNoBoundCatch) && d.healer.keepsFailing(partRoutes) {
		d.kernel.noMultipath = true
		d.log.Warn(withoutBound, "reason", err)
		return d.restoreRoutes()
	}
	return added > 0, err
}

func (d *daemon) restoreCatcher() (bool, error) {
	changed, err := d.kernel.catcher.Restore(d.ifaces.smallestMTU())
	if !errors.Is(err, os.ErrClosed) {
		if changed {
			d.healer.renew(partRoutes)
		}
		return changed, err
	}
	catcher, err := rawsock.OpenCatcher(d.ifaces.smallestMTU())
	if err != nil {
		return false, err
	}
	d.kernel.catcher = catcher
	d.watchCatcher()
	d.healer.renew(partTable, partRoutes)
	return true, nil
}

func (d *daemon) watchCatcher() {
	catcher := d.kernel.catcher
	d.watch(catcher.Wait, d.catch, func(error) {
		if d.kernel.catcher == catcher {
			d.lostCatcher()
		}
	})
}

func (d *daemon) lostCatcher() {
	_ = d.kernel.catcher.Close() // It is of no use, whatever this says.
	d.healer.suspect(partCatcher)
}

// followBorder brings the daemon in step with the node's own routes.
func (d *daemon) followBorder() error {
	e := &d.external
	if e.othersRoutes() == linkmon.NoRoutes {
		return nil
	}
	border, err := d.kernel.routes.Border(e.gateway.Offer, e.subnets.Announce)
	if err == nil {
		err = e.checks.judge(&border)
	}
	if err != nil {
		return err
	}
	old := e.border
	e.border = border
	// The kernel must be ready to forward before the engine offers to.
	if !slices.Equal(border.OnUplink, old.OnUplink) {
		d.healer.renew(partTable)
	}
	// An interface may have been made anew under its old name.
	d.healer.renew(partSysctls)
	if !reflect.DeepEqual(border, old) {
		e.logChange(d.log, old)
		d.router.Do(func(r *router.Router, now time.Duration) { r.SetExternal(now, e.forEngine()) })
	}
	return nil
}

func (d *daemon) gatewaySections() []kernelroute.Section {
	e := &d.external
	if !e.masquerades() {
		return nil
	}
	return []kernelroute.Section{kernelroute.Masquerade{
		Uplink: e.gateway.Offer, Links: d.ifaces.links(), Catcher: d.kernel.catcher.Index,
		Mesh: d.prefixes, Networks: slices.Concat(e.subnets.Accept, e.subnets.Announce),
		Invited: e.border.OnUplink, Released: rawsock.ReleasedPriority,
	}.Section}
}
