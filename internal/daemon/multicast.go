package daemon

import (
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/control"
	"aodvd/internal/host/mcast"
	"aodvd/internal/multicast"
)

// membersPause is how long the list of this host's groups is taken as current.
const membersPause = 150 * time.Millisecond

// groups joins the multicast relay to the kernel. It shares the loop with the
// router, and takes its turn there with one batch of packets at a time.
type groups struct {
	d *daemon
	// relay is nil if nothing is listed.
	relay  *multicast.Relay
	sender *mcast.Sender
	routes mcast.Routes
	// mesh follows the daemon's interfaces, and lans the setting.
	mesh, lans []groupPort
	trouble    string

	timer *time.Timer
	armed time.Duration

	members     []mcast.Membership
	membersRead time.Duration
}

// groupPort is an interface that takes part. Its tap is nil while it cannot, and only a mesh interface has a listener.
type groupPort struct {
	tap      *mcast.Tap
	listener *mcast.Listener
}

func (p *groupPort) close() (err error) {
	if p.tap != nil {
		err = p.tap.Close()
	}
	if p.listener != nil {
		err = errors.Join(err, p.listener.Close())
	}
	*p = groupPort{}
	return err
}

// openOverlays starts multicast and IPv6, which ride on the routes. A node routes without them, so little can fail here.
func (d *daemon) openOverlays() (err error) {
	g, settings := &d.groups, d.config.Multicast
	*g = groups{d: d, routes: mcast.Routes{Protocol: d.config.RouteProtocol}, armed: aodv.Never, membersRead: -membersPause}
	d.undo = append(d.undo, g.close)
	for _, l := range d.ifaces.links() {
		if err := mcast.Sweep(l.Index); err != nil {
			d.log.Debug("cannot look for what an earlier run left", "error", err)
		}
	}
	if settings.Enabled() {
		if g.sender, err = mcast.OpenSender(multicast.Port); err != nil {
			return err
		}
		c := multicast.Config{Settings: settings, Router: d.router.ForMulticast(), Host: g}
		_, _ = cryptorand.Read(c.Entropy[:]) // It never fails.
		g.relay, g.mesh, g.lans = multicast.New(d.now(), c), make([]groupPort, len(d.ifaces)), make([]groupPort, len(settings.LANs))
		g.timer = d.after(aodv.Never, g.tick)
	}
	d.openIPv6()
	if !settings.Enabled() && !d.config.IPv6Prefix.IsValid() {
		return nil
	}
	changes, err := mcast.WatchChanges()
	if err != nil {
		return err
	}
	d.undo = append(d.undo, changes.Close)
	d.watch(changes.Wait, func() {
		if changes.Read() {
			d.lookAgain(partMulticast, g.trouble)
			d.lookAgain(partIPv6, d.ipv6.trouble)
		}
	}, func(error) {})
	d.followOverlays()
	return nil
}

// lookAgain leaves a part in trouble to its timer, since a failed try makes and removes a device, which is a change too.
func (d *daemon) lookAgain(p part, trouble string) {
	if trouble == "" {
		d.healer.suspect(p)
	}
}

// followOverlays is for a change to an interface or to the settings.
func (d *daemon) followOverlays() {
	if d.groups.d != nil {
		d.healer.renew(partMulticast, partIPv6)
	}
}

func (g *groups) selection() mcast.Selection {
	return mcast.Selection{Groups: g.d.config.Multicast.Groups, Ports: g.d.config.Multicast.BroadcastPorts}
}

