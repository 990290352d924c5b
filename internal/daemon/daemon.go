// Package daemon is where the engine and the kernel meet. One goroutine owns
// both: it feeds the engine what happens, and does what the engine asks.
package daemon

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/daemon/logqueue"
	"aodvd/internal/daemon/metrics"
	"aodvd/internal/daemon/rollback"
	"aodvd/internal/host/radio"
	"aodvd/internal/host/state"
	"aodvd/internal/router"
	"aodvd/internal/version"
)

// daemon joins the pieces, and belongs to the goroutine of Run. Others reach it
// only through the event loop.
type daemon struct {
	*eventLoop
	config   *config.Config
	options  Options
	log      *slog.Logger
	level    slog.LevelVar
	logQueue *logqueue.Queue

	router   *router.Driver
	prefixes []netip.Prefix
	ifaces   ifaceList
	external external
	joining  joining
	roster   *roster
	groups   groups
	ipv6     ipv6

	kernel    kernel
	catcher   catcher
	healer    healer
	events    events
	senderLog senderLog
	faults    *faults
	flows     []aodv.Flow
	// released holds the packets sent on since the last read, which the meter does not see.
	released []aodv.Flow
	// nextFlows is when the meter may next be read.
	nextFlows time.Duration

	store   *state.Store
	server  *control.Server
	waiters waiters
	// metrics is nil unless metrics.listen is set.
	metrics *metrics.Server
	systemd notifier
	// reloading is full during a reload.
	reloading chan struct{}
	// restarting says that this run ends so that another can take over.
	restarting bool
	// undo holds a step of the shutdown for each step of the start.
	undo []func() error
}

// Options connect a daemon to its process.
type Options struct {
	Log io.Writer
	// Keeper changes the settings. Without one they stay as they are.
	Keeper *rollback.Keeper
	// Load gives the settings that the next process would start with.
	Load func() (*config.Config, error)
	// Hangup asks for a reload.
	Hangup <-chan os.Signal
	// Restart ends the run, but leaves the kernel forwarding for the next.
	Restart <-chan os.Signal
}

// Run routes until ctx ends, and then leaves the kernel as it found it.
func Run(ctx context.Context, cfg *config.Config, options Options) (err error) {
	d := &daemon{
		eventLoop: newEventLoop(), config: cfg, options: options, reloading: make(chan struct{}, 1), waiters: waiters{},
		external: external{gateway: cfg.Gateway, subnets: cfg.Subnets}, logQueue: logqueue.New(),
	}
	d.level.Set(cfg.Log.Level)
	d.log = newLogger(d.logQueue, cfg.Log.Format, &d.level)
	d.logQueue.Start(options.Log, func(lost uint64) { d.log.Warn("the log was not read in time, and lines were lost", "lines", lost) })
	defer d.logQueue.Close()
	d.systemd.log = d.log
	d.healer = healer{loop: d.eventLoop, log: d.log, restore: d.restore}
	d.external.checks = uplinkChecks{beyond: cfg.Gateway.Check, changed: func() {
		d.after(0, func(time.Duration) { d.healer.renew(partBorder) })
	}}
	d.undo = append(d.undo, d.external.checks.close)
	defer func() { err = errors.Join(err, d.close()) }()
	if err := checkMinSignal(cfg, radio.DriverName); err != nil {
		return err
	}
	if err := d.open(); err != nil {
		return err
	}
	for _, warning := range cfg.Warnings {
		d.log.Warn(warning)
	}
	d.log.Info("started", "version", version.String(), "profile", cfg.Profile, "interfaces", cfg.Interfaces, "prefixes", d.prefixes)
	d.server.Start(backend{d})
	d.reportState()
	d.systemd.notify(systemd.SdNotifyReady)
	d.offerReloads()
	ctx, end := context.WithCancel(ctx)
	defer end()
	go d.serveRestart(func() { d.drain(); end() })
	err = d.loop(ctx)
	d.reportStop()
	if d.restarting {
		d.log.Info("stopping for a restart, and leaving the routes in place")
		// A closed port answers the neighbours' probes, which shows them that the link is whole.
		return errors.Join(err, d.ifaces.closeSockets())
	}
	d.log.Info("stopping")
	d.router.Do((*router.Router).Stop)
	return err
}

// drain gives the packets that wait for a route a moment to leave, since the next run cannot take them over.
func (d *daemon) drain() {
	const patience, pause = time.Second, 10 * time.Millisecond
	for range patience / pause {
		waiting := 0
		if d.call(context.Background(), func(time.Duration) { waiting = d.router.Stats().QueuedPackets }) != nil || waiting == 0 {
			return
		}
		time.Sleep(pause)
	}
}

func (d *daemon) close() error {
	close(d.stopped)
	var errs []error
	for _, undo := range slices.Backward(d.undo) {
		errs = append(errs, undo())
	}
	d.watchers.Wait()
	return errors.Join(errs...)
}

// describe tells the router of a change to an interface.
func (d *daemon) describe(ifc *iface) {
	d.router.Do(func(r *router.Router, now time.Duration) { r.SetInterface(now, ifc.position, ifc.forEngine()) })
	d.followOverlays()
	d.reportState()
}

func (d *daemon) inMesh(addr netip.Addr) bool {
	return slices.ContainsFunc(d.prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// isLocal knows all of the node's addresses, in the mesh or not.
func (d *daemon) isLocal(addr netip.Addr) bool {
	return d.ifaces.isOwn(addr) || d.external.isLocal(addr)
}
