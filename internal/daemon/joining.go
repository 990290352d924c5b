package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"

	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/host/address"
	"aodvd/internal/host/cell"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
)

// joining is the part of the first interface's set-up that the settings leave
// to the daemon. Each field is nil where the operator does that.
type joining struct {
	radio   *cell.Member
	address *address.Keeper
}

// join readies the first interface. Like open, it changes nothing that may be another daemon's.
func (d *daemon) join() error {
	c, name := d.config, d.config.Interfaces[0]
	if c.Join.Name == "" && c.Address == (config.Address{}) {
		return nil
	}
	if err := checkCapabilities(); err != nil {
		return err
	}
	if err := errors.Join(d.listenForControl(), rawsock.CheckPortFree(name)); err != nil {
		return err
	}
	if c.Join.Name != "" {
		radio, err := cell.Join(cell.Config{
			Interface: name, Name: c.Join.Name, Mode: c.Join.Mode, Frequency: c.Join.Frequency, BroadcastRate: c.Join.BroadcastRate,
			Force: c.Join.Force, Record: c.Socket + ".radio",
		}, c.WaitForInterfaces, d.log)
		if err != nil {
			return err
		}
		d.joining.radio = radio
		d.undo = append(d.undo, func() error { return radio.Close(!d.restarting) })
	}
	keeper := address.New(address.Config{
		Interface: name, Fixed: c.Address.Fixed, Prefix: c.AutoPrefix(),
		Choice: filepath.Join(c.StateDir, "address.json"), Added: c.Socket + ".address", Warn: d.warnOfState,
	})
	if c.Address == (config.Address{}) && (!c.AutoIfUnnumbered() || keeper.Numbered(c.Prefixes)) {
		return keeper.Remove()
	}
	d.joining.address = keeper
	d.undo = append(d.undo, d.unlessRestarting(keeper.Remove))
	return nil
}

// findLink looks an interface up, after giving it its address if that is ours to give.
func (j *joining) findLink(position int, c *config.Config) (kernelroute.Link, error) {
	mesh := c.Prefixes
	if position == 0 && j.address != nil {
		if err := j.address.Ensure(); err != nil {
			return kernelroute.Link{}, err
		}
		// Whatever other addresses the interface has, the node goes by this one.
		mesh = []netip.Prefix{netip.PrefixFrom(j.address.Addr().Addr(), 32)}
	}
	return kernelroute.FindLink(c.Interfaces[position], mesh)
}

func (j *joining) automatic() bool { return j.address != nil && !j.address.Fixed.IsValid() }

// whyDown explains an interface without a carrier, where bringing it up is not the operator's job.
func (j *joining) whyDown(ifc *iface) error {
	if ifc.position > 0 || j.radio == nil || ifc.Up {
		return nil
	}
	return fmt.Errorf("%s is not in the cell yet", ifc.Name)
}

func (j *joining) status(c config.Join) control.JoinStatus {
	if j.radio == nil {
		return control.JoinStatus{}
	}
	s := j.radio.Status()
	status := control.JoinStatus{
		Name: c.Name, Mode: string(s.Mode), Frequency: c.Frequency, Joined: s.Joined, BSSID: s.BSSID, Rivals: s.Rivals, Joins: s.Joins,
	}
	if s.Obstacle != nil {
		status.Obstacle, status.Fix = s.Obstacle.Cause, s.Obstacle.Fix
	}
	return status
}
