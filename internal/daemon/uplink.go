package daemon

import (
	"errors"
	"net/netip"
	"reflect"

	"aodvd/internal/host/uplink"
	"aodvd/internal/kernelroute"
)

// uplinkChecks ask whether an uplink that looks ready leads anywhere.
type uplinkChecks struct {
	// beyond is the setting gateway.check.
	beyond []netip.Addr
	// changed is called, on another goroutine, when a check fails or passes again.
	changed func()

	// exit is the one that is being checked. Either check may be nil.
	exit           kernelroute.Exit
	routers, hosts *uplink.Check
}

// judge follows the border's exit, and corrects its state by what the checks have found.
func (u *uplinkChecks) judge(b *kernelroute.Border) error {
	if !reflect.DeepEqual(b.Exit, u.exit) {
		if err := errors.Join(u.close(), u.open(b.Exit)); err != nil {
			return err
		}
		u.exit = b.Exit
	}
	switch {
	case u.routers.Failed():
		b.Uplink = kernelroute.UplinkRouterSilent
	case u.hosts.Failed():
		b.Uplink = kernelroute.UplinkCheckFailed
	}
	return nil
}

func (u *uplinkChecks) open(exit kernelroute.Exit) (err error) {
	if len(exit.Routers) > 0 {
		u.routers, err = uplink.CheckRouters(exit.Index, exit.Source, exit.Routers, u.changed)
	}
	if exit.Index != 0 && len(u.beyond) > 0 && err == nil {
		u.hosts, err = uplink.CheckHosts(exit.Index, u.beyond, u.changed)
	}
	return err
}

func (u *uplinkChecks) close() error {
	err := errors.Join(u.routers.Close(), u.hosts.Close())
	u.exit, u.routers, u.hosts = kernelroute.Exit{}, nil, nil
	return err
}
