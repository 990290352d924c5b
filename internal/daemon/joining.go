package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"

	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/host/address"
	"aodvd/internal/host/cell"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
)

// joining is the part of the interfaces' set-up that the settings leave
// to the daemon. Each field is nil where the operator does that.
type joining struct {
	radio   *cell.Member
	address *address.Keeper
	// borrowed gives the first interface's address to each further one that has none for the mesh.
	borrowed []*address.Keeper
	// ignored are the addresses of a radio that is still a station.
	ignored []netip.Prefix
	// yielding says that the mesh waits, because another interface has its addresses.
	yielding bool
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
		if err := d.joinCell(); err != nil {
			return err
		}
	}
	for _, other := range c.Interfaces[1:] {
		keeper := address.New(address.Config{Interface: other, Added: c.Socket + ".address-" + other, Warn: d.warnOfState})
		d.joining.borrowed, d.undo = append(d.joining.borrowed, keeper), append(d.undo, d.unlessRestarting(keeper.Remove))
	}
	keeper := address.New(address.Config{
		Interface: name, Fixed: c.Address.Fixed, Prefix: c.AutoPrefix(),
		Choice: filepath.Join(c.StateDir, "address.json"), Added: c.Socket + ".address", Warn: d.warnOfState,
	})
	meant := func(p netip.Prefix) bool {
		return !slices.Contains(d.joining.ignored, p) && (len(c.Prefixes) == 0 || covers(c.Prefixes, p.Addr()))
	}
	if c.Address == (config.Address{}) && (!c.AutoIfUnnumbered() || keeper.Numbered(meant)) {
		return keeper.Remove()
	}
	d.joining.address = keeper
	d.undo = append(d.undo, d.unlessRestarting(keeper.Remove))
	return nil
}

func (d *daemon) joinCell() error {
	c, name := d.config, d.config.Interfaces[0]
	meant := slices.Clone(c.Prefixes)
	if c.Address.Fixed.IsValid() {
		meant = append(meant, only(c.Address.Fixed))
	}
	leftovers := address.FindLeftovers(c.Interfaces, meant, c.Socket+".station", d.warnOfState)
	d.undo = append(d.undo, d.unlessRestarting(leftovers.PutBack))
	wanted := cell.Config{
		Interface: name, Name: c.Join.Name, Mode: c.Join.Mode, Frequency: c.Join.Frequency, BroadcastRate: c.Join.BroadcastRate,
		Force: c.Join.Force, Record: c.Socket + ".radio",
	}
	// With address=interface the operator has asked for the address that is there.
	keepsAddress := c.Address == (config.Address{}) && !c.AutoIfUnnumbered()
	if !keepsAddress {
		wanted.Taken = func() {
			if removed := leftovers.Take(); len(removed) > 0 {
				d.log.Info("removed what the radio had as a station", "interface", name, "addresses", removed)
			}
		}
	}
	radio, err := cell.Join(wanted, c.WaitForInterfaces, d.log)
	if err != nil {
		return err
	}
	if d.joining.radio = radio; !keepsAddress && radio.Status().Obstacle != nil {
		d.joining.ignored = leftovers.Found()
	}
	d.undo = append(d.undo, func() error { return radio.Close(!d.restarting) })
	return nil
}

func only(p netip.Prefix) netip.Prefix { return netip.PrefixFrom(p.Addr(), 32) }

func covers(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// findFirst looks the first interface up, after giving it its address if that is ours to give.
func (j *joining) findFirst(c *config.Config) (kernelroute.Link, error) {
	if j.address == nil {
		return kernelroute.FindLink(c.Interfaces[0], c.Prefixes, j.ignored...)
	}
	if err := j.address.Ensure(); err != nil {
		return kernelroute.Link{}, err
	}
	// Whatever other addresses the interface has, the node goes by this one.
	return kernelroute.FindLink(c.Interfaces[0], []netip.Prefix{only(j.address.Addr())})
}

// findFurther looks another interface up. If the daemon has set the first one up, and
// the operator has given this one no address for the mesh, it shares that of the first.
// The node then has one address, which all others can route to.
func (j *joining) findFurther(position int, first netip.Prefix, c *config.Config) (kernelroute.Link, error) {
	name := c.Interfaces[position]
	if j.borrowed == nil {
		return kernelroute.FindLink(name, c.Prefixes)
	}
	keeper := j.borrowed[position-1]
	meant := func(p netip.Prefix) bool {
		return covers(c.Prefixes, p.Addr()) || len(c.Prefixes) == 0 && (!p.IsSingleIP() || first.Contains(p.Addr()))
	}
	if keeper.Numbered(meant) {
		if err := keeper.Remove(); err != nil {
			return kernelroute.Link{}, err
		}
		return kernelroute.FindLink(name, c.Prefixes)
	}
	if keeper.Fixed = first; !first.IsValid() {
		return kernelroute.Link{}, kernelroute.NotReady("%s is to share the address of %s, which has none yet", name, c.Interfaces[0])
	}
	if err := keeper.Ensure(); err != nil {
		return kernelroute.Link{}, err
	}
	return kernelroute.FindLink(name, []netip.Prefix{only(first)})
}

// given is the subnet of the address that is ours to give, if there is one.
func (j *joining) given() netip.Prefix {
	switch {
	case j.address == nil:
		return netip.Prefix{}
	case j.automatic():
		return j.address.Prefix
	}
	return j.address.Fixed.Masked()
}

// withdraw takes away the addresses that we have added.
func (j *joining) withdraw() error {
	err := j.address.Remove()
	for _, keeper := range j.borrowed {
		err = errors.Join(err, keeper.Remove())
	}
	return err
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
