package daemon

import (
	"log/slog"
	"net/netip"
	"time"

	"aodvd/internal/config"
	"aodvd/internal/host/resolvconf"
	"aodvd/internal/host/state"
	"aodvd/internal/router"
)

// resolvConfPause is how often a gateway reads its own name server again. DHCP
// brings that later than the route, and may change it without any other sign.
const resolvConfPause = 10 * time.Second

// nameServer tells a gateway's name server to the mesh, and passes one that we are told to the host.
type nameServer struct {
	loop   *eventLoop
	log    *slog.Logger
	router *router.Driver

	setting config.NameServer
	// file takes the name server that we are told, for use on iface.
	file, iface string
	// wanted says that the router has yet to be told that the host has none.
	wanted   bool
	offering bool
	reread   *time.Timer
}

func newNameServer(loop *eventLoop, log *slog.Logger, r *router.Driver, c *config.Config) nameServer {
	return nameServer{
		loop: loop, log: log, router: r, setting: c.Gateway.NameServer, file: c.Socket + ".resolv.conf", iface: c.Interfaces[0],
		wanted: c.Gateway.Use && !resolvconf.Own().IsValid(),
	}
}

func (n *nameServer) follow(offering bool, told netip.Addr) {
	if told.IsValid() {
		n.log.Info("a gateway has told its name server", "server", told, "file", n.file)
		if err := resolvconf.Write(n.file, n.iface, told); err != nil {
			n.log.Warn("cannot pass the name server on", "error", err)
		}
	}
	if n.wanted {
		n.wanted = false
		n.router.Do((*router.Router).WantNameServer)
	}
	if offering != n.offering {
		n.offering = offering
		n.offer(0)
	}
}

func (n *nameServer) offer(time.Duration) {
	if n.reread != nil {
		n.reread.Stop()
	}
	var server netip.Addr
	if n.offering && n.setting.Auto {
		server, n.reread = resolvconf.Own(), n.loop.after(resolvConfPause, n.offer)
	} else if n.offering {
		server = n.setting.Addr
	}
	n.router.Do(func(r *router.Router, now time.Duration) { r.SetGateway(now, n.offering, server) })
}

// close takes the name server from the host, since without the daemon it cannot be reached.
func (n *nameServer) close(restarting bool) error {
	if restarting {
		return nil
	}
	return state.RemoveRecord(n.file)
}
