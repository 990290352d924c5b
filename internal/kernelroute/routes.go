package kernelroute

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	rawnetlink "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The kernel replaces a route by destination and metric, whoever made it. With
// metrics of their own, our routes stand behind an operator's and never in
// their place.
const (
	hostMetric  = 654
	catchMetric = 655
	// DHCP clients give a node's own networks and default routes metrics of up
	// to tens of thousands, and those must win.
	networkMetric      = 2_000_000_000
	networkCatchMetric = networkMetric + 1
)

var everywhere = netip.PrefixFrom(netip.IPv4Unspecified(), 0)

func metricFor(dest netip.Prefix) int {
	if dest.IsSingleIP() {
		return hostMetric
	}
	return networkMetric
}

// Hop is where a route leads.
type Hop struct {
	Via  netip.Addr
	Link Link
}

// Routes keeps the daemon's routes in the main table.
type Routes struct {
	handle *netlink.Handle
	// deleter is apart because handle does not tell its port.
	deleter   *rawnetlink.Conn
	protocol  netlink.RouteProtocol
	installed map[netip.Prefix]Hop
	// sparesGroups is what SpareGroups last set, or nil.
	sparesGroups *bool
	// sources and bypassing are as Restore last saw them. bypassClear says that the kernel has nothing of a bypass.
	sources                sources
	bypassing, bypassClear bool
}

// OpenRoutes prepares to make routes that are marked with protocol.
func OpenRoutes(protocol int) (*Routes, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	deleter, err := rawnetlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		handle.Close()
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	return &Routes{handle: handle, deleter: deleter, protocol: netlink.RouteProtocol(protocol), installed: map[netip.Prefix]Hop{}}, nil
}

// Port is the netlink port that the kernel names in the news of our deletions.
func (r *Routes) Port() uint32 { return r.deleter.PID() }

func (r *Routes) list(table int) ([]netlink.Route, error) {
	routes, err := dump(func() ([]netlink.Route, error) {
		return r.handle.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Protocol: r.protocol, Table: table}, netlink.RT_FILTER_PROTOCOL|netlink.RT_FILTER_TABLE)
	})
	if err != nil {
		return nil, fmt.Errorf("list routes: %w", err)
	}
	return routes, nil
}

// Inherit finds the routes that an earlier run left on links, and counts them. It
// keeps and lists those that this run could have installed, and deletes the rest.
func (r *Routes) Inherit(links []Link) (kept []netip.Prefix, left int, err error) {
	routes, err := r.list(unix.RT_TABLE_MAIN)
	if err != nil {
		return nil, 0, err
	}
	for _, route := range routes {
		at := slices.IndexFunc(links, func(l Link) bool { return l.Index == route.LinkIndex })
		if at < 0 {
			continue
		}
		left++
		key := keyOf(&route)
		hop := Hop{key.via, links[at]}
		ours := keyOf(r.route(key.dst, hop))
		// Any of our addresses will do as the source, until Restore chooses.
		if slices.ContainsFunc(links, func(l Link) bool { return l.Addr.Addr() == key.src }) {
			ours.src = key.src
		}
		if key.via.IsValid() && key == ours {
			r.installed[key.dst], kept = hop, append(kept, key.dst)
		} else if err := r.delete(key.dst, key.link, key.metric); err != nil {
			return nil, left, err
		}
	}
	return kept, left, nil
}

// Install adds the route to dest, or replaces ours atomically. It always asks
// the kernel, so it also brings back a route that someone has deleted.
func (r *Routes) Install(dest netip.Prefix, hop Hop) error {
	route := r.route(dest, hop)
	change := r.handle.RouteAdd
	if _, ours := r.installed[dest]; ours {
		change = r.handle.RouteReplace
	}
	if err := change(route); errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("another program has a route to %v with metric %d, which stays in force", dest, route.Priority)
	} else if err != nil {
		return fmt.Errorf("install the route to %v via %v on %s: %w", dest, hop.Via, hop.Link.Name, explain(err))
	}
	r.installed[dest] = hop
	return r.mirror(dest)
}

// Remove deletes our route to dest, if there is one.
func (r *Routes) Remove(dest netip.Prefix) error {
	hop, ours := r.installed[dest]
	if !ours {
		return nil
	}
	if err := r.delete(dest, hop.Link.Index, metricFor(dest)); err != nil {
		return err
	}
	delete(r.installed, dest)
	return r.mirror(dest)
}

// delete takes a route of ours off the given interface, or off any if that is 0.
func (r *Routes) delete(dst netip.Prefix, link, metric int) error {
	return r.deleteFrom(unix.RT_TABLE_MAIN, dst, link, metric)
}

func (r *Routes) deleteFrom(table int, dst netip.Prefix, link, metric int) error {
	encoder := rawnetlink.NewAttributeEncoder()
	encoder.Bytes(unix.RTA_DST, dst.Addr().AsSlice())
	encoder.Uint32(unix.RTA_OIF, uint32(link))
	encoder.Uint32(unix.RTA_PRIORITY, uint32(metric))
	encoder.Uint32(unix.RTA_TABLE, uint32(table))
	attrs, err := encoder.Encode()
	if err == nil {
		header := [unix.SizeofRtMsg]byte{unix.AF_INET, byte(dst.Bits()), 0, 0, unix.RT_TABLE_UNSPEC, byte(r.protocol), unix.RT_SCOPE_NOWHERE}
		_, err = r.deleter.Execute(rawnetlink.Message{
			Header: rawnetlink.Header{Type: unix.RTM_DELROUTE, Flags: rawnetlink.Request | rawnetlink.Acknowledge},
			Data:   append(header[:], attrs...),
		})
	}
	if err != nil && !errors.Is(err, unix.ESRCH) && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("remove the route to %v: %w", dst, explain(err))
	}
	return nil
}

func (r *Routes) route(dest netip.Prefix, hop Hop) *netlink.Route {
	return &netlink.Route{
		Dst:       toIPNet(dest),
		Gw:        hop.Via.AsSlice(),
		Src:       r.sources.of(dest, hop.Link).AsSlice(),
		Flags:     int(netlink.FLAG_ONLINK),
		LinkIndex: hop.Link.Index,
		Protocol:  r.protocol,
		Priority:  metricFor(dest),
	}
}

func within(inner, outer netip.Prefix) bool {
	return inner.Bits() >= outer.Bits() && outer.Contains(inner.Addr())
}

// RemoveAll removes every route that is still installed.
func (r *Routes) RemoveAll() error {
	_, err := r.restoreBypass(Catch{})
	errs := []error{err}
	if r.sparesGroups != nil {
		errs = append(errs, r.SpareGroups(false))
	}
	for dest := range r.installed {
		errs = append(errs, r.Remove(dest))
	}
	return errors.Join(errs...)
}

// Close leaves the routes as they are.
func (r *Routes) Close() error {
	r.handle.Close()
	return r.deleter.Close()
}
