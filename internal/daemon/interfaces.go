package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
)

// sighting is an interface as the kernel has it now, or why it is of no use.
type sighting struct {
	kernelroute.Link
	err error
}

// survey looks every interface up, and works out what the mesh then covers. All of
// them wait while the mesh would take the packets of another interface's network.
func (d *daemon) survey() (seen []sighting, prefixes []netip.Prefix) {
	var refusal error
	// An address of ours would take them by its own route, so it is not even added.
	if given := d.joining.given(); given.IsValid() {
		if refusal = d.rivalry(given, true); errors.As(refusal, new(kernelroute.NotReadyError)) {
			refusal = errors.Join(refusal, d.joining.withdraw())
		}
		if prefixes = slices.Clone(d.config.Prefixes); len(prefixes) == 0 {
			prefixes = append(prefixes, given)
		}
	}
	if refusal == nil {
		seen, prefixes = d.lookUpInterfaces()
		for _, p := range prefixes {
			refusal = cmp.Or(refusal, d.rivalry(p, false))
		}
	}
	if d.joining.yielding = errors.As(refusal, new(kernelroute.NotReadyError)); refusal == nil {
		return seen, prefixes
	}
	seen = nil
	for _, ifc := range d.ifaces {
		seen = append(seen, sighting{ifc.absent(), refusal})
	}
	return seen, prefixes
}

// rivalry refuses a prefix by which another interface reaches its network. Unless
// strict is set, it allows one whose packets a mesh interface gets in any case.
func (d *daemon) rivalry(prefix netip.Prefix, strict bool) error {
	rival, err := kernelroute.FindRival(prefix, d.config.Interfaces)
	// If another daemon routes there, the catch routes name that clash.
	if rival == nil || !strict && !rival.Serves || rawsock.CheckPortFree(rival.Name) != nil {
		return err
	}
	return rival.Refusal(prefix)
}

// absent is the interface while it is of no use.
func (ifc *iface) absent() kernelroute.Link {
	return kernelroute.Link{Name: ifc.Name, Addr: ifc.Addr, MTU: ifc.MTU}
}

func (d *daemon) lookUpInterfaces() (seen []sighting, prefixes []netip.Prefix) {
	prefixes = slices.Clone(d.config.Prefixes)
	for index := range d.config.Interfaces {
		var link kernelroute.Link
		var err error
		if index == 0 {
			link, err = d.joining.findFirst(d.config)
		} else {
			link, err = d.joining.findFurther(index, seen[0].Addr, d.config)
		}
		if err != nil {
			link = d.ifaces[index].absent()
		}
		seen = append(seen, sighting{link, err})
		subnet := link.Addr.Masked()
		if len(d.config.Prefixes) == 0 && subnet.IsValid() && !subnet.IsSingleIP() && !slices.Contains(prefixes, subnet) {
			prefixes = append(prefixes, subnet)
		}
	}
	for i := range seen {
		s := &seen[i]
		if s.err == nil && !covers(prefixes, s.Addr.Addr()) {
			example, _ := s.Addr.Addr().Prefix(24)
			s.err = fmt.Errorf("%s has the address %v, which does not say what the mesh covers: set the prefix, as in `--set prefix=%v`",
				s.Name, s.Addr, example)
			s.Index, s.Up = 0, false
		}
	}
	return seen, prefixes
}

func (d *daemon) findInterfaces() error {
	for position, name := range d.config.Interfaces {
		d.ifaces = append(d.ifaces, &iface{Link: kernelroute.Link{Name: name}, position: position, senders: newSenders()})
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

func (d *daemon) watchSocket(ifc *iface) {
	socket := ifc.socket
	if socket == nil {
		return
	}
	d.watch(socket.Wait, func() { d.receive(ifc) }, func(err error) {
		if ifc.socket == socket {
			d.log.Warn("lost a socket", "interface", ifc.Name, "error", err)
			d.detach(ifc)
			d.healer.suspect(partInterfaces)
		}
	})
}

// detach ends all that was tied to an interface's index and address.
func (d *daemon) detach(ifc *iface) {
	ifc.Up = false
	d.describe(ifc)
	if err := ifc.closeSockets(); err != nil {
		d.log.Warn("cannot close a socket", "interface", ifc.Name, "error", err)
	}
	ifc.Index, ifc.senders = 0, newSenders()
}

// followInterfaces brings the daemon in step with its interfaces.
func (d *daemon) followInterfaces() error {
	seen, prefixes := d.survey()
	var errs []error
	var changed []*iface
	replaced := false
	for index, s := range seen {
		if errors.As(s.err, new(kernelroute.LookupError)) {
			errs = append(errs, s.err)
			continue
		}
		ifc := d.ifaces[index]
		before := ifc.Link
		if s.Index != ifc.Index || s.Addr != ifc.Addr || s.Name != ifc.Name {
			if s.err = errors.Join(s.err, d.attach(ifc, s.Link)); s.Index != ifc.Index {
				errs = append(errs, s.err)
			}
			replaced = replaced || before.Index != 0 || ifc.Index != 0
		} else {
			// The rules know a catch route by its next hop.
			ifc.Link, replaced = s.Link, replaced || s.LowestTaken != ifc.LowestTaken
		}
		if ifc.Link != before {
			changed = append(changed, ifc)
		}
		ifc.logState(d.log, cmp.Or(s.err, d.joining.whyDown(ifc)), ifc.Link != before)
	}
	if !slices.Equal(prefixes, d.prefixes) {
		d.prefixes = prefixes
		d.router.Do(func(r *router.Router, now time.Duration) { r.SetPrefixes(now, prefixes) })
	}
	// The kernel must be ready to forward before the engine offers to.
	if replaced {
		d.healer.renew(partSysctls, partTable)
	}
	for _, ifc := range d.ifaces {
		ifc.feedback.follow(d.config)
	}
	for _, ifc := range changed {
		d.describe(ifc)
	}
	if len(changed) > 0 {
		d.healer.renew(partCatcher, partRoutes)
	}
	return errors.Join(append(errs, d.followAliases())...)
}

// followAliases has the router answer for every further mesh address on the interfaces.
func (d *daemon) followAliases() error {
	var all []netip.Addr
	for _, ifc := range d.ifaces {
		var aliases []netip.Addr
		if ifc.Index != 0 {
			var err error
			if aliases, err = kernelroute.Aliases(ifc.Link, d.prefixes); err != nil {
				return err
			}
		}
		ifc.aliases, all = aliases, append(all, aliases...)
	}
	d.router.Do(func(r *router.Router, now time.Duration) { r.SetAliases(now, all) })
	return nil
}

// attach moves an interface to link, which has no index if there is nothing to move to.
func (d *daemon) attach(ifc *iface, link kernelroute.Link) error {
	d.detach(ifc)
	if ifc.Link = link; link.Index == 0 {
		return nil
	}
	if err := ifc.openSockets(d.config, d.senderLog.works); err != nil {
		ifc.Index, ifc.Up = 0, false
		return err
	}
	d.watchSocket(ifc)
	return nil
}
