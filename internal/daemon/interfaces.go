package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/config"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
)

// iface is one mesh interface, with all that is tied to it. While it is missing
// or has no address, it has no sockets, Index is 0, and Addr is the last it had.
type iface struct {
	kernelroute.Link
	socket   *rawsock.Socket
	releaser *rawsock.Releaser
	senders  *senders
	// trouble is why it last could not route, as the log has told.
	trouble string
}

// sighting is an interface as the kernel has it now, or why it is of no use.
type sighting struct {
	kernelroute.Link
	err error
}

// survey looks every interface up, and works out what the mesh then covers.
func (d *daemon) survey() (seen []sighting, prefixes []netip.Prefix) {
	prefixes = slices.Clone(d.config.Prefixes)
	for index, name := range d.config.Interfaces {
		link, err := kernelroute.FindLink(name, d.config.Prefixes)
		if err != nil {
			link = kernelroute.Link{Name: d.ifaces[index].Name, Addr: d.ifaces[index].Addr, MTU: d.ifaces[index].MTU}
		}
		seen = append(seen, sighting{link, err})
		subnet := link.Addr.Masked()
		if len(d.config.Prefixes) == 0 && subnet.IsValid() && !subnet.IsSingleIP() && !slices.Contains(prefixes, subnet) {
			prefixes = append(prefixes, subnet)
		}
	}
	for i := range seen {
		s := &seen[i]
		if s.err == nil && !slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(s.Addr.Addr()) }) {
			example, _ := s.Addr.Addr().Prefix(24)
			s.err = fmt.Errorf("%s has the address %v, which does not say what the mesh covers: set the prefix, as in `--set prefix=%v`",
				s.Name, s.Addr, example)
			s.Index, s.Up = 0, false
		}
	}
	return seen, prefixes
}

func (d *daemon) findInterfaces() error {
	for _, name := range d.config.Interfaces {
		d.ifaces = append(d.ifaces, &iface{Link: kernelroute.Link{Name: name}, senders: newSenders()})
	}
	var seen []sighting
	seen, d.prefixes = d.survey()
	for index, s := range seen {
		if s.err != nil && (!d.config.WaitForInterfaces || !errors.As(s.err, new(kernelroute.NotReadyError))) {
			return s.err
		}
		d.ifaces[index].Link = s.Link
	}
	return d.config.CheckReach(d.prefixes)
}

func (d *daemon) openSockets(ifc *iface) error {
	socket, err := rawsock.Listen(rawsock.Config{
		Name:     ifc.Name,
		Index:    ifc.Index,
		Addr:     ifc.Addr.Addr(),
		Subnet:   ifc.Broadcast(),
		AllOnes:  d.config.Broadcast == config.BroadcastAllOnes,
		Ethernet: ifc.Ethernet,
		Logged:   d.senderLog.works,
		Priority: d.config.Priority,
		MaxSize:  wire.MaxSize,
	})
	if err != nil {
		return err
	}
	releaser, err := rawsock.OpenReleaser(ifc.Name)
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

func (d *daemon) watchSocket(index int) {
	ifc := d.ifaces[index]
	socket := ifc.socket
	if socket == nil {
		return
	}
	d.watchOr(socket.Wait, func() { d.receive(index) }, func(err error) {
		if ifc.socket == socket {
			d.log.Warn("lost a socket", "interface", ifc.Name, "error", err)
			d.detach(index)
			d.suspect(partInterfaces)
		}
	})
}

// detach ends all that was tied to an interface's index and address.
func (d *daemon) detach(index int) {
	ifc := d.ifaces[index]
	ifc.Up = false
	d.describe(index)
	if err := ifc.closeSockets(); err != nil {
		d.log.Warn("cannot close a socket", "interface", ifc.Name, "error", err)
	}
	ifc.Index, ifc.senders = 0, newSenders()
}

// followInterfaces brings the daemon in step with its interfaces.
func (d *daemon) followInterfaces() error {
	seen, prefixes := d.survey()
	var errs []error
	var changed []int
	replaced := false
	for index, s := range seen {
		if errors.As(s.err, new(kernelroute.LookupError)) {
			errs = append(errs, s.err)
			continue
		}
		ifc := d.ifaces[index]
		before := ifc.Link
		if s.Index != ifc.Index || s.Addr != ifc.Addr || s.Name != ifc.Name {
			if s.err = errors.Join(s.err, d.attach(index, s.Link)); s.Index != ifc.Index {
				errs = append(errs, s.err)
			}
			replaced = replaced || before.Index != 0 || ifc.Index != 0
		} else {
			ifc.Link = s.Link
		}
		if ifc.Link != before {
			changed = append(changed, index)
		}
		d.logInterface(ifc, s.err, ifc.Link != before)
	}
	if !slices.Equal(prefixes, d.prefixes) {
		d.prefixes = prefixes
		d.router.SetPrefixes(d.now(), prefixes)
		d.act()
	}
	// The kernel must be ready to forward before the engine offers to.
	if replaced {
		d.renew(partSysctls, partTable)
	}
	d.syncFeedback()
	for _, index := range changed {
		d.describe(index)
	}
	if len(changed) > 0 {
		d.renew(partCatcher, partRoutes)
	}
	return errors.Join(errs...)
}

// attach moves an interface to link, which has no index if there is nothing to move to.
func (d *daemon) attach(index int, link kernelroute.Link) error {
	d.detach(index)
	ifc := d.ifaces[index]
	if ifc.Link = link; link.Index == 0 {
		return nil
	}
	if err := d.openSockets(ifc); err != nil {
		ifc.Index, ifc.Up = 0, false
		return err
	}
	d.watchSocket(index)
	return nil
}

func (d *daemon) logInterface(ifc *iface, cause error, changed bool) {
	trouble := ""
	if cause != nil {
		trouble = cause.Error()
	} else if !ifc.Up {
		trouble = fmt.Sprintf("%s is down or has no carrier: bring it up with `ip link set %[1]s up`, and join the cell", ifc.Name)
	}
	if trouble != "" && trouble != ifc.trouble {
		d.log.Warn("waiting for an interface", "interface", ifc.Name, "reason", trouble)
	} else if trouble == "" && changed {
		d.log.Info("routing on an interface", "interface", ifc.Name, "address", ifc.Addr, "mtu", ifc.MTU)
	}
	ifc.trouble = trouble
}

// links lists the interfaces that exist and have an address.
func (d *daemon) links() []kernelroute.Link {
	return slices.DeleteFunc(d.allLinks(), func(l kernelroute.Link) bool { return l.Index == 0 })
}

func (d *daemon) allLinks() []kernelroute.Link {
	links := make([]kernelroute.Link, len(d.ifaces))
	for i, ifc := range d.ifaces {
		links[i] = ifc.Link
	}
	return links
}

// ifaceAt finds the position of the interface with the kernel's index, or -1.
func (d *daemon) ifaceAt(kernelIndex int) int {
	return slices.IndexFunc(d.ifaces, func(ifc *iface) bool { return ifc.Index == kernelIndex && kernelIndex != 0 })
}
