package daemon

import (
	"errors"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/linkmon"
)

// freshAck is how long an acknowledgment outweighs three lost ARP requests,
// which a lossy or full link sees now and then.
const freshAck = time.Second

// flushTime lets `ip route flush` end, as it goes on for as long as routes come back.
const flushTime = 20 * time.Millisecond

// subscribe opens the subscriptions, but nobody reads them before watchEvents.
func (d *daemon) subscribe() (err error) {
	h := &d.healing
	if h.kernel, err = linkmon.OpenKernel(d.config.RouteProtocol, d.routes.Port(), d.othersRoutes()); err != nil {
		return err
	}
	h.ruleset, err = linkmon.OpenRuleset(d.firewall.Name())
	return err
}

func (h *healing) unsubscribe() (err error) {
	if h.kernel != nil {
		err = h.kernel.Close()
	}
	if h.ruleset != nil {
		err = errors.Join(err, h.ruleset.Close())
	}
	h.kernel, h.ruleset = nil, nil
	return err
}

func (d *daemon) resubscribe() error {
	_ = d.healing.unsubscribe() // They have failed already.
	if err := d.subscribe(); err != nil {
		return err
	}
	d.watchEvents()
	d.renew(partInterfaces, partCatcher, partSysctls, partTable, partRoutes, partBorder)
	return nil
}

func (d *daemon) watchEvents() {
	h := &d.healing
	kernel, ruleset := h.kernel, h.ruleset
	failed := func(err error) {
		if h.kernel == kernel {
			d.log.Warn("lost the kernel's events", "error", err)
			_ = h.unsubscribe()
			d.suspect(partEvents)
		}
	}
	d.watchOr(kernel.Wait, func() {
		if news, err := kernel.Read(); err != nil {
			failed(err)
		} else {
			d.hear(news)
		}
	}, failed)
	d.watchOr(ruleset.Wait, func() {
		if tampered, err := ruleset.Read(); err != nil {
			failed(err)
		} else if tampered {
			d.suspect(partTable)
		}
	}, failed)
}

func (d *daemon) hear(news linkmon.KernelNews) {
	if news.Missed {
		d.log.Info("missed some of the kernel's events, so everything is checked")
	}
	// An interface that goes down or loses an address takes routes with it, in silence.
	ours := news.Missed || slices.ContainsFunc(news.Interfaces, func(i int) bool { return i == d.catcher.Index || d.ifaceAt(i) >= 0 })
	lacking := slices.ContainsFunc(d.ifaces, func(ifc *iface) bool { return ifc.Index == 0 })
	if ours || lacking && len(news.Interfaces) > 0 {
		d.renew(partInterfaces)
	}
	if ours {
		d.suspect(partCatcher, partSysctls, partRoutes)
	}
	if news.Missed || news.OthersRoutes || len(news.Interfaces) > 0 {
		d.renew(partBorder)
	}
	if news.Sysctls {
		d.suspect(partSysctls)
	}
	if news.RoutesDeleted {
		d.putOff(partRoutes, flushTime)
	}
	for _, failed := range news.Failed {
		d.neighborFailed(failed)
	}
}

func (d *daemon) neighborFailed(failed linkmon.FailedNeighbor) {
	index, now := d.ifaceAt(failed.Index), d.now()
	if index < 0 {
		return
	}
	if n, known := d.router.Neighbor(index, failed.Addr); known && n.Acked < now-freshAck {
		d.router.LinkLost(now, index, failed.Addr, aodv.ByLinkLayer)
		d.act()
	}
}
