package live

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/testbed/lab"
)

// PathPause is the time between two readings of the kernels' routes.
const PathPause = 500 * time.Millisecond

func (r *run) samplePaths(ctx context.Context) error {
	last := make([][]int, len(r.plan.Flows))
	for at := PathPause / 2; at <= r.plan.Duration && SleepUntil(ctx, r.epoch.Add(at)); at += PathPause {
		at = time.Since(r.epoch)
		tables := map[int]map[netip.Addr]netip.Addr{}
		for i, flow := range r.plan.Flows {
			if !flow.Begun(at) {
				continue
			}
			path, err := r.path(flow, tables)
			if err != nil {
				return err
			}
			if !slices.Equal(path, last[i]) {
				last[i] = path
				r.record(func(t *lab.Trace) { t.Paths = append(t.Paths, lab.Path{At: at, Flow: i, Nodes: path}) })
			}
		}
	}
	return nil
}

// path reads only the tables that it needs, and keeps them for other flows.
func (r *run) path(flow lab.Flow, tables map[int]map[netip.Addr]netip.Addr) (path []int, err error) {
	path = flow.Follow(func(node int) (int, bool) {
		if tables[node] == nil {
			if tables[node], err = NextHops(r.Nodes[node]); err != nil {
				err = fmt.Errorf("read the routes of node %d: %w", node, err)
			}
		}
		return r.plan.Index(tables[node][lab.Addr(flow.To)])
	})
	return path, err
}

// NextHops reads a kernel's host routes, without the unreachable ones by which
// babeld withdraws a destination.
func NextHops(place Place) (map[netip.Addr]netip.Addr, error) {
	var routes []netlink.Route
	err := place.Do(func() (err error) {
		routes, err = netlink.RouteList(nil, netlink.FAMILY_V4)
		return err
	})
	// A table that changed as it was read is as good a sample as any.
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, err
	}
	next := map[netip.Addr]netip.Addr{}
	for _, route := range routes {
		if route.Type != unix.RTN_UNICAST || route.Dst == nil {
			continue
		}
		if bits, _ := route.Dst.Mask.Size(); bits == 32 {
			dst, _ := netip.AddrFromSlice(route.Dst.IP.To4())
			if next[dst] = dst; route.Gw != nil {
				next[dst], _ = netip.AddrFromSlice(route.Gw.To4())
			}
		}
	}
	return next, nil
}
