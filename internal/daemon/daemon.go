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
	"sync"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
	"aodvd/internal/state"
	"aodvd/internal/version"
)

// daemon belongs to the goroutine of Run. Others use only its channels.
type daemon struct {
	config  *config.Config
	options Options
	log     *slog.Logger
	level   slog.LevelVar
	started time.Time

	router   *router.Router
	prefixes []netip.Prefix
	// ifaces are in the engine's order.
	ifaces []*iface

	routes    *kernelroute.Routes
	neighbors *kernelroute.Neighbors
	firewall  *kernelroute.Firewall
	catcher   *rawsock.Catcher
	rejecter  *rawsock.Rejecter
	store     *state.Store
	server    *control.Server
	// undo holds a step of the shutdown for each step of the start.
	undo []func() error

	// calls brings work from other goroutines, until stopped is closed.
	calls    chan func()
	stopped  chan struct{}
	watchers sync.WaitGroup
	// fatal ends the loop.
	fatal error
	// reloading is full during a reload.
	reloading chan struct{}
	// reported is the status that systemd was last given.
	reported string

	discoveries map[netip.Addr][]chan<- discovery
	flows       []aodv.Flow
	senderLog   senderLog
	healing     healing
	reach       reachState
	overhearing overhearing
	metrics     metricsState
	feedback    feedback
	fault       faultState
}

// Options connect a daemon to its process.
type Options struct {
	Log io.Writer
	// Load reads the settings and the key again, for a reload.
	Load func() (*config.Config, error)
	// Hangup asks for a reload.
	Hangup <-chan os.Signal
}

// Run routes until ctx ends, and then leaves the kernel as it found it.
func Run(ctx context.Context, cfg *config.Config, options Options) (err error) {
	d := &daemon{
		config:      cfg,
		options:     options,
		reloading:   make(chan struct{}, 1),
		started:     time.Now(),
		calls:       make(chan func()),
		stopped:     make(chan struct{}),
		discoveries: map[netip.Addr][]chan<- discovery{},
	}
	d.level.Set(cfg.Log.Level)
	d.log = newLogger(options.Log, cfg.Log.Format, &d.level)
	defer func() { err = errors.Join(err, d.close()) }()
	if err := d.open(); err != nil {
		return err
	}
	for _, warning := range cfg.Warnings {
		d.log.Warn(warning)
	}
	d.log.Info("started", "version", version.String(), "profile", cfg.Profile, "interfaces", cfg.Interfaces, "prefixes", d.prefixes)
	d.server.Start(backend{d})
	d.reportState()
	d.notify(systemd.SdNotifyReady)
	go d.serveHangups()
	err = d.loop(ctx)
	d.notify(systemd.SdNotifyStopping)
	d.log.Info("stopping")
	d.router.Stop(d.now())
	d.act()
	return err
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

// now is the engine's clock, which is monotonic.
func (d *daemon) now() time.Duration {
	return time.Since(d.started)
}

func (d *daemon) engineInterface(index int) aodv.Interface {
	ifc := d.ifaces[index]
	return aodv.Interface{
		Addr: ifc.Addr.Addr(), Broadcast: ifc.Broadcast(), MTU: ifc.MTU, Up: ifc.Up,
		Feedback: d.hasFeedback(index), FullFeedback: d.hasFeedback(index) && d.config.Link.Feedback == config.FeedbackFrames,
	}
}

// describe tells the router of a change to an interface.
func (d *daemon) describe(index int) {
	d.router.SetInterface(d.now(), index, d.engineInterface(index))
	d.act()
	d.reportState()
}

func (d *daemon) ifaceName(index int) string {
	if index < 0 || index >= len(d.ifaces) {
		return ""
	}
	return d.ifaces[index].Name
}

func (d *daemon) isOwn(addr netip.Addr) bool {
	return slices.ContainsFunc(d.ifaces, func(ifc *iface) bool { return ifc.Addr.Addr() == addr })
}

func (d *daemon) inMesh(addr netip.Addr) bool {
	return slices.ContainsFunc(d.prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}