// restore brings the relay and the kernel in step with the interfaces.
func (g *groups) restore() (changed bool, err error) {
	if g.relay == nil {
		return false, nil
	}
	d := g.d
	var errs []error
	follow := func(p *groupPort, name string, usable bool, open func(mcast.Link) error) {
		mended, err := g.followPort(p, name, usable, open)
		if changed = changed || mended; err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", name, err))
		}
	}
	ifaces, first := make([]aodv.Interface, len(d.ifaces)), 0
	for i, ifc := range d.ifaces {
		follow(&g.mesh[i], ifc.Name, ifc.Index != 0, func(link mcast.Link) error { return g.openMesh(ifc, link) })
		ifaces[i] = aodv.Interface{Addr: ifc.Addr.Addr(), Broadcast: ifc.Broadcast(), Up: ifc.Up && g.mesh[i].tap != nil}
		if first == 0 && ifaces[i].Up {
			first = ifc.Index
		}
	}
	for i, name := range d.config.Multicast.LANs {
		follow(&g.lans[i], name, true, func(link mcast.Link) error { return g.openLAN(i, link) })
		var station mcast.Station
		if tap := g.lans[i].tap; tap != nil {
			station = tap.Link.Station
		}
		g.relay.SetLAN(i, station)
	}
	g.relay.SetInterfaces(ifaces)
	g.relay.SetKeys(d.config.Keys, d.config.AcceptUnsigned)
	d.noteTrouble(partMulticast, &g.trouble, "multicast and broadcast stop after one hop", errors.Join(errs...))
	return changed, g.routes.Restore(g.selection(), first)
}

// noteTrouble logs an obstacle once, and keeps it for the status. It may go without
// a word from the kernel, as a port in use does, so the part is tried again now and then.
func (d *daemon) noteTrouble(p part, known *string, effect string, trouble error) {
	text := ""
	if trouble != nil {
		text = trouble.Error()
		d.healer.putOff(p, lastRetry)
	}
	if text != "" && text != *known {
		d.log.Warn(effect, "reason", text)
	}
	*known = text
}

func (g *groups) followPort(p *groupPort, name string, usable bool, open func(mcast.Link) error) (mended bool, err error) {
	var link mcast.Link
	if usable {
		link, err = mcast.FindLink(name)
	}
	if p.tap != nil && p.tap.Link == link {
		if mended, err = p.tap.Restore(); err == nil {
			return mended, nil
		}
		mended = true
	}
	_ = p.close() // Nothing is lost with it.
	if link.Index != 0 {
		if err = open(link); err != nil {
			_ = p.close()
		}
	}
	return mended, err
}

func (g *groups) openMesh(ifc *iface, link mcast.Link) (err error) {
	p := &g.mesh[ifc.position]
	if p.listener, err = mcast.Listen(link, multicast.Port, wire.MaxSize); err != nil {
		return err
	}
	if p.tap, err = mcast.OpenMesh(link, g.selection()); err != nil {
		return err
	}
	tap, listener := p.tap, p.listener
	g.serve(p, tap.Wait, func(now time.Duration) error {
		return tap.Read(func(from mcast.Station, packet []byte) bool {
			return from == link.Station && g.relay.Originate(now, packet)
		})
	})
	g.serve(p, listener.Wait, func(now time.Duration) error {
		return listener.Read(func(m mcast.Datagram) {
			station, _ := ifc.senders.stationOf(m.From)
			g.relay.Receive(now, m.To, aodv.Datagram{
				Iface: ifc.position, From: m.From, Station: station, TTL: m.TTL, Broadcast: m.Broadcast, Payload: m.Payload,
			})
		})
	})
	return nil
}

func (g *groups) openLAN(index int, link mcast.Link) (err error) {
	p := &g.lans[index]
	if p.tap, err = mcast.OpenLAN(link, g.selection().Groups); err != nil {
		return err
	}
	tap := p.tap
	claims := func(now time.Duration) error {
		return tap.ReadClaims(func(from mcast.Station) { g.relay.LANClaimed(now, index, from) })
	}
	g.serve(p, tap.WaitForClaims, claims)
	g.serve(p, tap.Wait, func(now time.Duration) error {
		// A node's claim goes ahead of its packets, and must be read ahead of them.
		return errors.Join(claims(now), tap.Read(func(from mcast.Station, packet []byte) bool {
			g.relay.FromLAN(now, index, from, packet)
			return true
		}))
	})
	return nil
}

