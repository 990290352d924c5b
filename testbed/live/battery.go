package live

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
)

const batteryPause = 100 * time.Millisecond

func (r *router) batteryFile() string { return filepath.Join(r.dir, "battery") }

func (r *router) writeBattery(level float64) error {
	next := r.batteryFile() + ".next"
	if err := os.WriteFile(next, fmt.Appendf(nil, "%.1f\n", level), 0o600); err != nil {
		return err
	}
	return os.Rename(next, r.batteryFile())
}

func (r *run) drainBatteries(ctx context.Context) error {
	if !slices.ContainsFunc(r.plan.Nodes, func(n lab.Node) bool { return n.Battery > 0 }) {
		return nil
	}
	written := slices.Repeat([]float64{100}, len(r.Nodes))
	for SleepUntil(ctx, time.Now().Add(batteryPause)) {
		for node := range r.Nodes {
			level := math.Ceil(10*r.observer.Battery(node)) / 10
			if level == written[node] || r.empty[node].Load() {
				continue
			}
			written[node] = level
			var err error
			if level > 0 {
				err = r.routers[node].writeBattery(level)
			} else {
				err = r.powerOff(node)
			}
			if err != nil {
				return fmt.Errorf("the battery of node %d: %w", node, err)
			}
		}
	}
	return nil
}

func (r *run) powerOff(node int) error {
	r.empty[node].Store(true)
	r.routers[node].process.Kill()
	if r.Silence != nil {
		if err := r.Silence(node); err != nil {
			return err
		}
	}
	return r.Nodes[node].Do(func() error {
		link, err := netlink.LinkByName(netns.Interface)
		if err != nil {
			return err
		}
		return netlink.LinkSetDown(link)
	})
}
