package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"aodvd/testbed/netns"
)

// idle watches a 5×5 grid that has carried a ping and gone quiet.
func idle(ctx context.Context, t *table) error {
	const settle, length = 25 * time.Second, 15 * time.Second
	traffic, load, memory := row{}, row{}, row{}
	for _, c := range routers {
		err := withMesh(ctx, c, netns.Grid(5, 5), func(m *mesh) error {
			if err := errors.Join(m.reach(ctx, m.Nodes[0], m.last()), sleep(ctx, settle)); err != nil {
				return err
			}
			before, errBefore := m.usage()
			frames, errListen := m.listen(ctx, 0, length)
			after, errAfter := m.usage()
			if err := errors.Join(errBefore, errListen, errAfter); err != nil {
				return err
			}
			traffic[c.name] = make([]float64, len(m.Nodes))
			for _, f := range frames {
				traffic[c.name][f.From.Node.Index] += float64(len(f.Data)) / length.Seconds()
			}
			for i := range after {
				load[c.name] = append(load[c.name], 100*(after[i].CPU-before[i].CPU).Seconds()/length.Seconds())
				memory[c.name] = append(memory[c.name], mebibytes(after[i].Resident))
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	t.add("idle traffic, B/s a node", 0, traffic)
	t.add("idle CPU, % of a core", 3, load)
	t.add("idle memory, MiB resident", 1, memory)
	return nil
}

func (m *mesh) usage() ([]netns.Usage, error) {
	all := make([]netns.Usage, len(m.processes))
	for i, p := range m.processes {
		var err error
		if all[i], err = p.Usage(); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func mebibytes(bytes int) float64 { return float64(bytes) / (1 << 20) }

// scale has 250 daemons discover random destinations, four at a time. A pair
// that already has a route does not count.
func scale(ctx context.Context, t *table) error {
	const wanted = 1000
	return withMesh(ctx, tuned, netns.Grid(25, 10), func(m *mesh) error {
		times, failed := make([]float64, wanted), atomic.Int32{}
		var group errgroup.Group
		group.SetLimit(4)
		for i := range times {
			group.Go(func() error {
				for {
					from, to := rand.N(len(m.Nodes)), m.Nodes[rand.N(len(m.Nodes))].Addr
					routes, err := m.Nodes[from].HostRoutes()
					if err != nil {
						return err
					}
					if _, has := routes[to]; has || to == m.Nodes[from].Addr {
						continue
					}
					start := time.Now()
					if _, err := m.daemons[from].Client().Discover(ctx, to); err != nil {
						failed.Add(1)
					}
					times[i] = millis(time.Since(start))
					return ctx.Err()
				}
			})
		}
		if err := group.Wait(); err != nil {
			return err
		}
		t.add("discoveries completed of 1,000, 250 daemons", 0, row{tuned.name: {wanted - float64(failed.Load())}})
		t.add("their time, ms", 0, row{tuned.name: times})
		return nil
	})
}
