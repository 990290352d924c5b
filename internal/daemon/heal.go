package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"time"

	"aodvd/internal/kernelroute"
	"aodvd/internal/linkmon"
	"aodvd/internal/rawsock"
)

// part is a piece of the kernel's state that the daemon keeps right.
type part int

const (
	partEvents part = iota
	partInterfaces
	partCatcher
	partSysctls
	partTable
	partRoutes
	partBorder
	parts
)

func (p part) String() string {
	return [...]string{"subscriptions", "interfaces", "catch device", "sysctls", "nftables table", "routes", "uplink and networks"}[p]
}

const (
	// A part is repaired repairBurst times at once, and then once every
	// repairPause, so that a program which undoes each repair gets no tight loop.
	repairBurst = 10
	repairPause = time.Second
	// The wait after a failed repair doubles between these.
	firstRetry, lastRetry = 50 * time.Millisecond, 10 * time.Second
	// sysctlPause is how often a node with routes reads the sysctls, since the
	// kernel announces no change to those for redirects.
	sysctlPause = 10 * time.Second
)

// healing is the daemon's state for repairs.
type healing struct {
	kernel  *linkmon.Kernel
	ruleset *linkmon.Ruleset
	paces   [parts]pace

	sysctls     kernelroute.Sysctls
	sysctlsRead time.Duration
	// Either of these keeps the kernel from catching the packets of bound sockets.
	noDup, noMultipath bool
}

// pace spaces the repairs of one part.
type pace struct {
	// paidUntil runs ahead of the clock by a repairPause for each recent repair.
	paidUntil time.Duration
	retry     time.Duration
	// timer runs while a look is put off.
	timer *time.Timer
}

func (p *pace) wait(now time.Duration) time.Duration {
	return p.paidUntil - now - (repairBurst-1)*repairPause
}

func (p *pace) spend(now time.Duration) { p.paidUntil = max(p.paidUntil, now) + repairPause }

// suspect looks at parts that someone may have damaged, as soon as their pace allows.
func (d *daemon) suspect(suspects ...part) {
	for _, p := range suspects {
		pace := &d.healing.paces[p]
		if wait := pace.wait(d.now()); wait > 0 {
			d.putOff(p, wait)
		} else if d.mend(p) {
			d.log.Warn("repaired what was changed from outside", "what", p.String())
			if pace.spend(d.now()); pace.wait(d.now()) > 0 {
				d.log.Warn("another program keeps undoing our work, so repairs slow down", "what", p.String())
			}
		}
	}
}

// renew makes parts follow a change that needs it, which is no fight.
func (d *daemon) renew(stale ...part) {
	for _, p := range stale {
		d.mend(p)
	}
}

func (d *daemon) putOff(p part, wait time.Duration) {
	pace := &d.healing.paces[p]
	if pace.timer != nil {
		return
	}
	pace.timer = time.AfterFunc(wait, func() {
		_ = d.call(context.Background(), func(time.Duration) { // It fails only once we have stopped.
			if pace.timer != nil {
				pace.timer = nil
				d.suspect(p)
			}
		})
	})
}

func (p *pace) cancel() {
	if p.timer != nil {
		p.timer.Stop()
		p.timer = nil
	}
}

// mend puts a part right, or has it tried again. It reports whether it changed anything.
func (d *daemon) mend(p part) (changed bool) {
	pace := &d.healing.paces[p]
	pace.cancel()
	changed, err := d.restore(p)
	switch {
	case err == nil:
		pace.retry = 0
		return changed
	case p == partRoutes && errors.Is(err, os.ErrPermission):
		d.routeFailed(err)
	case pace.retry == 0:
		// A first failure is most often a race with a change that we will hear of.
		d.log.Debug("cannot repair yet", "what", p.String(), "error", err)
	default:
		d.log.Error("cannot repair", "what", p.String(), "error", err)
	}
	pace.retry = min(max(2*pace.retry, firstRetry), lastRetry)
	d.putOff(p, pace.retry)
	return false
}

