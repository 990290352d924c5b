package daemon

import (
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"time"

	"aodvd/internal/config"
	"aodvd/internal/host/resolvconf"
	"aodvd/internal/host/state"
	"aodvd/internal/host/uplink"
	"aodvd/internal/router"
)

const (
	// resolvConfPause is how much later than its routes the host may change its name
	// servers. A gateway reads them this often, since DHCP changes them without any other sign.
	resolvConfPause = 10 * time.Second
	// inheritedFor is how long a name server of an earlier run stands without being told again.
	inheritedFor = 30 * time.Second
)

// nameServer tells a gateway's name server to the mesh, and passes one that we are told to the host.
type nameServer struct {
	gateway nameServerOffer
	user    nameServerUse
}

func newNameServer(loop *eventLoop, log *slog.Logger, r *router.Driver, c *config.Config) nameServer {
	return nameServer{
		nameServerOffer{loop: loop, log: log, router: r, setting: c.Gateway.NameServer},
		nameServerUse{loop: loop, log: log, router: r, file: c.Socket + ".resolv.conf", iface: c.Interfaces[0]},
	}
}

// follow comes after every input to the router. told is as in its news.
func (n *nameServer) follow(offering bool, told netip.Addr) {
	n.user.follow(told)
	if offering != n.gateway.offering {
		n.gateway.offering = offering
		n.gateway.offer(0)
	}
}

// close takes the name server from the host, since without the daemon it cannot be reached.
func (n *nameServer) close(restarting bool) error {
	if restarting {
		return n.gateway.check.Close()
	}
	return errors.Join(n.gateway.check.Close(), state.RemoveRecord(n.user.file))
}

// nameServerOffer is the gateway's side.
type nameServerOffer struct {
	loop    *eventLoop
	log     *slog.Logger
	router  *router.Driver
	setting config.NameServer

	offering bool
	reread   *time.Timer
	// check asks whether checked still answers. It may be nil.
	checked netip.Addr
	check   *uplink.Check
}

func (n *nameServerOffer) offer(time.Duration) {
	if n.reread != nil {
		n.reread.Stop()
	}
	var server netip.Addr
	if n.offering && n.setting.Auto {
		server, n.reread = resolvconf.Own(), n.loop.after(resolvConfPause, n.offer)
	} else if n.offering {
		server = n.setting.Addr
	}
	if n.watch(server); n.check.Failed() {
		server = netip.Addr{}
	}
	n.router.Do(func(r *router.Router, now time.Duration) { r.SetGateway(now, n.offering, server) })
}

func (n *nameServerOffer) watch(server netip.Addr) {
	if server == n.checked {
		return
	}
	_ = n.check.Close() // Nothing is lost with it.
	if n.checked, n.check = server, nil; server.IsValid() {
		n.check = uplink.CheckNameServer(server, func() { n.loop.after(0, n.verdictChanged) })
	}
}

func (n *nameServerOffer) verdictChanged(now time.Duration) {
	if n.check.Failed() {
		n.log.Warn("the name server has stopped answering, so the mesh is told to do without it", "server", n.checked)
	}
	n.offer(now)
}

// nameServerUse is the side of a node that uses a gateway.
type nameServerUse struct {
	loop   *eventLoop
	log    *slog.Logger
	router *router.Driver
	// file takes the name server that we are told, for use on iface.
	file, iface string

	// leavesByItself says that the host has a working default route of its own.
	leavesByItself bool
	// hasOwn says that it has a name server of its own.
	hasOwn bool
	// uses says that the node takes a gateway, and is none itself.
	uses bool
	// wanted says that the router has been told that the host needs a name server.
	wanted bool
	// told is the router's name server, and written the one in the file.
	told, written netip.Addr
	reread        *time.Timer
}

// start asks for a name server if the host has none, or had ours before a restart.
func (n *nameServerUse) start(leavesByItself, uses bool) {
	n.leavesByItself, n.uses = leavesByItself, uses
	_, missing := os.Stat(n.file)
	if missing == nil {
		n.loop.after(inheritedFor, func(time.Duration) {
			if !n.written.IsValid() {
				n.write(netip.Addr{})
			}
		})
	}
	n.want(missing == nil)
}

// followHost comes after a change to the host's routes or addresses. The servers
// that came with a default route are of no use once that has gone.
func (n *nameServerUse) followHost(leavesByItself, uses bool) {
	lost := n.leavesByItself && !leavesByItself
	n.leavesByItself, n.uses = leavesByItself, uses
	if lost {
		n.wanted = false
	}
	n.want(lost)
	n.follow(netip.Addr{})
	if n.reread != nil {
		n.reread.Stop()
	}
	n.reread = n.loop.after(resolvConfPause, func(time.Duration) { n.want(false) })
}

// want has the router ask before any gateway is in use, since a host without a name server never looks for one.
func (n *nameServerUse) want(surely bool) {
	n.hasOwn = n.uses && resolvconf.Own().IsValid()
	if n.uses && !n.wanted && (surely || !n.hasOwn) {
		n.wanted = true
		n.router.Do((*router.Router).WantNameServer)
	}
}

// follow keeps the file in step. A relay with a default route of its own hears of
// name servers that its own packets would not reach.
func (n *nameServerUse) follow(news netip.Addr) {
	if news.IsUnspecified() {
		n.told = netip.Addr{}
	} else if news.IsValid() {
		n.told = news
	}
	server := n.told
	if !n.uses || n.leavesByItself && n.hasOwn {
		server = netip.Addr{}
	}
	if server != n.written {
		n.write(server)
	}
}

func (n *nameServerUse) write(server netip.Addr) {
	var err error
	if n.written = server; server.IsValid() {
		n.log.Info("a gateway has told its name server", "server", server, "file", n.file)
		err = resolvconf.Write(n.file, n.iface, server)
	} else {
		n.log.Info("the gateway's name server is no longer in use")
		err = state.RemoveRecord(n.file)
	}
	if err != nil {
		n.log.Warn("cannot pass the name server on", "error", err)
	}
}
