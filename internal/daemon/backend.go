package daemon

import (
	"context"
	"time"

	"aodvd/internal/control"
	"aodvd/internal/router"
)

// backend answers the control socket by asking the loop.
type backend struct {
	d *daemon
}

// input has the loop give the router an input that can be refused.
func (b backend) input(ctx context.Context, f func(r *router.Router, now time.Duration) error) error {
	return b.d.try(ctx, func(time.Duration) (err error) {
		b.d.router.Do(func(r *router.Router, now time.Duration) { err = f(r, now) })
		return err
	})
}

func (b backend) Routes(ctx context.Context) (routes []control.Route, err error) {
	d := b.d
	err = d.call(ctx, func(now time.Duration) {
		for _, r := range d.router.Routes(now) {
			routes = append(routes, control.NewRoute(r, d.ifaces.name(r.Iface), now))
		}
	})
	return routes, err
}

func (b backend) Neighbors(ctx context.Context) (neighbors []control.Neighbor, err error) {
	d := b.d
	err = d.call(ctx, func(now time.Duration) {
		for _, n := range d.router.Neighbors(now) {
			neighbor := control.NewNeighbor(n, d.ifaces.name(n.Iface), now)
			neighbor.NeighborRating = b.rating(now, n)
			neighbors = append(neighbors, neighbor)
		}
	})
	return neighbors, err
}

func (b backend) Scan(ctx context.Context) error {
	return b.d.call(ctx, func(time.Duration) { b.d.router.Do((*router.Router).Scan) })
}
