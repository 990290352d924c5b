package daemon

import (
	"cmp"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/control"
	"aodvd/internal/doctor"
	"aodvd/internal/host/address"
	"aodvd/internal/rawsock"
	"aodvd/internal/roster/directory"
	"aodvd/internal/roster/duplicate"
	"aodvd/internal/roster/identity"
	"aodvd/internal/router"
)

// roster is the host's side of the router's roster: who this node is, the
// socket for address checks, and what follows from the news.
type roster struct {
	loop   *eventLoop
	log    *slog.Logger
	router *router.Driver
	ifaces ifaceList
	healer *healer
	frames *rawsock.Frames
	// address is nil unless it is ours to give.
	address *address.Keeper

	self identity.Node
	// seen is the index that the first interface had when self was made.
	seen  int
	moves uint64
	// counting holds those who wait for the census under way.
	counting []censusWaiter
	// tracing holds those who wait for a trace, by its number.
	tracing map[uint32]chan<- directory.Trace
	known   *knownNodes

	names      names
	nameServer nameServer
}

// newSelf has a passing ID while the first interface, or its MAC address, is missing.
func (d *daemon) newSelf() identity.Node {
	host, _ := os.Hostname() // Any host name gives a name, even none.
	self := identity.Node{ID: identity.ID(rand.Uint64() | 1), Name: cmp.Or(d.config.Name, identity.NameOfHost(host)), Automatic: d.joining.automatic()}
	return withStation(self, d.config.Interfaces[0])
}

func withStation(self identity.Node, iface string) identity.Node {
	if station := address.Station(iface); len(station) == len(self.Station) {
		self.ID, self.Station = identity.NewID(address.MachineID()+self.Name, station), [6]byte(station)
	}
	return self
}

func (d *daemon) openRoster(self identity.Node) error {
	frames, err := rawsock.OpenFrames()
	if err != nil {
		return err
	}
	s := &roster{
		loop: d.eventLoop, log: d.log, router: d.router, ifaces: d.ifaces, healer: &d.healer, frames: frames,
		address: d.joining.address, self: self, seen: d.ifaces[0].Index,
		tracing: map[uint32]chan<- directory.Trace{}, known: openKnownNodes(d.config.StateDir, d.warnOfState),
		names:      newNames(d.eventLoop, d.log, d.router, d.ifaces),
		nameServer: newNameServer(d.eventLoop, d.log, d.router, d.config),
	}
	d.roster, d.undo = s, append(d.undo, frames.Close, s.names.close, s.known.close, func() error { return s.nameServer.close(d.restarting) })
	d.router.Describe(d.details)
	d.watch(frames.Wait, s.receive, func(err error) { d.fatal = fmt.Errorf("lost the socket for address checks: %w", err) })
	return nil
}

// performAndFollow is what the router's driver calls after every input.
func (d *daemon) performAndFollow(actions []aodv.Action) {
	d.perform(actions)
	d.roster.follow(d.config.ResolveNames && d.config.Params.Extensions, d.external.forEngine().Gateway)
}

func (s *roster) receive() {
	for _, f := range s.frames.Read() {
		if ifc := s.ifaces.at(f.Index); ifc != nil {
			s.router.Do(func(r *router.Router, now time.Duration) { r.ReceiveFrame(now, ifc.position, f.Station, f.Payload) })
		}
	}
}

// follow comes after every input to the router. It may give further input.
func (s *roster) follow(resolveNames, offering bool) {
	news := s.router.RosterNews()
	for _, f := range news.Frames {
		if ifc := s.ifaces[f.Iface]; ifc.Up && ifc.Ethernet {
			if err := s.frames.Broadcast(ifc.Index, f.Data); err != nil {
				s.log.Debug("cannot send an address check", "interface", ifc.Name, "error", err)
			}
		}
	}
	for _, e := range news.Events {
		s.settle(e)
	}
	s.followCensus(news.News, news.Census)
	s.followTraces(news.Traces)
	s.names.follow(resolveNames, news.Names)
	s.nameServer.follow(offering, news.NameServer)
	if first := s.ifaces[0]; s.seen == 0 && first.Index != 0 {
		s.seen, s.self = first.Index, withStation(s.self, first.Name)
		s.router.Do(func(r *router.Router, _ time.Duration) { r.Identify(s.self) })
	}
}

func (s *roster) settle(e duplicate.Event) {
	holders := fmt.Sprint(newDuplicate(e.Conflict).Holders)
	switch e.Kind {
	case duplicate.Found:
		s.log.Error("several nodes have the same address, so each loses packets: give one another address, or set address=auto", "address", e.Addr, "holders", holders)
	case duplicate.Ended:
		s.log.Info("an address is no longer shared", "address", e.Addr)
	case duplicate.Yield:
		if s.address.Addr().Addr() != e.Addr {
			return
		}
		if err := s.address.Move(s.router.AddressTaken); err != nil {
			s.log.Error("another node has our address", "address", e.Addr, "holders", holders, "error", err)
			return
		}
		s.moves++
		s.log.Warn("another node has our automatic address, so we move", "address", e.Addr, "holders", holders, "to", s.address.Addr().Addr())
		// The sockets that this replaces may be in use further up the stack.
		s.loop.after(0, func(time.Duration) { s.healer.renew(partInterfaces) })
	}
}

func (s *roster) status() control.NodeStatus {
	known := s.router.RosterStatus()
	status := control.NodeStatus{Identity: newIdentity(s.self), Moves: s.moves, NameServer: known.NameServer, Sent: known.Sent, Refused: known.Refused}
	for _, c := range known.Conflicts {
		status.Duplicates = append(status.Duplicates, newDuplicate(c))
	}
	return status
}

func newIdentity(n identity.Node) control.Identity {
	i := control.Identity{Name: n.Name, ID: n.ID.String(), Automatic: n.Automatic}
	if n.Station != [6]byte{} {
		i.MAC = net.HardwareAddr(n.Station[:]).String()
	}
	return i
}

func newDuplicate(c duplicate.Conflict) control.Duplicate {
	d := control.Duplicate{Address: c.Addr}
	for _, h := range c.Holders {
		d.Holders = append(d.Holders, newIdentity(h))
	}
	return d
}

func addRosterFacts(known *doctor.Daemon, status control.Status) {
	known.Cell = doctor.Cell{Interface: status.Interfaces[0].Name, Obstacle: status.Join.Obstacle, Fix: status.Join.Fix, Rivals: status.Join.Rivals}
	known.Team.Notice, known.Team.NoticeFix = status.Settings.Notice()
	known.Team.AcceptsUnsigned = status.Auth.AcceptUnsigned
	for _, d := range status.Node.Duplicates {
		duplicate := doctor.Duplicate{Addr: d.Address}
		for _, h := range d.Holders {
			duplicate.Holders = append(duplicate.Holders, h.String())
		}
		known.Duplicates = append(known.Duplicates, duplicate)
	}
}
