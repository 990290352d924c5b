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
	recovered, err := d.recoverPast()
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
	if err := errors.Join(d.openFeedback(), d.openWatchdog(), d.openFaults(), d.openMetrics()); err != nil {
		return err
	}
	d.act()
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
		if err := d.openSockets(ifc); err != nil {
			return err
		}
	}
	return nil
}

func (d *daemon) openNetlink() (err error) {
	if d.routes, err = kernelroute.OpenRoutes(d.config.RouteProtocol); err != nil {
		return err
	}
	d.undo = append(d.undo, d.routes.Close)
	if d.neighbors, err = kernelroute.OpenNeighbors(); err != nil {
		return err
	}
	d.undo = append(d.undo, d.neighbors.Close)
	d.firewall, err = kernelroute.OpenFirewall(d.ifaces[0].Link)
	if err != nil {
		return err
	}
	d.firewall.Entering = d.config.Gateway.Offer != "" || len(d.config.Subnets.Announce) > 0
	d.undo = append(d.undo, d.firewall.Close)
	return nil
}

// recoverPast sweeps away what a killed run left, and opens the state store.
func (d *daemon) recoverPast() (state.Recovered, error) {
	tables, err := d.firewall.Sweep(d.allLinks())
	if err != nil {
		return state.Recovered{}, err
	}
	routes, err := d.routes.Sweep(d.links())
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
		past := recovered.Saved
		if d.router != nil {
			past = d.router.SavedState()
		}
		d.warnOfState(d.store.Close(past))
		return nil
	})
	return recovered, nil
}

func (d *daemon) setSysctls(earlier kernelroute.Sysctls) error {
	d.healing.sysctls = earlier
	d.undo = append(d.undo, func() error { return d.healing.sysctls.Restore() })
	_, err := d.restoreSysctls()
	return err
}

func (d *daemon) openEvents() error {
	d.undo = append(d.undo, func() error {
		for p := range parts {
			d.healing.paces[p].cancel()
		}
		return d.healing.unsubscribe()
	})
	return d.subscribe()
}

func (d *daemon) openCatcher() (err error) {
	if d.rejecter, err = rawsock.OpenRejecter(d.isLocal); err != nil {
		return err
	}
	d.undo = append(d.undo, d.rejecter.Close)
	if d.catcher, err = rawsock.OpenCatcher(d.catchMTU()); err != nil {
		return err
	}
	d.undo = append(d.undo, func() error { return d.catcher.Close() })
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

func (d *daemon) startRouter(past aodv.SavedState) {
	cfg := router.Config{Settings: d.config.Settings, Prefixes: d.prefixes, External: d.engineExternal(), Seed: rand.Uint64(), Saved: past}
	_, _ = cryptorand.Read(cfg.Entropy[:]) // It never fails.
	for index := range d.ifaces {
		cfg.Interfaces = append(cfg.Interfaces, d.engineInterface(index))
	}
	d.router = router.New(d.now(), cfg)
}

func (d *daemon) warnOfState(err error) {
	if err != nil {
		d.log.Warn("trouble with the stored state", "error", err)
	}
}
