package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
	"aodvd/internal/config"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
)

// iface is one mesh interface, with all that is tied to it. While it is missing
// or has no address, it has no sockets, Index is 0, and Addr is the last it had.
type iface struct {
	kernelroute.Link
	// position is how the engine knows it.
	position int
	// aliases are its further addresses within the mesh.
	aliases  []netip.Addr
	socket   *rawsock.Socket
	releaser *rawsock.Releaser
	senders  *senders
	// trouble is why it last could not route, as the log has told.
	trouble string

	release     release
	feedback    feedback
	overhearing overhearing
}

func (ifc *iface) forEngine() aodv.Interface {
	return ifc.feedback.describe(aodv.Interface{Addr: ifc.Addr.Addr(), Broadcast: ifc.Broadcast(), MTU: ifc.MTU, Up: ifc.Up})
}

// openSockets takes logged to say that the kernel has the netfilter log.
func (ifc *iface) openSockets(cfg *config.Config, logged bool) error {
	socket, err := rawsock.Listen(rawsock.Config{
		Name:     ifc.Name,
		Index:    ifc.Index,
		Addr:     ifc.Addr.Addr(),
		Subnet:   ifc.Broadcast(),
		AllOnes:  cfg.Broadcast == config.BroadcastAllOnes,
		Ethernet: ifc.Ethernet,
		Logged:   logged,
		Priority: cfg.Priority,
		MaxSize:  wire.MaxSize,
	})
	if err != nil {
		return err
	}
	releaser, err := rawsock.OpenReleaser(ifc.Name, ifc.Index)
	if err != nil {
		return errors.Join(err, socket.Close())
	}
	ifc.socket, ifc.releaser = socket, releaser
	return nil
}

func (ifc *iface) closeSockets() error {
	if ifc.socket == nil {
		return nil
	}
	err := errors.Join(ifc.socket.Close(), ifc.releaser.Close())
	ifc.socket, ifc.releaser = nil, nil
	return err
}

// nextHopStation finds the link address that a released packet goes to. The kernel
// is asked first, since an operator may have fixed the entry.
func (ifc *iface) nextHopStation(neighbors *kernelroute.Neighbors, addr netip.Addr) (mac, bool) {
	if !ifc.Ethernet {
		return mac{}, true
	}
	if station, known := neighbors.Station(ifc.Link, addr); known {
		return station, true
	}
	station, known := ifc.senders.stationOf(addr)
	if !known {
		_ = neighbors.Resolve(ifc.Link, addr) // If it fails, the packet's loss is logged.
	}
	return station, known
}

func (ifc *iface) sendPacket(to mac, packet []byte) error {
	if ifc.releaser == nil {
		return fmt.Errorf("%s has gone", ifc.Name)
	}
	return ifc.releaser.Release(to, packet)
}

func (ifc *iface) logState(log *slog.Logger, cause error, changed bool) {
	trouble := ""
	if cause != nil {
		trouble = cause.Error()
	} else if !ifc.Up {
		trouble = fmt.Sprintf("%s is down or has no carrier: bring it up with `ip link set %[1]s up`, and join the cell", ifc.Name)
	}
	if trouble != "" && trouble != ifc.trouble {
		log.Warn("waiting for an interface", "interface", ifc.Name, "reason", trouble)
	} else if trouble == "" && changed {
		log.Info("routing on an interface", "interface", ifc.Name, "address", ifc.Addr, "mtu", ifc.MTU)
	}
	ifc.trouble = trouble
}

// ifaceList holds the mesh interfaces in the engine's order. Its members stay
// the same for the whole run.
type ifaceList []*iface

// name is "" for an action that concerns no interface.
func (l ifaceList) name(position int) string {
	if position < 0 || position >= len(l) {
		return ""
	}
	return l[position].Name
}

// at finds the interface with the kernel's index, or returns nil.
func (l ifaceList) at(kernelIndex int) *iface {
	for _, ifc := range l {
		if ifc.Index == kernelIndex && kernelIndex != 0 {
			return ifc
		}
	}
	return nil
}

func (l ifaceList) closeSockets() (err error) {
	for _, ifc := range l {
		err = errors.Join(err, ifc.closeSockets())
	}
	return err
}

func (l ifaceList) isOwn(addr netip.Addr) bool {
	return slices.ContainsFunc(l, func(ifc *iface) bool { return ifc.Addr.Addr() == addr || slices.Contains(ifc.aliases, addr) })
}

// links lists the interfaces that exist and have an address.
func (l ifaceList) links() []kernelroute.Link {
	return slices.DeleteFunc(l.allLinks(), func(l kernelroute.Link) bool { return l.Index == 0 })
}

func (l ifaceList) allLinks() []kernelroute.Link {
	links := make([]kernelroute.Link, len(l))
	for i, ifc := range l {
		links[i] = ifc.Link
	}
	return links
}

// smallestMTU is that of Ethernet while there is no interface.
func (l ifaceList) smallestMTU() int {
	links := l.links()
	if len(links) == 0 {
		return 1500
	}
	return slices.MinFunc(links, func(a, b kernelroute.Link) int { return a.MTU - b.MTU }).MTU
}

func (l ifaceList) senderLogs() (logs []kernelroute.SenderLog) {
	for _, ifc := range l {
		if ifc.socket != nil && ifc.socket.LogGroup() != 0 {
			logs = append(logs, kernelroute.SenderLog{Link: ifc.Link, Group: ifc.socket.LogGroup()})
		}
	}
	return logs
}
