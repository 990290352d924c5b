package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"aodvd/internal/control"
	"aodvd/internal/router"
)

func (b backend) Blacklist(ctx context.Context) (bans []control.Ban, err error) {
	err = b.d.call(ctx, func(now time.Duration) {
		for _, e := range b.d.router.Blacklist(now) {
			bans = append(bans, control.NewBan(e, now))
		}
	})
	return bans, err
}

func (b backend) Block(ctx context.Context, addr netip.Addr, length time.Duration) error {
	return b.input(ctx, func(r *router.Router, now time.Duration) error {
		if !b.d.inMesh(addr) {
			return fmt.Errorf("%v is outside the mesh %v, so it is ignored already", addr, b.d.prefixes)
		}
		return r.Block(now, addr, length)
	})
}

func (b backend) Pardon(ctx context.Context, addr netip.Addr) error {
	return b.input(ctx, func(r *router.Router, now time.Duration) error {
		if !r.Guard.Pardon(now, addr) {
			return fmt.Errorf("%v is not on the blacklist", addr)
		}
		b.d.log.Info("taken off the blacklist", "address", addr)
		return nil
	})
}
