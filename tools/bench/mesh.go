package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"aodvd/testbed/netns"
)

// contender is a way to route.
type contender struct {
	name string
	// aodvd's settings, or babeld's flags. With neither, routes are static.
	settings, babeld []string
}

var (
	tuned     = contender{name: "aodvd", settings: []string{"profile=default"}}
	rfc       = contender{name: "aodvd, rfc3561", settings: []string{"profile=rfc3561"}}
	babel     = contender{name: "babeld", babeld: []string{}}
	fastBabel = contender{name: "babeld -h 0.1", babeld: []string{"-h", "0.1"}}
	static    = contender{name: "static routes"}

	routers    = []contender{tuned, rfc, babel, fastBabel}
	contenders = []contender{tuned, rfc, babel, fastBabel, static}
)

// mesh is a network under one contender.
type mesh struct {
	*netns.Network
	contender
	dir       string
	daemons   []*netns.Daemon
	processes []*netns.Process
}

// starting keeps the set-up of one mesh from slowing that of another.
var starting sync.Mutex

// withMesh builds a network, has c route in it, and takes it down after use.
func withMesh(ctx context.Context, c contender, topology netns.Topology, use func(*mesh) error) error {
	return withNetwork(c, topology, netns.Options{}, func(m *mesh) error {
		if err := m.start(ctx, m.Nodes); err != nil {
			return err
		}
		return use(m)
	})
}

func withNetwork(c contender, topology netns.Topology, options netns.Options, use func(*mesh) error) (err error) {
	m := &mesh{contender: c}
	if m.dir, err = os.MkdirTemp("", "bench"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(m.dir)) }()
	options.IPv6, options.HostAddresses = c.babeld != nil, c.babeld != nil
	starting.Lock()
	m.Network, err = netns.New(topology, options)
	starting.Unlock()
	if err != nil {
		return err
	}
	err = errors.Join(use(m), netns.StopAll(m.daemons...))
	for _, p := range m.processes {
		p.Kill()
	}
	return errors.Join(err, m.Close())
}

func (m *mesh) start(ctx context.Context, nodes []*netns.Node) error {
	starting.Lock()
	defer starting.Unlock()
	switch {
	case m.babeld != nil:
		for _, node := range nodes {
			p, err := netns.StartBabeld(node.Namespace, filepath.Join(m.dir, fmt.Sprint(node.Index)), m.Prefix, m.babeld...)
			if err != nil {
				return err
			}
			m.processes = append(m.processes, p)
		}
	case m.settings != nil:
		for _, node := range nodes {
			m.daemons = append(m.daemons, m.NewDaemon(node, netns.DaemonConfig{Aodvd: *aodvd, Dir: m.dir, Settings: m.settings}))
		}
		if err := netns.StartAll(ctx, m.daemons...); err != nil {
			return err
		}
		for _, d := range m.daemons {
			m.processes = append(m.processes, d.Process())
		}
	default:
		return m.InstallStaticRoutes()
	}
	return nil
}

func (m *mesh) last() *netns.Node { return m.Nodes[len(m.Nodes)-1] }

// reach pings until there is an answer. An on-demand router holds the first
// packet, so it gets time. babeld has no route until it is ready.
func (m *mesh) reach(ctx context.Context, from, to *netns.Node) error {
	patience := 5 * time.Second
	if m.babeld != nil {
		patience = 20 * time.Millisecond
	}
	return netns.Poll(ctx, func() bool {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		_, err := from.Ping(ctx, to.Addr, 56)
		return err == nil
	})
}

// trials measures each contender count times, atOnce of them side by side.
func trials(cs []contender, count, atOnce int, measure func(contender) (float64, error)) (row, error) {
	r := row{}
	for _, c := range cs {
		samples := make([]float64, count)
		var group errgroup.Group
		group.SetLimit(atOnce)
		for i := range samples {
			group.Go(func() (err error) {
				samples[i], err = measure(c)
				return err
			})
		}
		if err := group.Wait(); err != nil {
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
		r[c.name] = samples
	}
	return r, nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }
