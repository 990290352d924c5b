package live

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
)

// supervise looks after a node's router for the whole run. It alone switches the
// node off and on, for its outages and when its battery is empty.
func (r *run) supervise(ctx context.Context, node int) error {
	router := &r.routers[node]
	// The outage that never comes stands for the rest of the run.
	for _, o := range append(slices.Clone(r.plan.Nodes[node].Outages), lab.Outage{Start: lab.Forever, Stop: lab.Forever}) {
		if o.Start > 0 {
			if err := r.attend(ctx, node, r.timeOf(o.Start)); err != nil || ctx.Err() != nil {
				return err
			}
			if err := r.switchOff(node); err != nil {
				return fmt.Errorf("switch node %d off: %w", node, err)
			}
		}
		if !SleepUntil(ctx, r.timeOf(o.Stop)) || router.isEmpty() {
			return nil
		}
		if err := r.switchOn(ctx, node); err != nil && ctx.Err() == nil {
			return fmt.Errorf("switch node %d on: %w", node, err)
		}
	}
	return nil
}

// timeOf puts what comes after the run's end an hour past it, so that Forever does not overflow.
func (r *run) timeOf(at time.Duration) time.Time {
	return r.epoch.Add(min(at, r.plan.Duration+r.plan.Linger+time.Hour))
}

// attend gives a router its fault, and follows its events until a time, or until
// the battery is empty. It fails if the router ends before that.
func (r *run) attend(ctx context.Context, node int, until time.Time) error {
	router := &r.routers[node]
	if ctx.Err() != nil {
		return nil
	}
	// Only a daemon that has died fails to answer, and its log tells the better story.
	var patience <-chan time.Time
	unprepared := r.prepare(ctx, node)
	if unprepared != nil {
		patience = time.After(time.Second)
	}
	select {
	case <-router.process.Done():
		return r.obituary(node)
	case <-patience:
		return fmt.Errorf("node %d: %w", node, unprepared)
	case <-ctx.Done():
		if unprepared != nil && r.plan.Nodes[node].Outages == nil {
			r.invalid("node %d could not be prepared: %v", node, unprepared)
		}
	case <-router.empty:
	case <-time.After(time.Until(until)):
	}
	return nil
}

func (r *run) prepare(ctx context.Context, node int) error {
	client := r.routers[node].client.Load()
	if client == nil {
		return nil
	}
	monitor, err := client.Monitor(ctx)
	if err != nil {
		return err
	}
	r.monitors.Go(func() { r.collect(node, monitor) })
	return SetFault(ctx, client, r.plan.Nodes[node], r.epoch)
}

// switchOff kills the router, so that it says no goodbye. Taking the link down
// ends the kernel's routes too.
func (r *run) switchOff(node int) error {
	var err error
	if r.Silence != nil {
		err = r.Silence(node)
	}
	router := &r.routers[node]
	if router.client.Store(nil); router.process != nil {
		router.process.Kill()
	}
	return errors.Join(err, r.setLink(node, netlink.LinkSetDown))
}

func (r *run) switchOn(ctx context.Context, node int) error {
	if r.Wake != nil {
		if err := r.Wake(node); err != nil {
			return err
		}
	}
	if err := r.setLink(node, netlink.LinkSetUp); err != nil {
		return err
	}
	return r.startRouter(ctx, node)
}

func (r *run) setLink(node int, set func(netlink.Link) error) error {
	return r.Nodes[node].Do(func() error {
		link, err := netlink.LinkByName(netns.Interface)
		if err != nil {
			return err
		}
		return set(link)
	})
}
