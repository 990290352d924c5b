package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"aodvd/internal/control"
	"aodvd/internal/faultinject"
	"aodvd/internal/kernelroute"
	"aodvd/internal/router"
)

// faults keeps the kernel's rules in step with the router's fault, and reads the
// battery for a selfish node.
type faults struct {
	loop   *eventLoop
	log    *slog.Logger
	router *router.Driver
	kernel *kernelroute.Faults
	// ifaces are those that the rules cover.
	ifaces      ifaceList
	batteryFile string

	applied faultinject.Effect
	// relink says that the interfaces may have changed since.
	relink bool
	// battery is running while the level matters.
	battery       *time.Timer
	batteryFailed bool
}

func (f *faults) close() error {
	if f.battery != nil {
		f.battery.Stop()
	}
	return f.kernel.Close()
}

// follow runs after every input to the router.
func (f *faults) follow() {
	if f.battery == nil && f.router.WantsBattery() {
		f.pollBattery()
	}
	if err := f.apply(); err != nil {
		f.abandon(err)
	}
}

func (f *faults) apply() error {
	effect := f.router.FaultEffect()
	if effect.Equal(f.applied) && !f.relink {
		return nil
	}
	if effect.Run != f.applied.Run {
		f.count()
	}
	if err := f.kernel.Apply(effect, f.ifaces.links()); err != nil {
		return err
	}
	f.applied, f.relink = effect, false
	return nil
}

// abandon keeps status from showing a fault that the kernel does not have.
func (f *faults) abandon(cause error) {
	f.log.Error("cannot apply the fault", "error", cause)
	f.router.Do(func(r *router.Router, now time.Duration) {
		r.ClearFault(now)
		if err := f.apply(); err != nil {
			// Stopping takes the rules away.
			f.loop.fatal, f.applied, f.relink = fmt.Errorf("end a fault: %w", err), faultinject.Effect{}, false
		}
	})
}

func (f *faults) count() {
	if err := f.kernel.Collect(f.router.CreditFault); err != nil {
		f.log.Error("cannot count what the fault dropped", "error", err)
	}
}

func (f *faults) status(now time.Duration) control.Fault {
	f.count()
	return control.NewFault(f.router.Fault(), now)
}

func (f *faults) set(fault faultinject.Fault) error {
	if err := f.router.CheckFault(fault); err != nil {
		return err
	}
	if fault.BelowBattery > 0 {
		if err := f.updateBattery(); err != nil {
			return err
		}
	}
	var refusal error
	f.router.Do(func(r *router.Router, now time.Duration) {
		if refusal = r.SetFault(now, fault); refusal != nil {
			return
		}
		if err := f.apply(); err != nil {
			f.abandon(err)
			refusal = fmt.Errorf("%w; the node now has no fault", err)
		}
	})
	return refusal
}

func (b backend) Fault(ctx context.Context) (fault control.Fault, err error) {
	err = b.d.call(ctx, func(now time.Duration) { fault = b.d.faults.status(now) })
	return fault, err
}

func (b backend) SetFault(ctx context.Context, f faultinject.Fault) (fault control.Fault, err error) {
	var refusal error
	err = b.d.call(ctx, func(time.Duration) {
		refusal = b.d.faults.set(f)
		fault = b.d.faults.status(b.d.now())
	})
	return fault, errors.Join(err, refusal)
}

func (b backend) ClearFault(ctx context.Context) (fault control.Fault, err error) {
	err = b.d.call(ctx, func(time.Duration) {
		b.d.router.Do((*router.Router).ClearFault)
		fault = b.d.faults.status(b.d.now())
	})
	return fault, err
}
