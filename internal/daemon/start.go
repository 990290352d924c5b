package daemon

import (
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/kernelroute"
	"aodvd/internal/metrics"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
	"aodvd/internal/state"
)

// open changes nothing until it holds the control socket and each interface's
// port. Those prove that what it then finds belongs to no running daemon.
func (d *daemon) open() error {
	for _, step := range []func() error{d.findInterfaces, checkCapabilities, d.trySenderLog, d.listen, d.openNetlink} {
		if err := step(); err != nil {
			return err
		}
	}
	recovered, err := d.recoverState()
	if err != nil {
		return err
	}
	if err := d.setSysctls(recovered.Sysctls); err != nil {
		return err
	}
	for _, step := range []func() error{d.openCatcher, d.openEvents, d.buildFirewall, d.addCatchRoutes} {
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
	d.startRouter(recovered.Saved)
	if err := errors.Join(d.openFaults(), d.openMetrics()); err != nil {
		return err
	}
	d.openLinkLayer()
	// This carries out what the start itself asks for.
	d.router.Do(func(*router.Router, time.Duration) {})
	return nil
}

// checkCapabilities names all that is missing at once. CAP_NET_BIND_SERVICE is
// not needed where a sysctl opens low ports, so only binding can insist on it.
func checkCapabilities() error {
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		return fmt.Errorf("read the process's capabilities: %w", err)
	}
	var missing []string
	lacks := func(bit int, name string) {
		if sets[0].Effective&(1<<bit) == 0 {
			missing = append(missing, name)
		}
	}
	lacks(unix.CAP_NET_ADMIN, "CAP_NET_ADMIN")
	lacks(unix.CAP_NET_RAW, "CAP_NET_RAW")
	if len(missing) == 0 {
		return nil
	}
	lacks(unix.CAP_NET_BIND_SERVICE, "CAP_NET_BIND_SERVICE")
	return fmt.Errorf("not permitted to route: run as root, or grant %s", strings.Join(missing, ", "))
}

func (d *daemon) listen() (err error) {
	if d.server, err = control.Listen(d.config.Socket, d.config.SocketGroup); err != nil {
		return err
	}
	d.undo = append(d.undo, d.server.Close)
	for _, ifc := range d.ifaces {
		d.undo = append(d.undo, ifc.closeSockets)
		if ifc.Index == 0 {
			continue
		}
		if err := ifc.openSockets(d.config, d.senderLog.works); err != nil {
			return err
		}
	}
	return nil
}

func (d *daemon) openNetlink() (err error) {
	if d.kernel.routes, err = kernelroute.OpenRoutes(d.config.RouteProtocol); err != nil {
		return err
	}
	d.undo = append(d.undo, d.kernel.routes.Close)
	if d.kernel.neighbors, err = kernelroute.OpenNeighbors(); err != nil {
		return err
	}
	d.undo = append(d.undo, d.kernel.neighbors.Close)
	d.kernel.firewall, err = kernelroute.OpenFirewall(d.ifaces[0].Link)
	if err != nil {
		return err
	}
	d.kernel.firewall.Entering = d.config.Gateway.Offer != "" || len(d.config.Subnets.Announce) > 0
	d.undo = append(d.undo, d.kernel.firewall.Close)
	return nil
}

// recoverState sweeps away what a killed run left, and opens the state store.
func (d *daemon) recoverState() (state.Recovered, error) {
	tables, err := d.kernel.firewall.Sweep(d.ifaces.allLinks())
	if err != nil {
		return state.Recovered{}, err
	}
	routes, err := d.kernel.routes.Sweep(d.ifaces.links())
	if err != nil {
		return state.Recovered{}, err
	}
	if routes+tables > 0 {
		d.log.Info("removed what an earlier run left", "routes", routes, "tables", tables)
	}
	var recovered state.Recovered
	d.store, recovered = state.Open(state.Options{
		Dir:          d.config.StateDir,
		Socket:       d.config.Socket,
		DeletePeriod: d.config.Params.DeletePeriod,
		Leftovers:    routes+tables > 0,
	})
	d.undo = append(d.undo, func() error {
		saved := recovered.Saved
		if d.router != nil {
			saved = d.router.SavedState()
		}
		d.warnOfState(d.store.Close(saved))
		return nil
	})
	return recovered, nil
}

func (d *daemon) setSysctls(earlier kernelroute.Sysctls) error {
	d.kernel.sysctls = earlier
	d.undo = append(d.undo, func() error { return d.kernel.sysctls.Restore() })
	_, err := d.restoreSysctls()
	return err
}

func (d *daemon) openEvents() error {
	d.events = events{
		loop: d.eventLoop, log: d.log, healer: &d.healer, ifaces: d.ifaces,
		protocol: d.config.RouteProtocol, ownPort: d.kernel.routes.Port(), others: d.external.othersRoutes(), table: d.kernel.firewall.Name(),
		isCatcher: func(index int) bool { return index == d.kernel.catcher.Index }, failed: d.neighborFailed,
	}
	d.undo = append(d.undo, d.events.close, d.healer.close)
	return d.events.subscribe()
}

func (d *daemon) openCatcher() (err error) {
	if d.kernel.rejecter, err = rawsock.OpenRejecter(d.isLocal); err != nil {
		return err
	}
	d.undo = append(d.undo, d.kernel.rejecter.Close)
	if d.kernel.catcher, err = rawsock.OpenCatcher(d.ifaces.smallestMTU()); err != nil {
		return err
	}
	d.undo = append(d.undo, func() error { return d.kernel.catcher.Close() })
	return nil
}

func (d *daemon) addCatchRoutes() error {
	_, err := d.restoreRoutes()
	if errors.Is(err, kernelroute.ErrNoBoundCatch) {
		// The loop tries again, and then does without.
		return nil
	}
	return err
}

func (d *daemon) startRouter(saved aodv.SavedState) {
	cfg := router.Config{Settings: d.config.Settings, Prefixes: d.prefixes, External: d.external.forEngine(), Seed: rand.Uint64(), Saved: saved}
	_, _ = cryptorand.Read(cfg.Entropy[:]) // It never fails.
	for _, ifc := range d.ifaces {
		cfg.Interfaces = append(cfg.Interfaces, ifc.forEngine())
	}
	d.router = router.Drive(cfg, d.now, d.perform)
}

// openLinkLayer cannot fail, since a node routes without feedback or overhearing.
func (d *daemon) openLinkLayer() {
	for _, ifc := range d.ifaces {
		if _, err := rawsock.SweepMonitor(ifc.Index); err != nil {
			d.log.Warn("cannot remove what an earlier run left", "error", err)
		}
		ifc.feedback = feedback{loop: d.eventLoop, log: d.log, router: d.router, ifc: ifc, changed: func() { d.describe(ifc) }}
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
		where: func() ([]kernelroute.Link, int) { return d.ifaces.links(), d.kernel.catcher.Index },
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
