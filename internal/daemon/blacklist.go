package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"aodvd/internal/control"
)

func (b backend) Blacklist(ctx context.Context) (bans []control.Ban, err error) {
	err = b.d.call(ctx, func(now time.Duration) {
		for _, e := range b.d.router.Guard.Blacklist(now) {
			bans = append(bans, control.NewBan(e, now))
		}
	})
	return bans, err
}

func (b backend) Block(ctx context.Context, addr netip.Addr, length time.Duration) error {
	return b.d.try(ctx, func(now time.Duration) error {
		if !b.d.inMesh(addr) {
			return fmt.Errorf("%v is outside the mesh %v, so it is ignored already", addr, b.d.prefixes)
		}
		defer b.d.act()
		return b.d.router.Block(now, addr, length)
	})
}

func (b backend) Pardon(ctx context.Context, addr netip.Addr) error {
	return b.d.try(ctx, func(now time.Duration) error {
		if !b.d.router.Guard.Pardon(now, addr) {
			return fmt.Errorf("%v is not on the blacklist", addr)
		}
		b.d.log.Info("taken off the blacklist", "address", addr)
		return nil
	})
}

func (d *daemon) guardStatus(now time.Duration) control.GuardStatus {
	s := d.router.Guard.Stats()
	return control.GuardStatus{
		Policy: string(d.config.Guard.Policy), Admitted: s.Admitted, Refused: s.Refused, Bans: s.Bans,
		Blacklisted: len(d.router.Guard.Blacklist(now)),
	}
}
