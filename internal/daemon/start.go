package daemon

import (
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/daemon/metrics"
	"aodvd/internal/host/state"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
	"aodvd/internal/roster/identity"
	"aodvd/internal/router"
	"aodvd/internal/version"
)

// open changes nothing until it holds the control socket and each interface's
// port. Those prove that what it then finds belongs to no running daemon.
func (d *daemon) open() error {
	for _, step := range []func() error{d.join, d.findInterfaces, checkCapabilities, d.trySenderLog, d.listen, d.openNetlink} {
		if err := step(); err != nil {
			return err
		}
	}
	recovered, stale, err := d.recoverState()
	if err != nil {
		return err
	}
	d.kernel.sysctls = recovered.Sysctls
	d.undo = append(d.undo, d.unlessRestarting(func() error { return d.kernel.sysctls.Restore() }))
	for _, step := range []func() error{d.openCatcher, d.openEvents, d.startForwarding} {
		if err := step(); err != nil {
			return err
		}
	}
	for _, warning := range recovered.Warnings {
		d.warnOfState(warning)
	}
	if wait := recovered.Saved.Wait; wait > 0 {
		d.log.Warn("waiting for the neighbours to forget an earlier run", "wait", wait.Round(time.Millisecond), "reason", recovered.Reason)
	}
	self := d.newSelf()
	d.startRouter(recovered.Saved, stale, self)
	if err := errors.Join(d.openRoster(self), d.openFaults(), d.openMetrics()); err != nil {
		return err
	}
	d.roster.nameServer.user.start(d.external.leavesByItself(), d.external.usesGateway())
	d.openLinkLayer()
	if err := d.openOverlays(); err != nil {
		return err
	}
	for _, ifc := range d.ifaces {
		if ifc.socket != nil {
			if err := ifc.socket.Accept(); err != nil {
				return err
			}
		}
	}
	// This carries out what the start itself asks for.
	d.router.Do(func(*router.Router, time.Duration) {})
	return nil
}

// checkCapabilities names all that is missing at once. CAP_NET_BIND_SERVICE is
// not needed where a sysctl opens low ports, so only binding can insist on it.
// Without CAP_BPF the daemon only warns.
func checkCapabilities() error {
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		return fmt.Errorf("read the process's capabilities: %w", err)
	}
	var missing []string
	lacks := func(bit int, name string) {
		if sets[bit/32].Effective&(1<<(bit%32)) == 0 {
			missing = append(missing, name)
		}
	}
	lacks(unix.CAP_NET_ADMIN, "CAP_NET_ADMIN")
	lacks(unix.CAP_NET_RAW, "CAP_NET_RAW")
	if len(missing) == 0 {
		return nil
	}
	lacks(unix.CAP_NET_BIND_SERVICE, "CAP_NET_BIND_SERVICE")
	lacks(unix.CAP_BPF, "CAP_BPF")
	return fmt.Errorf("not permitted to route: run as root, or grant %s", strings.Join(missing, ", "))
}

// listenForControl takes the control socket, unless an earlier step has.
func (d *daemon) listenForControl() (err error) {
	if d.server != nil {
		return nil
	}
	if d.server, err = control.Listen(d.config.Socket, d.config.SocketGroup); err != nil {
		return err
	}
	d.undo = append(d.undo, d.server.Close)
	return nil
}

func (d *daemon) listen() error {
	if err := d.listenForControl(); err != nil {
		return err
	}
	for _, ifc := range d.ifaces {
		d.undo = append(d.undo, ifc.closeSockets)
		if ifc.Index == 0 {
			continue
		}
		if err := ifc.openSockets(d.config, d.senderLog.works); err != nil {
			return err
		}
		// The rest of the start can take longer than a neighbour waits for an answer.
		ifc.socket.Refuse()
	}
	return nil
}

func (d *daemon) openNetlink() (err error) {
	if d.kernel.routes, err = kernelroute.OpenRoutes(d.config.RouteProtocol); err != nil {
		return err
	}
	d.undo = append(d.undo, d.kernel.routes.Close, d.unlessRestarting(d.kernel.routes.RemoveAll))
	if d.kernel.neighbors, err = kernelroute.OpenNeighbors(); err != nil {
		return err
	}
	d.undo = append(d.undo, d.kernel.neighbors.Close)
	d.kernel.firewall, err = kernelroute.OpenFirewall(d.ifaces[0].Link)
	if err != nil {
		return err
	}
	d.undo = append(d.undo, d.kernel.firewall.Close, d.unlessRestarting(d.kernel.firewall.Delete))
	return nil
}

