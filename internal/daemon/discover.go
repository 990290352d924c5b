package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/router"
)

// discovery is the outcome of a Discover call.
type discovery struct {
	route control.Route
	err   error
}

// waiters holds the Discover calls in progress, by the destination searched for.
type waiters map[netip.Addr][]chan<- discovery

func (b backend) Discover(ctx context.Context, dest netip.Addr) (control.Route, error) {
	d := b.d
	outcome := make(chan discovery, 1)
	err := b.input(ctx, func(r *router.Router, now time.Duration) error {
		target, err := r.Discover(now, dest)
		if err == nil {
			d.waiters[target] = append(d.waiters[target], outcome)
		} else if !target.IsValid() && !d.inMesh(dest) && dest.IsGlobalUnicast() {
			err = fmt.Errorf("%w, nor one that subnets.accept or gateway.use has it look for", err)
		}
		return err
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

// answer takes the event that has ended a discovery.
func (w waiters) answer(now time.Duration, a aodv.Action, table router.View, ifaces ifaceList) {
	outcome := discovery{err: fmt.Errorf("no route to %v: no answer in %v", a.Dest, a.Took.Round(time.Millisecond))}
	if a.Dest == aodv.Anywhere {
		outcome.err = fmt.Errorf("no gateway answered in %v; every relay on the way needs gateway.use too", a.Took.Round(time.Millisecond))
	}
	found, known := table.Lookup(a.Dest)
	for _, r := range table.Routes(now) {
		if known && r.Dest == found.Dest && r.HostBits == found.HostBits && r.State == aodv.Valid {
			outcome = discovery{route: control.NewRoute(r, ifaces.name(r.Iface), now)}
		}
	}
	for _, waiter := range w[a.Dest] {
		waiter <- outcome
	}
	delete(w, a.Dest)
}
