package daemon

import (
	"errors"
	"net/netip"
	"os"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
)

// perform does what the router asks. The driver calls it after every input.
func (d *daemon) perform(actions []aodv.Action) {
	defer d.followRouter()
	// The meter must count before a reply of ours draws data.
	d.syncHooks()
	if len(actions) == 0 {
		return
	}
	d.warnOfState(d.store.Record(actions, d.router.SavedState))
	var ended []aodv.Action
	for i, a := range actions {
		switch a.Op {
		case aodv.Send:
			d.send(a)
		case aodv.Install:
			d.install(a)
		case aodv.Remove:
			d.routeFailed(d.kernel.routes.Remove(a.Prefix()))
			d.announce(a)
		case aodv.Catch, aodv.Uncatch:
			d.external.holdDown(a)
			// A run of these, as at a start or a stop, needs only one look at the routes.
			if !catchChangesNext(actions[i+1:]) {
				d.healer.renew(partRoutes)
			}
		case aodv.Release:
			d.release(a)
		case aodv.Reject:
			if err := d.kernel.rejecter.Reject(d.now(), a.Data); err != nil {
				d.log.Warn("cannot report an unreachable host", "error", err)
			}
		case aodv.Notify:
			d.announce(a)
			if a.Event == aodv.LinkBroken && a.Detector != aodv.ByCarrier && a.Detector != aodv.ByPolicy {
				d.ifaces[a.Iface].feedback.linkBroken(a.Via)
			}
			if a.Event == aodv.WaitOver {
				defer d.reportState()
			}
			if endsDiscovery(a.Event) && len(d.waiters[a.Dest]) > 0 {
				ended = append(ended, a)
			}
		}
	}
	// Answering calls the engine, which must wait until its actions are done.
	for _, a := range ended {
		d.waiters.answer(d.now(), a, d.router, d.ifaces)
	}
}

// catchChangesNext reports whether the next action on the kernel's routes is a Catch or an Uncatch.
func catchChangesNext(actions []aodv.Action) bool {
	for _, a := range actions {
		switch a.Op {
		case aodv.Catch, aodv.Uncatch:
			return true
		case aodv.Install, aodv.Remove:
			return false
		}
	}
	return false
}

// followRouter updates the pieces that any input may concern.
func (d *daemon) followRouter() {
	d.faults.follow()
	for _, ifc := range d.ifaces {
		ifc.feedback.schedule()
		ifc.overhearing.follow(&d.config.Watchdog)
	}
	for _, test := range d.router.HearingTests() {
		d.ifaces[test.Iface].overhearing.test(test)
	}
}

func (d *daemon) release(a aodv.Action) {
	p, ok := rawsock.ParsePacket(a.Data)
	// A fault's rules leave a packet without a route to be judged here.
	if !ok || !d.isLocal(p.Src) && !d.router.Forwards(d.now(), p.Src, p.Dst) {
		return
	}
	d.ifaces[a.Iface].release.packet(a.Via, a.Data)
	d.countReleased(p)
}

func (d *daemon) send(a aodv.Action) {
	ifc := d.ifaces[a.Iface]
	if !ifc.Up {
		return
	}
	if a.Via.IsValid() {
		d.prime(ifc, a.Via)
	}
	if err := ifc.socket.Send(a.Via, a.TTL, a.Data); err != nil {
		d.log.Warn("cannot send", "error", err)
	}
}

func (d *daemon) install(a aodv.Action) {
	ifc := d.ifaces[a.Iface]
	d.prime(ifc, a.Via)
	if err := d.kernel.routes.Install(a.Prefix(), kernelroute.Hop{Via: a.Via, Link: ifc.Link}); err != nil {
		d.routeFailed(err)
		// A next hop that the engine has given up could make a loop.
		d.routeFailed(d.kernel.routes.Remove(a.Prefix()))
		return
	}
	d.announce(a)
}

// routeFailed stops a daemon that may not change routes, as it would draw
// traffic that it cannot forward.
func (d *daemon) routeFailed(err error) {
	switch {
	case err == nil:
	case errors.Is(err, os.ErrPermission):
		d.fatal = err
	default:
		d.log.Error("cannot change a route", "error", err)
	}
}

func (d *daemon) prime(ifc *iface, neighbor netip.Addr) {
	if !d.config.PrimeARP {
		return
	}
	if mac, due := ifc.senders.toPrime(d.now(), neighbor); due {
		if err := d.kernel.neighbors.Prime(ifc.Link, neighbor, mac); err != nil {
			d.log.Debug("leaving a neighbour to ARP", "error", err)
		}
	}
}

// announce tells monitors and the log of a route change or an event.
func (d *daemon) announce(a aodv.Action) {
	if d.metrics != nil && a.Event == aodv.DiscoveryDone {
		d.metrics.Discovered(a.Took)
	}
	if event, ok := control.NewEvent(a, d.ifaces.name(a.Iface), time.Now()); ok {
		d.server.Publish(event)
		logEvent(d.log, a.Event, event)
	}
}
