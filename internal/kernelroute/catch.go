package kernelroute

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Catch says which packets are led to the daemon for want of a route.
//
// A catch route leads out of a mesh interface, so the host's firewall, NAT and
// conntrack treat its packets like any routed one, and a socket that is bound to
// the interface finds it. Only below those does Program turn them into Device.
type Catch struct {
	// Device is the index of the device that takes them.
	Device int
	// Program and Anchor are as rawsock.Catcher gives them. If Program is 0, the
	// routes lead straight into Device, which the host's rules then see.
	Program, Anchor int
	Mesh            []netip.Prefix
	// Beyond lists the prefixes outside the mesh, whose routes yield to any other.
	Beyond []netip.Prefix
	Links  []Link
	Bypass Bypass
}

// ErrNoDivert means that only the routes with a Program were refused.
var ErrNoDivert = errors.New("the kernel refuses a route with a BPF program and two next hops")

// ErrNoCatch means that the kernel refuses even a plain catch route.
var ErrNoCatch = errors.New("without that route no packet can start a discovery")

// standIn is the next hop of a link's catch routes. No frame is ever sent to it.
// It lies in the link's subnet where it can, since masquerade picks its source
// address by the next hop. Otherwise it is the dummy address of RFC 7600.
func standIn(l Link) netip.Addr {
	if l.Addr.Bits() < 31 && !l.LowestTaken && l.Addr.Masked().Addr() != l.Addr.Addr() {
		return l.Addr.Masked().Addr()
	}
	return netip.AddrFrom4([4]byte{192, 0, 0, 8})
}

// routeless matches the packets on l's catch routes, or with CmpOpNeq all others.
func routeless(l Link, op expr.CmpOp) []expr.Any {
	return []expr.Any{&expr.Rt{Register: 1, Key: expr.RtNexthop4}, &expr.Cmp{Op: op, Register: 1, Data: standIn(l).AsSlice()}}
}

// routeKey is all that tells two routes of ours apart.
type routeKey struct {
	routeSlot
	via, src  netip.Addr
	link, mtu int
}

// routeSlot is what the kernel replaces a route by.
type routeSlot struct {
	dst    netip.Prefix
	metric int
}

func keyOf(r *netlink.Route) routeKey {
	k := routeKey{routeSlot: routeSlot{destination(r), r.Priority}, link: r.LinkIndex, mtu: r.MTU}
	via := r.Gw
	if len(r.MultiPath) > 0 {
		k.link, via = r.MultiPath[0].LinkIndex, r.MultiPath[0].Gw
	}
	k.via, _ = netip.AddrFromSlice(via.To4())
	k.src, _ = netip.AddrFromSlice(r.Src.To4())
	return k
}

func destination(r *netlink.Route) netip.Prefix {
	if r.Dst == nil {
		return everywhere
	}
	return toPrefix(r.Dst)
}

// Restore makes the kernel hold the catch routes and every installed route, and
// counts those that it had to add.
func (r *Routes) Restore(c Catch) (added int, err error) {
	r.sources = sources{c.Mesh, c.Links}
	routes, err := r.list(unix.RT_TABLE_MAIN)
	if err != nil {
		return 0, err
	}
	present := make(map[routeKey]bool, len(routes))
	// outdated ends up with the catch routes that are no longer wanted.
	outdated := map[routeSlot]bool{}
	for _, route := range routes {
		key := keyOf(&route)
		present[key] = true
		if route.LinkIndex == c.Device || len(route.MultiPath) == 2 && route.MultiPath[1].LinkIndex == c.Anchor {
			outdated[key.routeSlot] = true
		}
	}
	errs := []error{r.restoreGroups()}
	// Installed routes go first, as they carry the traffic.
	for dest, hop := range r.installed {
		if !present[keyOf(r.route(dest, hop))] {
			errs = append(errs, r.Install(dest, hop))
			added++
		}
	}
	for _, route := range r.catchRoutes(c) {
		key := keyOf(route)
		if !present[key] {
			switch err := r.addCatch(route, outdated[key.routeSlot]); {
			case errors.Is(err, unix.ENETDOWN):
				// We hear of it when the interface comes up.
				continue
			case err != nil:
				return added, errors.Join(append(errs, err)...)
			}
			added++
		}
		delete(outdated, key.routeSlot)
	}
	for slot := range outdated {
		errs = append(errs, r.delete(slot.dst, 0, slot.metric))
	}
	bypassed, err := r.restoreBypass(c)
	return added + bypassed, errors.Join(append(errs, err)...)
}