// recoverState opens the state store, and lists the routes that an earlier run
// left and that can go on forwarding for now.
func (d *daemon) recoverState() (recovered state.Recovered, stale []netip.Prefix, err error) {
	tables, err := d.kernel.firewall.Inherit(d.ifaces.allLinks())
	if err != nil {
		return recovered, nil, err
	}
	stale, routes, err := d.kernel.routes.Inherit(d.ifaces.links())
	if err != nil {
		return recovered, nil, err
	}
	d.store, recovered = state.Open(state.Options{
		Dir:          d.config.StateDir,
		Socket:       d.config.Socket,
		DeletePeriod: d.config.Params.DeletePeriod,
		Leftovers:    routes+tables > 0,
	})
	saved := recovered.Saved
	d.undo = append(d.undo, func() error {
		if d.router != nil {
			saved = d.router.SavedState()
		}
		if d.restarting {
			d.warnOfState(d.store.HandOver(saved))
		} else {
			d.warnOfState(d.store.Close(saved))
		}
		return nil
	})
	switch {
	case routes+tables == 0:
	case saved.Wait > 0:
		d.log.Info("removed what an earlier run left", "routes", routes, "tables", tables)
		return recovered, nil, d.kernel.routes.RemoveAll()
	default:
		d.log.Info("taking over from an earlier run", "routes", len(stale))
	}
	return recovered, stale, nil
}

func (d *daemon) openEvents() error {
	d.events = events{
		loop: d.eventLoop, log: d.log, healer: &d.healer, ifaces: d.ifaces,
		protocol: d.config.RouteProtocol, ownPort: d.kernel.routes.Port(), others: d.external.othersRoutes(), table: d.kernel.firewall.Name(),
		ours: d.ownsLink, failed: d.neighborFailed,
	}
	d.undo = append(d.undo, d.events.close, d.healer.close)
	return d.events.subscribe()
}

func (d *daemon) openCatcher() (err error) {
	if d.kernel.rejecter, err = rawsock.OpenRejecter(d.isLocal); err != nil {
		return err
	}
	d.undo = append(d.undo, d.kernel.rejecter.Close)
	d.catcher = catcher{loop: d.eventLoop, log: d.log, healer: &d.healer, routes: d.kernel.routes, ifaces: d.ifaces, caught: d.routeless}
	if err := d.catcher.open(); err != nil {
		return err
	}
	d.undo = append(d.undo, d.catcher.close)
	return nil
}

// startForwarding replaces the table of an earlier run in one step, with one that
// already allows all that the host's own routes make possible.
func (d *daemon) startForwarding() error {
	d.external.former.read(d.config.Socket+".gateway", d.warnOfState)
	if err := d.external.survey(d.kernel.routes, d.ownsLink, d.log); err != nil {
		return err
	}
	if _, err := d.restoreSysctls(); err != nil {
		return err
	}
	_, err := d.catcher.restoreRoutes(d.catch(), false)
	if errors.Is(err, kernelroute.ErrNoDivert) {
		_, err = d.catcher.restoreRoutes(d.catch(), true)
	}
	return err
}

func (d *daemon) startRouter(saved aodv.SavedState, stale []netip.Prefix, self identity.Node) {
	cfg := router.Config{Settings: d.config.Settings, Prefixes: d.prefixes, External: d.external.forEngine(), Seed: rand.Uint64(), Saved: saved, Stale: stale}
	cfg.Self, cfg.Version = self, version.String()
	_, _ = cryptorand.Read(cfg.Entropy[:]) // It never fails.
	for _, ifc := range d.ifaces {
		cfg.Interfaces = append(cfg.Interfaces, ifc.forEngine())
	}
	d.router = router.Drive(cfg, d.now, func(actions []aodv.Action) {
		d.performAndFollow(actions)
		if d.config.Gateway.Use {
			route, _ := d.router.Lookup(aodv.Anywhere)
			d.external.former.follow(route.Gateway)
		}
	})
}

// openLinkLayer cannot fail, since a node routes without feedback or overhearing.
func (d *daemon) openLinkLayer() {
	for _, ifc := range d.ifaces {
		if _, err := rawsock.SweepMonitor(ifc.Index); err != nil {
			d.log.Warn("cannot remove what an earlier run left", "error", err)
		}
		ifc.feedback = feedback{loop: d.eventLoop, log: d.log, router: d.router, ifc: ifc, changed: func() { d.describe(ifc) }}
		ifc.release = release{loop: d.eventLoop, log: d.log, send: ifc.sendPacket, lookUp: func(addr netip.Addr) (mac, bool) {
			return ifc.nextHopStation(d.kernel.neighbors, addr)
		}}
		ifc.overhearing = overhearing{loop: d.eventLoop, log: d.log, router: d.router, ifc: ifc}
		d.undo = append(d.undo, ifc.feedback.close, ifc.overhearing.close)
	}
	for _, ifc := range d.ifaces {
		ifc.feedback.follow(d.config)
	}
}

func (d *daemon) openFaults() error {
	rules, err := kernelroute.OpenFaults(d.ifaces.allLinks())
	if err != nil {
		return err
	}
	d.faults = &faults{
		loop: d.eventLoop, log: d.log, router: d.router, kernel: rules, batteryFile: d.config.Fault.BatteryFile,
		ifaces: d.ifaces,
	}
	d.undo = append(d.undo, d.faults.close)
	return d.faults.apply()
}

func (d *daemon) openMetrics() (err error) {
	if !d.config.Metrics.Listen.IsValid() {
		return nil
	}
	if d.metrics, err = metrics.Listen(d.config.Metrics.Listen, backend{d}.Status, d.log); err != nil {
		return err
	}
	d.undo = append(d.undo, d.metrics.Close)
	return nil
}

func (d *daemon) warnOfState(err error) {
	if err != nil {
		d.log.Warn("trouble with the stored state", "error", err)
	}
}
