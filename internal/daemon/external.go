package daemon

import (
	"log/slog"
	"net/netip"
	"slices"

	"aodvd/internal/aodv"
	"aodvd/internal/config"
	"aodvd/internal/control"
	"aodvd/internal/host/radio"
	"aodvd/internal/host/state"
	"aodvd/internal/kernelroute"
)

// external is the node's part in routing beyond the mesh: what the settings ask
// for, and what its own routes make possible. Only a restart changes those settings.
type external struct {
	gateway config.Gateway
	subnets config.Subnets
	border  kernelroute.Border
	checks  uplinkChecks
	former  formerGateway
	// hasOtherLinks says that the host has an interface besides those of the mesh.
	hasOtherLinks bool
	// heldDown lists the networks that the engine wants caught.
	heldDown []netip.Prefix
}

// othersRoutes says which of the node's own routes matter to the settings.
func (e *external) othersRoutes() radio.Others {
	switch {
	case len(e.subnets.Announce) > 0:
		return radio.AllRoutes
	case e.gateway.Use || e.gateway.Offer != "":
		return radio.DefaultRoutes
	}
	return radio.NoRoutes
}

// survey looks at the host again. ours recognises the daemon's interfaces by their index.
func (e *external) survey(routes *kernelroute.Routes, ours func(int) bool, log *slog.Logger) error {
	others, err := routes.HasOtherLinks(ours)
	if err != nil {
		return err
	}
	if e.hasOtherLinks = others; e.othersRoutes() == radio.NoRoutes {
		return nil
	}
	border, err := routes.Border(e.gateway.Offer, e.subnets.Announce)
	if err == nil {
		err = e.checks.judge(&border)
	}
	if err != nil {
		return err
	}
	old := e.border
	e.border = border
	e.logChange(log, old)
	return nil
}

func (e *external) logChange(log *slog.Logger, old kernelroute.Border) {
	switch e.border.Uplink {
	case old.Uplink:
	case kernelroute.UplinkReady:
		log.Info("offering a gateway", "uplink", e.gateway.Offer)
	default:
		log.Warn("not offering a gateway", "uplink", e.gateway.Offer, "reason", e.border.Uplink)
	}
	if e.gateway.Use && e.border.OwnDefault != old.OwnDefault {
		log.Info("the node's own default route changed", "present", e.border.OwnDefault)
	}
	if !slices.Equal(e.border.Attached, old.Attached) {
		log.Info("announcing networks", "prefixes", e.border.Attached)
	}
}

func (e *external) forEngine() aodv.External {
	return aodv.External{
		Announce: e.border.Attached, Accept: e.subnets.Accept,
		Gateway: e.border.Uplink == kernelroute.UplinkReady, UseGateway: e.gateway.Use, FormerGateway: e.former.addr,
	}
}

// isLocal knows the node's addresses on an uplink or a LAN.
func (e *external) isLocal(addr netip.Addr) bool {
	return slices.ContainsFunc(e.border.Local, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// holdDown carries out Catch and Uncatch.
func (e *external) holdDown(a aodv.Action) {
	e.heldDown = slices.DeleteFunc(e.heldDown, func(p netip.Prefix) bool { return p == a.Prefix() })
	if a.Op == aodv.Catch {
		e.heldDown = append(e.heldDown, a.Prefix())
	}
}

// caught lists the prefixes outside the mesh whose routeless packets come to the daemon.
func (e *external) caught() []netip.Prefix {
	caught := slices.Concat(e.subnets.Accept, e.heldDown)
	if e.usesGateway() {
		caught = append(caught, netip.PrefixFrom(aodv.Anywhere, 0))
	}
	return caught
}

func (e *external) usesGateway() bool {
	return e.gateway.Use && e.border.Uplink != kernelroute.UplinkReady
}

// leavesByItself reports whether the node's own packets take a default route of its own.
func (e *external) leavesByItself() bool { return e.border.OwnDefault && !e.border.DefaultIsDead() }

// bypass says which packets must get past the node's own default route, to the mesh's gateway.
// opened names the interfaces that forward only for the daemon.
func (e *external) bypass(mesh, opened []string) kernelroute.Bypass {
	if !e.usesGateway() || !e.border.OwnGroups {
		return kernelroute.Bypass{}
	}
	return kernelroute.Bypass{
		Relayed: mesh, Own: e.border.DefaultIsDead(), Spared: e.border.DefaultSources, Announced: e.border.Attached,
		Forwards: slices.ContainsFunc(mesh, func(name string) bool { return !slices.Contains(opened, name) }),
	}
}

// formerGateway keeps the gateway in use across a restart, so that connections through it last.
type formerGateway struct {
	addr netip.Addr
	file string
	warn func(error)
}

const gatewayRecordVersion = 1

func (f *formerGateway) read(file string, warn func(error)) {
	f.file, f.warn = file, warn
	_, err := state.ReadRecord(file, gatewayRecordVersion, &f.addr)
	warn(err)
}

func (f *formerGateway) follow(gateway netip.Addr) {
	if gateway.IsValid() && gateway != f.addr {
		f.addr = gateway
		f.warn(state.WriteRecord(f.file, gatewayRecordVersion, gateway))
	}
}

func (e *external) masquerades() bool { return e.gateway.Offer != "" && e.gateway.Masquerade }

func (e *external) addStatus(status *control.Status) {
	g, s := &status.Gateway, &status.Subnets
	g.Use, g.OwnDefault = e.gateway.Use, e.border.OwnDefault
	g.Uplink, g.UplinkState, g.Offering = e.gateway.Offer, string(e.border.Uplink), e.border.Uplink == kernelroute.UplinkReady
	s.Announced, s.Accepted = append(s.Announced, e.border.Attached...), append(s.Accepted, e.subnets.Accept...)
	for _, p := range e.subnets.Announce {
		if !slices.Contains(e.border.Attached, p) {
			s.Withheld = append(s.Withheld, p)
		}
	}
}