func (r *Routes) addCatch(route *netlink.Route, replace bool) error {
	change := r.handle.RouteAdd
	if replace {
		change = r.handle.RouteReplace
	}
	switch err := change(route); {
	case err == nil:
		return nil
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("another daemon already routes %v: give all of a mesh's interfaces to one aodvd", route.Dst)
	case len(route.MultiPath) > 0 && (errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EOPNOTSUPP)):
		return fmt.Errorf("%w: %w", ErrNoDivert, err)
	default:
		return fmt.Errorf("add the route that catches %v: %w; %w", route.Dst, explain(err), ErrNoCatch)
	}
}

func (r *Routes) catchRoutes(c Catch) (routes []*netlink.Route) {
	if len(c.Links) == 0 {
		return nil
	}
	for _, prefix := range catchPrefixes(c.Mesh, c.Links) {
		routes = append(routes, r.catching(c, prefix, catchMetric)...)
	}
	for _, prefix := range slices.Compact(slices.SortedFunc(slices.Values(c.Beyond), netip.Prefix.Compare)) {
		routes = append(routes, r.catching(c, prefix, networkCatchMetric)...)
	}
	return routes
}

// catching returns a route for each link, the likeliest first. The others serve bound sockets.
func (r *Routes) catching(c Catch, prefix netip.Prefix, metric int) (routes []*netlink.Route) {
	mtu := slices.MinFunc(c.Links, func(a, b Link) int { return a.MTU - b.MTU }).MTU
	for rank, l := range byNearness(prefix, c.Mesh, c.Links) {
		route := &netlink.Route{Dst: toIPNet(prefix), Src: r.sources.of(prefix, l).AsSlice(), Protocol: r.protocol, Priority: metric + rank}
		if c.Program == 0 {
			route.LinkIndex, route.Gw, route.Flags = c.Device, standIn(l).AsSlice(), int(netlink.FLAG_ONLINK)
			return []*netlink.Route{route}
		}
		// What is caught must fit whichever link it is released on.
		if l.MTU > mtu {
			route.MTU = mtu
		}
		route.MultiPath = []*netlink.NexthopInfo{
			{LinkIndex: l.Index, Gw: standIn(l).AsSlice(), Flags: int(netlink.FLAG_ONLINK), Encap: &diversion{program: c.Program}},
			{LinkIndex: c.Anchor},
		}
		routes = append(routes, route)
	}
	return routes
}

// diversion runs a BPF program on each packet of a route. It encodes itself,
// since BpfEncap's Encode writes a variable that all of netlink's calls read.
type diversion struct {
	netlink.BpfEncap
	program int
}

func (d *diversion) Encode() ([]byte, error) {
	hook := nl.NewRtAttr(nl.LWT_BPF_XMIT, nil)
	hook.AddRtAttr(nl.LWT_BPF_PROG_FD, nl.Uint32Attr(uint32(d.program)))
	hook.AddRtAttr(nl.LWT_BPF_PROG_NAME, nl.ZeroTerminated("aodvd"))
	return hook.Serialize(), nil
}

// byNearness orders links by how likely they are to lead to the caught prefix.
func byNearness(caught netip.Prefix, mesh []netip.Prefix, links []Link) []Link {
	distance := func(l Link) int {
		switch {
		case !l.Up:
			return 3
		case within(caught, l.Addr):
			return 0
		case slices.ContainsFunc(mesh, func(p netip.Prefix) bool { return within(caught, p) && p.Contains(l.Addr.Addr()) }):
			return 1
		}
		return 2
	}
	return slices.SortedStableFunc(slices.Values(links), func(a, b Link) int { return distance(a) - distance(b) })
}

// catchPrefixes returns the halves of each mesh prefix and of each subnet
// within one, as only a longer prefix beats an interface's connected route.
func catchPrefixes(mesh []netip.Prefix, links []Link) []netip.Prefix {
	whole := slices.Clone(mesh)
	for _, l := range links {
		if !l.Addr.IsSingleIP() && slices.ContainsFunc(mesh, func(p netip.Prefix) bool { return within(l.Addr, p) }) {
			whole = append(whole, l.Addr)
		}
	}
	var halves []netip.Prefix
	for _, p := range whole {
		p = p.Masked()
		if p.IsSingleIP() {
			halves = append(halves, p)
			continue
		}
		upper := p.Addr().As4()
		upper[p.Bits()/8] |= 0x80 >> (p.Bits() % 8)
		halves = append(halves, netip.PrefixFrom(p.Addr(), p.Bits()+1), netip.PrefixFrom(netip.AddrFrom4(upper), p.Bits()+1))
	}
	slices.SortFunc(halves, netip.Prefix.Compare)
	return slices.Compact(halves)
}
