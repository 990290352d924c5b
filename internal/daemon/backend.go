package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/version"
)

// backend answers the control socket by asking the loop.
type backend struct {
	d *daemon
}

// call runs f on the loop's goroutine, and waits for it.
func (d *daemon) call(ctx context.Context, f func(now time.Duration)) error {
	done := make(chan struct{})
	select {
	case d.calls <- func() { defer close(done); f(d.now()) }:
		<-done
		return nil
	case <-d.stopped:
		return control.ErrStopped
	case <-ctx.Done():
		return ctx.Err()
	}
}

// try is call for work that can fail.
func (d *daemon) try(ctx context.Context, f func(now time.Duration) error) error {
	var failure error
	if err := d.call(ctx, func(now time.Duration) { failure = f(now) }); err != nil {
		return err
	}
	return failure
}

func (b backend) Status(ctx context.Context) (status control.Status, err error) {
	d := b.d
	err = d.call(ctx, func(now time.Duration) {
		stats := d.router.Stats()
		stats.Dropped[aodv.DropWeakSignal] = d.feedback.weak
		stats.Dropped[aodv.DropPolicy] += d.senderLog.refused
		status = control.NewStatus(stats, now)
		status.Version = version.String()
		status.Profile = string(d.config.Profile)
		status.UptimeSeconds = now.Round(time.Millisecond).Seconds()
		status.Prefixes = slices.Clone(d.prefixes)
		d.addReachStatus(&status)
		status.Guard, status.Auth = d.guardStatus(now), control.NewAuthStatus(d.router.AuthStats())
		status.Watchdog, status.Fault = d.watchdogStatus(now), d.faultStatus(now)
		for _, ifc := range d.ifaces {
			i := control.Interface{Name: ifc.Name, Up: ifc.Up}
			if ifc.Index != 0 {
				i.Address = ifc.Addr.Addr()
			}
			status.Interfaces = append(status.Interfaces, i)
		}
	})
	return status, err
}

func (b backend) Routes(ctx context.Context) (routes []control.Route, err error) {
	d := b.d
	err = d.call(ctx, func(now time.Duration) {
		for _, r := range d.router.Routes(now) {
			routes = append(routes, control.NewRoute(r, d.ifaceName(r.Iface), now))
		}
	})
	return routes, err
}

func (b backend) Neighbors(ctx context.Context) (neighbors []control.Neighbor, err error) {
	d := b.d
	err = d.call(ctx, func(now time.Duration) {
		for _, n := range d.router.Neighbors(now) {
			neighbor := control.NewNeighbor(n, d.ifaceName(n.Iface), now)
			neighbor.NeighborRating = d.rating(now, n)
			neighbors = append(neighbors, neighbor)
		}
	})
	return neighbors, err
}

func (b backend) Scan(ctx context.Context) error {
	return b.d.call(ctx, func(now time.Duration) {
		b.d.router.Scan(now)
		b.d.act()
	})
}

// discovery is the outcome of a Discover call.
type discovery struct {
	route control.Route
	err   error
}

func (b backend) Discover(ctx context.Context, dest netip.Addr) (control.Route, error) {
	d := b.d
	outcome := make(chan discovery, 1)
	err := d.call(ctx, func(now time.Duration) {
		if target, err := d.router.Discover(now, dest); err != nil {
			if !target.IsValid() && !d.inMesh(dest) && dest.IsGlobalUnicast() {
				err = fmt.Errorf("%w, nor one that subnets.accept or gateway.use has it look for", err)
			}
			outcome <- discovery{err: err}
		} else {
			d.discoveries[target] = append(d.discoveries[target], outcome)
		}
		d.act()
	})
	if err != nil {
		return control.Route{}, err
	}
	select {
	case o := <-outcome:
		return o.route, o.err
	case <-d.stopped:
		return control.Route{}, control.ErrStopped
	case <-ctx.Done():
		// The channel is forgotten when the discovery ends, as every one does.
		return control.Route{}, ctx.Err()
	}
}

// endsDiscovery is false for a failed repair: if anyone waits for it, a full search follows.
func endsDiscovery(e aodv.Event) bool {
	return e == aodv.DiscoveryDone || e == aodv.DiscoveryFailed || e == aodv.RepairDone
}

func (d *daemon) answerDiscovery(a aodv.Action) {
	now := d.now()
	outcome := discovery{err: fmt.Errorf("no route to %v: no answer in %v", a.Dest, a.Took.Round(time.Millisecond))}
	if a.Dest == aodv.Anywhere {
		outcome.err = fmt.Errorf("no gateway answered in %v; every relay on the way needs gateway.use too", a.Took.Round(time.Millisecond))
	}
	found, known := d.router.Lookup(a.Dest)
	for _, r := range d.router.Routes(now) {
		if known && r.Dest == found.Dest && r.HostBits == found.HostBits && r.State == aodv.Valid {
			outcome = discovery{route: control.NewRoute(r, d.ifaceName(r.Iface), now)}
		}
	}
	for _, waiter := range d.discoveries[a.Dest] {
		waiter <- outcome
	}
	delete(d.discoveries, a.Dest)
}
