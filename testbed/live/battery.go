package live

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"aodvd/testbed/lab"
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

// advance tells the observer of the time and the airtime.
func (r *run) advance() {
	var spent []lab.Airtime
	if r.Airtime != nil {
		spent = r.Airtime()
	}
	r.observer.Advance(time.Since(r.epoch), spent)
}

func (r *run) drainBatteries(ctx context.Context) error {
	written := slices.Repeat([]float64{100}, len(r.Nodes))
	for SleepUntil(ctx, time.Now().Add(batteryPause)) {
		r.advance()
		for node := range r.Nodes {
			level := math.Ceil(10*r.observer.Battery(node)) / 10
			router := &r.routers[node]
			if level == written[node] {
				continue
			}
			if written[node] = level; level == 0 {
				router.emptyAt = time.Since(r.epoch)
				close(router.empty)
			} else if err := router.writeBattery(level); err != nil {
				return fmt.Errorf("the battery of node %d: %w", node, err)
			}
		}
	}
	return nil
}

func (r *router) isEmpty() bool {
	select {
	case <-r.empty:
		return true
	default:
		return false
	}
}

// isOff may be asked once the run is over.
func (r *run) isOff(node int, at time.Duration) bool {
	return r.plan.Nodes[node].Off(at) || r.routers[node].isEmpty() && at >= r.routers[node].emptyAt
}
