package live

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
)

const (
	startPatience = 3 * time.Minute
	pulsePause    = 200 * time.Millisecond
	// slowPulse is a hello interval.
	slowPulse = time.Second
)

// Options are those of a network for the plan's router.
func Options(p *lab.Plan) netns.Options {
	babel := p.Router == lab.Babeld
	return netns.Options{Prefix: lab.Prefix, HostAddresses: babel, IPv6: babel}
}

// router is one node's routing daemon.
type router struct {
	dir     string
	process *netns.Process
	// client is nil for babeld, and while the node is off.
	client atomic.Pointer[control.Client]
	// empty is closed when the battery is, at emptyAt.
	empty   chan struct{}
	emptyAt time.Duration
}

func (r *run) startRouters(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8)
	for i := range r.routers {
		router := &r.routers[i]
		router.dir, router.empty = filepath.Join(r.dir, fmt.Sprint(i)), make(chan struct{})
		group.Go(func() error {
			err := errors.Join(ctx.Err(), os.Mkdir(router.dir, 0o700), router.writeBattery(100))
			if err == nil && r.plan.Nodes[i].Off(0) {
				err = r.switchOff(i)
			} else if err == nil {
				err = r.startRouter(ctx, i)
			}
			if err != nil {
				return fmt.Errorf("node %d: %w", i, err)
			}
			return nil
		})
	}
	return group.Wait()
}

func (r *run) startRouter(ctx context.Context, node int) (err error) {
	router, ns := &r.routers[node], r.Nodes[node]
	if r.plan.Router == lab.Babeld {
		router.process, err = netns.StartBabeld(ns, router.dir, lab.Prefix, r.plan.RouterArgs...)
		return err
	}
	program, err := netns.FindAodvd(r.Aodvd)
	if err != nil {
		return err
	}
	// An empty file stands in for the machine's own, which must not change an experiment.
	noFile := filepath.Join(router.dir, "aodvd.yaml")
	if err := os.WriteFile(noFile, nil, 0o600); err != nil {
		return err
	}
	daemon := netns.NewDaemon(ns, netns.DaemonConfig{
		Aodvd: program, Dir: router.dir, Args: []string{"--config", noFile},
		Settings: slices.Concat(r.Settings, []string{"fault.battery_file=" + router.batteryFile()},
			WithoutFault(r.plan.Nodes[node].Settings)),
	})
	err = daemon.Start(ctx)
	if router.process = daemon.Process(); err != nil {
		return err
	}
	router.client.Store(daemon.Client())
	status, err := daemon.Client().Status(ctx)
	if err == nil {
		r.record(func(t *lab.Trace) { t.DaemonVersion = status.Version })
	}
	return err
}

// obituary is the error for a router that has ended while its node had power.
func (r *run) obituary(node int) error {
	router := &r.routers[node]
	log, _ := os.ReadFile(filepath.Join(router.dir, string(r.routerName())+".log"))
	how := "exit status 0"
	if err := router.process.Wait(); err != nil {
		how = err.Error()
	}
	return fmt.Errorf("%s ended on node %d (%s). Its log ends:\n%s", r.routerName(), node, how, LogTail(string(log)))
}

// takePulses asks the daemons for their status in turn. A slow answer means
// that the machine, and not the protocol, was holding packets up.
func (r *run) takePulses(ctx context.Context) {
	for node := 0; SleepUntil(ctx, time.Now().Add(pulsePause)); node = (node + 1) % len(r.routers) {
		client, asked := r.routers[node].client.Load(), time.Now()
		if client == nil || asked.Before(r.epoch) {
			continue
		}
		_, _ = client.Status(ctx) // attend reports a daemon's end
		if took := time.Since(asked); took > slowPulse {
			r.invalid("the machine was too busy: the daemon of node %d took %v to answer", node, took.Round(time.Millisecond))
		}
	}
}

func (r *run) routerName() lab.Router {
	if r.plan.Router == "" {
		return lab.Aodvd
	}
	return r.plan.Router
}

// collect notes a daemon's accusations, breaks and failed searches until its monitor ends.
func (r *run) collect(node int, monitor *control.Monitor) {
	defer monitor.Close()
	lost := func() { r.invalid("the monitor of node %d lost events, which may have been accusations", node) }
	follow(monitor, lost, func(e control.Event) {
		at := Monotonic(e.Time).Sub(r.epoch)
		// A made-up originator is no node, and a ban on it accuses nobody.
		switch accused, exists := r.plan.Index(e.Neighbor); {
		case isAccusation(e) && exists:
			r.record(func(t *lab.Trace) {
				t.Accusations = append(t.Accusations, lab.Accusation{At: at, By: node, Node: accused, Ban: e.Type == aodv.Banned.String(), Reason: e.Detail})
			})
		case e.Type == aodv.LinkBroken.String():
			r.observer.Note(lab.Event{At: at, Node: node, Name: e.Type, About: e.Neighbor, Detail: e.Detector})
		case e.Type == aodv.DiscoveryFailed.String() || e.Type == aodv.RepairFailed.String():
			r.observer.Note(lab.Event{At: at, Node: node, Name: e.Type, About: e.Destination})
		}
	})
}

func (r *run) killRouters() {
	var group errgroup.Group
	for i := range r.routers {
		if router := &r.routers[i]; router.process != nil {
			group.Go(func() error { router.process.Kill(); return nil })
		}
	}
	_ = group.Wait()
}
