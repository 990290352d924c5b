package daemon

import (
	"errors"
	"log/slog"
	"os"

	"aodvd/internal/control"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
)

// catcher keeps the device and the routes by which packets without a route reach the daemon.
type catcher struct {
	loop   *eventLoop
	log    *slog.Logger
	healer *healer
	routes *kernelroute.Routes
	ifaces ifaceList
	// caught is given each packet.
	caught func(rawsock.Packet)

	// sought holds the latest destinations, for doctor.
	sought latestAddrs

	device *rawsock.Catcher
	// program and anchor are zero if packets cannot be caught below the firewall.
	program, anchor int
}

func (c *catcher) open() error {
	device, err := rawsock.OpenCatcher(c.ifaces.smallestMTU())
	if err != nil {
		return err
	}
	c.device = device
	if c.program, c.anchor, err = device.Diverter(); err != nil {
		c.catchAboveFirewall(err)
	}
	return nil
}

func (c *catcher) close() error { return c.device.Close() }

func (c *catcher) catchAboveFirewall(reason error) {
	c.program, c.anchor = 0, 0
	c.log.Warn("packets that wait for a route will miss the firewall and NAT rules that name a mesh interface, "+
		"and sockets that are bound to one will start no discovery", "reason", reason)
}

func (c *catcher) status() string {
	if c.program == 0 {
		return control.AboveFirewall
	}
	return control.BelowFirewall
}

func (c *catcher) watch() {
	device := c.device
	lost := func(error) {
		if c.device == device {
			_ = device.Close() // It is of no use, whatever this says.
			c.healer.suspect(partCatcher)
		}
	}
	c.loop.watch(device.Wait, func() {
		batch, err := device.Read()
		for _, p := range batch {
			c.sought.add(p.Dst)
			c.caught(p)
		}
		if err != nil {
			lost(err)
		}
	}, lost)
}

func (c *catcher) restoreDevice() (bool, error) {
	changed, err := c.device.Restore(c.ifaces.smallestMTU())
	if errors.Is(err, os.ErrClosed) {
		if err := c.open(); err != nil {
			return false, err
		}
		c.watch()
		changed, err = true, nil
	}
	if changed {
		c.healer.renew(partRoutes)
	}
	return changed, err
}

// restoreRoutes puts the installed routes right too. With lastTry it does without BPF if it must.
func (c *catcher) restoreRoutes(catch kernelroute.Catch, lastTry bool) (bool, error) {
	catch.Device, catch.Program, catch.Anchor = c.device.Index, c.program, c.anchor
	if !c.device.Closed() {
		catch.Links = c.ifaces.links()
	}
	added, err := c.routes.Restore(catch)
	if errors.Is(err, kernelroute.ErrNoDivert) && lastTry {
		refusal := err
		catch.Program, catch.Anchor = 0, 0
		// If that is refused too, BPF was not the cause.
		if added, err = c.routes.Restore(catch); err == nil {
			c.catchAboveFirewall(refusal)
		}
	}
	return added > 0, err
}
