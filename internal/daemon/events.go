package daemon

import (
	"errors"
	"log/slog"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/host/radio"
	"aodvd/internal/router"
)

// freshAck is how long an acknowledgment outweighs three lost ARP requests,
// which a lossy or full link sees now and then.
const freshAck = time.Second

// flushTime lets `ip route flush` end, as it goes on for as long as routes come back.
const flushTime = 20 * time.Millisecond

// routeDelay lets a network manager add the route that goes with a new address.
const routeDelay = time.Second

// events listens to the kernel, and tells the healer which parts need a look.
type events struct {
	loop   *eventLoop
	log    *slog.Logger
	healer *healer
	ifaces ifaceList
	// These say which routes and which table are of interest.
	protocol int
	ownPort  uint32
	others   radio.Others
	table    string
	// ours recognises the interfaces that the daemon depends on by their index.
	ours func(index int) bool
	// failed is told of each neighbour that ARP gives up on.
	failed func(radio.FailedNeighbor)

	kernel  *radio.Kernel
	ruleset *radio.Ruleset
}

// subscribe opens the subscriptions, but nobody reads them before watch.
func (e *events) subscribe() (err error) {
	if e.kernel, err = radio.OpenKernel(e.protocol, e.ownPort, e.others); err != nil {
		return err
	}
	e.ruleset, err = radio.OpenRuleset(e.table)
	return err
}

func (e *events) close() (err error) {
	if e.kernel != nil {
		err = e.kernel.Close()
	}
	if e.ruleset != nil {
		err = errors.Join(err, e.ruleset.Close())
	}
	e.kernel, e.ruleset = nil, nil
	return err
}

func (e *events) resubscribe() error {
	_ = e.close() // They have failed already.
	if err := e.subscribe(); err != nil {
		return err
	}
	e.watch()
	e.healer.renew(partInterfaces, partCatcher, partSysctls, partTable, partRoutes, partBorder)
	return nil
}

// expectOwnChange announces a transaction that we have just made on our table.
func (e *events) expectOwnChange() {
	if e.ruleset != nil {
		e.ruleset.Expect()
	}
}

func (e *events) watch() {
	kernel, ruleset := e.kernel, e.ruleset
	failed := func(err error) {
		if e.kernel == kernel {
			e.log.Warn("lost the kernel's events", "error", err)
			_ = e.close()
			e.healer.suspect(partEvents)
		}
	}
	e.loop.watch(kernel.Wait, func() {
		if news, err := kernel.Read(); err != nil {
			failed(err)
		} else {
			e.hear(news)
		}
	}, failed)
	e.loop.watch(ruleset.Wait, func() {
		if tampered, err := ruleset.Read(); err != nil {
			failed(err)
		} else if tampered {
			e.healer.suspect(partTable)
		}
	}, failed)
}

func (e *events) hear(news radio.KernelNews) {
	if news.Missed {
		e.log.Info("missed some of the kernel's events, so everything is checked")
	}
	// An interface that goes down or loses an address takes routes with it, in silence.
	ours := news.Missed || slices.ContainsFunc(news.Interfaces, e.ours)
	// Any other may be one that we wait for, or may have got the mesh's addresses.
	if ours || len(news.Interfaces) > 0 {
		e.healer.renew(partInterfaces)
		e.healer.putOff(partInterfaces, routeDelay)
	}
	if ours {
		e.healer.suspect(partCatcher, partSysctls, partRoutes)
	}
	if news.Missed || news.OthersRoutes || len(news.Interfaces) > 0 {
		e.healer.renew(partBorder)
	}
	if news.Sysctls {
		e.healer.suspect(partSysctls)
	}
	if news.RoutesDeleted {
		e.healer.putOff(partRoutes, flushTime)
	}
	for _, failed := range news.Failed {
		e.failed(failed)
	}
}

func (d *daemon) neighborFailed(failed radio.FailedNeighbor) {
	ifc := d.ifaces.at(failed.Index)
	if ifc == nil {
		return
	}
	if n, known := d.router.Neighbor(ifc.position, failed.Addr); known && n.Acked < d.now()-freshAck {
		d.router.Do(func(r *router.Router, now time.Duration) {
			r.LinkLost(now, ifc.position, failed.Addr, aodv.ByLinkLayer)
		})
	}
}
