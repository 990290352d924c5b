package sshmedium

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"aodvd/internal/control"
	"aodvd/testbed/lab"
	"aodvd/testbed/live"
	"aodvd/testbed/netns"
	"aodvd/testbed/sendtap"
)

const (
	// maxCapture bounds the memory of one machine's frames, each of which costs frameCost more than its bytes.
	maxCapture = 256 << 20
	frameCost  = 32
	// headers holds Ethernet's, IPv4's and the ports.
	headers = 48
)

// agentRun is one machine's part in a run.
type agentRun struct {
	*part
	iface string
	watch stopwatch

	ready   bool
	undo    []func() error
	daemon  *daemon
	monitor *control.Monitor
	filter  *linkFilter

	mu       sync.Mutex
	record   record
	frames   []frame
	captured int
}

func (r *agentRun) start(ctx context.Context) error {
	if err := live.CheckFlows(r.Plan); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "aodvlab")
	if err != nil {
		return err
	}
	r.undo = append(r.undo, func() error { return os.RemoveAll(dir) })
	if r.ImposeLinks {
		if r.filter, err = newLinkFilter(r.iface); err != nil {
			return fmt.Errorf("impose links (this needs the kernel's nftables netdev family): %w", err)
		}
		r.undo = append(r.undo, r.filter.close)
		if err := r.filter.follow(r.part, 0); err != nil {
			return err
		}
	}
	stopTap, err := sendtap.Open(live.Here, r.iface, r.capture)
	if err != nil {
		return err
	}
	r.undo = append(r.undo, stopTap)
	if r.daemon, err = launch(r.Aodvd, dir, r.iface, r.Plan.Nodes[r.Node].Settings); err != nil {
		return err
	}
	r.undo = append(r.undo, r.daemon.close)
	if err := r.daemon.waitReady(ctx); err != nil {
		return err
	}
	r.note(func(to *record) { to.DaemonVersion = r.daemon.version })
	if r.monitor, err = r.daemon.Client().Monitor(ctx); err != nil {
		return err
	}
	var collector sync.WaitGroup
	collector.Go(r.collectAccusations)
	r.undo = append(r.undo, func() error { r.monitor.Close(); collector.Wait(); return nil })
	r.record.Sent, r.record.Arrived = map[int][]time.Duration{}, map[int][]arrival{}
	for i, flow := range r.Plan.Flows {
		if flow.To != r.Node {
			continue
		}
		receiver, err := live.Listen(live.Here, i, flow)
		if err != nil {
			return err
		}
		r.undo = append(r.undo, func() error {
			for _, a := range receiver.Close() {
				r.record.Arrived[i] = append(r.record.Arrived[i], arrival{a.Number, a.Hops, r.watch.read(a.At)})
			}
			return nil
		})
	}
	r.ready = true
	return nil
}

// close may be called again.
func (r *agentRun) close() (err error) {
	for _, undo := range slices.Backward(r.undo) {
		err = errors.Join(err, undo())
	}
	r.undo, r.ready = nil, false
	return err
}

func (r *agentRun) note(change func(*record)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.record)
}

func (r *agentRun) invalid(reason string) {
	r.note(func(to *record) { to.Invalid = cmp.Or(to.Invalid, reason) })
}

func (r *agentRun) capture(at time.Time, data []byte) {
	if !r.WholeFrames && (netns.Frame{Data: data}).AODV() == nil {
		data = data[:min(len(data), headers)]
	}
	if r.captured = min(r.captured+len(data)+frameCost, maxCapture); r.captured == maxCapture {
		r.invalid(fmt.Sprintf("its capture was full at %d MiB", maxCapture>>20))
		return
	}
	r.frames = append(r.frames, frame{r.watch.read(at), slices.Clone(data)})
}

func (r *agentRun) play(parent context.Context, epoch time.Time) error {
	if time.Now().After(epoch) {
		r.invalid("it was told of time 0 too late")
	}
	if err := live.SetFault(parent, r.daemon.Client(), r.Plan.Nodes[r.Node], epoch); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(parent)
	defer cancel()
	defer time.AfterFunc(time.Until(epoch)+r.Plan.Duration+r.Plan.Linger, cancel).Stop()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		select {
		case <-ctx.Done():
			return nil
		case <-r.daemon.done:
			return r.daemon.ended()
		}
	})
	group.Go(func() error { return r.sampleRoutes(ctx, epoch) })
	group.Go(func() (err error) {
		for next := epoch; err == nil && r.filter != nil && r.Plan.Moves() && live.SleepUntil(ctx, next); next = time.Now().Add(lab.GeometryStep) {
			err = r.filter.follow(r.part, time.Since(epoch))
		}
		return err
	})
	for i, flow := range r.Plan.Flows {
		if flow.From != r.Node {
			continue
		}
		group.Go(func() error {
			sent, err := live.Send(ctx, live.Here, i, flow, r.Addresses[flow.To], epoch)
			for number := range sent {
				sent[number] += r.watch.read(epoch)
			}
			r.note(func(to *record) { to.Sent[i] = sent })
			return err
		})
	}
	return cmp.Or(group.Wait(), parent.Err())
}

func (r *agentRun) collectAccusations() {
	live.Accusations(r.monitor, func(at time.Time, addr netip.Addr, ban bool) {
		if accused := slices.Index(r.Addresses, addr); accused >= 0 {
			accusation := lab.Accusation{At: r.watch.read(at), By: r.Node, Node: accused, Ban: ban}
			r.note(func(to *record) { to.Accusations = append(to.Accusations, accusation) })
		}
	}, func() { r.invalid("its monitor lost events, which may have been accusations") })
}

// sampleRoutes looks at the same moments of the plan on every machine.
func (r *agentRun) sampleRoutes(ctx context.Context, epoch time.Time) error {
	var last map[int]int
	for at := live.PathPause / 2; at <= r.Plan.Duration && live.SleepUntil(ctx, epoch.Add(at)); at += live.PathPause {
		table, err := live.NextHops(live.Here)
		if err != nil {
			return fmt.Errorf("read the routes: %w", err)
		}
		next := map[int]int{}
		for dst, via := range table {
			if to, hop := slices.Index(r.Addresses, dst), slices.Index(r.Addresses, via); to >= 0 && hop >= 0 {
				next[to] = hop
			}
		}
		if !maps.Equal(next, last) {
			last = next
			r.note(func(to *record) { to.Routes = append(to.Routes, routes{at, next}) })
		}
	}
	return nil
}
