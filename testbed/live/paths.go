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

const pathPause = 500 * time.Millisecond

func (r *run) samplePaths(ctx context.Context) error {
	last := make([][]int, len(r.plan.Flows))
	for at := pathPause / 2; at <= r.plan.Duration && SleepUntil(ctx, r.epoch.Add(at)); at += pathPause {
		at = time.Since(r.epoch)
		tables := map[int]map[netip.Addr]netip.Addr{}
		for i, flow := range r.plan.Flows {
			if at < flow.Start || len(flow.Times) > 0 && at < flow.Times[0] {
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

// path reads only the tables that it needs, and keeps them for other flows. A
// loop ends with the node that repeats.
func (r *run) path(flow lab.Flow, tables map[int]map[netip.Addr]netip.Addr) ([]int, error) {
	path := []int{flow.From}
	for node := flow.From; node != flow.To; {
		if tables[node] == nil {
			table, err := nextHops(r.Nodes[node])
			if err != nil {
				return nil, fmt.Errorf("read the routes of node %d: %w", node, err)
			}
			tables[node] = table
		}
		next, ok := r.plan.Index(tables[node][lab.Addr(flow.To)])
		if !ok {
			break
		}
		looped := slices.Contains(path, next)
		if path, node = append(path, next), next; looped {
			break
		}
	}
	return path, nil
}

// nextHops leaves out the unreachable routes by which babeld withdraws a destination.
func nextHops(place Place) (map[netip.Addr]netip.Addr, error) {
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