// serve has the loop call read whenever wait returns, for as long as the port keeps its present tap.
func (g *groups) serve(p *groupPort, wait func() error, read func(now time.Duration) error) {
	d, tap := g.d, p.tap
	failed := func(err error) {
		if p.tap == tap {
			d.log.Warn("lost a device or socket for multicast", "error", err)
			_ = p.close() // It has failed already.
			d.healer.suspect(partMulticast)
		}
	}
	d.watch(wait, func() {
		if err := read(d.now()); err != nil {
			failed(err)
		}
		g.arm()
	}, failed)
}

func (g *groups) tick(now time.Duration) {
	g.armed = aodv.Never
	g.relay.Tick(now)
	g.arm()
}

func (g *groups) arm() {
	if due := g.relay.Deadline(); due < g.armed {
		g.armed = due
		g.timer.Reset(due - g.d.now())
	}
}

// lost logs at a low level, since a full queue would have it speak for every packet.
func (g *groups) lost(err error) {
	if err != nil {
		g.d.log.Debug("cannot pass multicast on", "error", err)
	}
}

// Send implements multicast.Host.
func (g *groups) Send(s multicast.Send) {
	link := 0
	if s.Iface != multicast.Routed {
		link = g.d.ifaces[s.Iface].Index
	}
	g.lost(g.sender.Send(link, s.From, s.To, s.Payload))
}

// Listens implements multicast.Host.
func (g *groups) Listens(now time.Duration, group netip.Addr) (int, bool) {
	members := g.memberships(now)
	at := slices.IndexFunc(g.d.ifaces, func(ifc *iface) bool {
		return slices.Contains(members, mcast.Membership{Link: ifc.Index, Group: group})
	})
	return at, at >= 0
}

func (g *groups) memberships(now time.Duration) []mcast.Membership {
	if now-g.membersRead >= membersPause {
		var err error
		g.members, err = mcast.Memberships()
		g.membersRead = now
		g.lost(err)
	}
	return g.members
}

// Deliver implements multicast.Host.
func (g *groups) Deliver(iface int, packet []byte) {
	if tap := g.mesh[iface].tap; tap != nil {
		g.lost(tap.Deliver(packet))
	}
}

// SendToLAN implements multicast.Host.
func (g *groups) SendToLAN(lan int, packet []byte) {
	if tap := g.lans[lan].tap; tap != nil {
		g.lost(tap.Transmit(packet))
	}
}

// ClaimLAN implements multicast.Host.
func (g *groups) ClaimLAN(lan int) {
	if tap := g.lans[lan].tap; tap != nil {
		g.lost(tap.Claim())
	}
}

// ownsOverlay recognises the TAP devices and the IPv6 tunnel by their index.
func (d *daemon) ownsOverlay(index int) bool {
	owns := func(p groupPort) bool { return p.tap != nil && p.tap.Device == index }
	return index != 0 && index == d.ipv6.tunnel.Index || slices.ContainsFunc(d.groups.mesh, owns) || slices.ContainsFunc(d.groups.lans, owns)
}

func (g *groups) status(now time.Duration) control.MulticastStatus {
	settings := g.d.config.Multicast
	status := control.NewMulticastStatus(settings, g.relay, now)
	status.Trouble = g.trouble
	for _, m := range g.memberships(now) {
		// Every interface is in the group of all hosts.
		if ifc := g.d.ifaces.at(m.Link); ifc != nil && m.Group != netip.AddrFrom4([4]byte{224, 0, 0, 1}) {
			status.Joined = append(status.Joined, control.JoinedGroup{Group: m.Group, Interface: ifc.Name, Carried: settings.Lists(m.Group)})
		}
	}
	return status
}

func (g *groups) close() error {
	if g.relay == nil {
		return nil
	}
	g.timer.Stop()
	errs := []error{g.routes.Restore(mcast.Selection{}, 0), g.sender.Close()}
	for _, p := range slices.Concat(g.mesh, g.lans) {
		errs = append(errs, p.close())
	}
	return errors.Join(errs...)
}