func (d *daemon) restore(p part) (changed bool, err error) {
	switch p {
	case partEvents:
		return true, d.resubscribe()
	case partInterfaces:
		return false, d.followInterfaces()
	case partBorder:
		return false, d.followBorder()
	case partCatcher:
		return d.restoreCatcher()
	case partSysctls:
		return d.restoreSysctls()
	case partTable:
		defer d.act() // Faults follow the table.
		return true, d.buildFirewall()
	default:
		return d.restoreRoutes()
	}
}

func (d *daemon) restoreSysctls() (bool, error) {
	h := &d.healing
	h.sysctlsRead = d.now()
	plan, err := kernelroute.PlanSysctls(d.links(), h.sysctls, d.reach.border.Interfaces...)
	if err != nil {
		return false, err
	}
	if !maps.Equal(plan, h.sysctls) {
		h.sysctls = plan
		d.warnOfState(d.store.SaveSysctls(plan))
	}
	if plan.InForce() {
		return false, nil
	}
	return true, plan.Apply()
}

// buildFirewall makes the nftables table, or makes it anew.
func (d *daemon) buildFirewall() error {
	h := &d.healing
	// A packet matters for as long as it keeps a route alive, and a little
	// longer in case the loop is late.
	keep := d.config.Params.ActiveRouteTimeout + 2*time.Second
	links, sections := d.links(), d.gatewaySections()
	d.firewall.SenderLogs = d.senderLogs()
	d.endSenderGap()
	// Faults have a table of their own, which need only follow the interfaces.
	d.fault.relink = true
	err := d.firewall.Build(links, keep, append(sections, kernelroute.CatchBound(links, d.catcher.Index))...)
	if err != nil {
		if err := d.firewall.Build(links, keep, sections...); err != nil && d.masquerades() {
			return fmt.Errorf("%w (gateway.masquerade needs the modules nft_ct, nft_chain_nat and nft_masq)", err)
		} else if err != nil {
			return err
		}
		if !h.noDup {
			d.log.Warn(withoutBound, "reason", "the kernel lacks the module nft_dup_ipv4")
		}
	}
	h.noDup = err != nil
	if h.ruleset != nil {
		h.ruleset.Expect()
	}
	return nil
}

const withoutBound = "sockets that are bound to an interface will start no discovery"

func (d *daemon) restoreRoutes() (bool, error) {
	h := &d.healing
	catch := kernelroute.Catch{Device: d.catcher.Index, Mesh: d.prefixes, Beyond: d.caughtBeyond(), Links: d.links(), Bound: !h.noDup && !h.noMultipath}
	if d.catcher.Closed() {
		catch.Links = nil
	}
	added, err := d.routes.Restore(catch)
	if errors.Is(err, kernelroute.ErrNoBoundCatch) && h.paces[partRoutes].retry > firstRetry {
		h.noMultipath = true
		d.log.Warn(withoutBound, "reason", err)
		return d.restoreRoutes()
	}
	return added > 0, err
}

// catchMTU is the smallest of the mesh interfaces' MTUs.
func (d *daemon) catchMTU() int {
	mtu := 0
	for _, l := range d.links() {
		if mtu == 0 || l.MTU < mtu {
			mtu = l.MTU
		}
	}
	if mtu == 0 {
		return 1500
	}
	return mtu
}

func (d *daemon) restoreCatcher() (bool, error) {
	changed, err := d.catcher.Restore(d.catchMTU())
	if !errors.Is(err, os.ErrClosed) {
		if changed {
			d.renew(partRoutes)
		}
		return changed, err
	}
	catcher, err := rawsock.OpenCatcher(d.catchMTU())
	if err != nil {
		return false, err
	}
	d.catcher = catcher
	d.watchCatcher()
	d.renew(partTable, partRoutes)
	return true, nil
}

func (d *daemon) watchCatcher() {
	catcher := d.catcher
	d.watchOr(catcher.Wait, d.catch, func(error) {
		if d.catcher == catcher {
			d.lostCatcher()
		}
	})
}

func (d *daemon) lostCatcher() {
	_ = d.catcher.Close() // It is of no use, whatever this says.
	d.suspect(partCatcher)
}
