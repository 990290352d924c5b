package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"aodvd/internal/control"
	"aodvd/internal/faultinject"
	"aodvd/internal/kernelroute"
)

// faultState is the daemon's state for faults.
type faultState struct {
	kernel  *kernelroute.Faults
	applied faultinject.Effect
	// relink says that the interfaces may have changed since.
	relink bool
	// battery is running while the level matters.
	battery       *time.Timer
	batteryFailed bool
}

// openFaults runs once the router has started.
func (d *daemon) openFaults() (err error) {
	if d.fault.kernel, err = kernelroute.OpenFaults(d.allLinks()); err != nil {
		return err
	}
	d.undo = append(d.undo, func() error {
		if d.fault.battery != nil {
			d.fault.battery.Stop()
		}
		return d.fault.kernel.Close()
	})
	return d.applyFault()
}

// syncFault runs at the end of every act.
func (d *daemon) syncFault() {
	if d.fault.kernel == nil {
		return
	}
	if d.fault.battery == nil && d.router.WantsBattery() {
		d.pollBattery()
	}
	if err := d.applyFault(); err != nil {
		d.abandonFault(err)
	}
}

func (d *daemon) applyFault() error {
	effect := d.router.FaultEffect()
	if effect.Equal(d.fault.applied) && !d.fault.relink {
		return nil
	}
	if effect.Run != d.fault.applied.Run {
		d.countFault()
	}
	if err := d.fault.kernel.Apply(effect, d.links(), d.catcher.Index); err != nil {
		return err
	}
	d.fault.applied, d.fault.relink = effect, false
	return nil
}

// abandonFault keeps status from showing a fault that the kernel does not have.
func (d *daemon) abandonFault(cause error) {
	d.log.Error("cannot apply the fault", "error", cause)
	d.router.ClearFault(d.now())
	if err := d.applyFault(); err != nil {
		// Stopping takes the rules away.
		d.fatal, d.fault.applied, d.fault.relink = fmt.Errorf("end a fault: %w", err), faultinject.Effect{}, false
	}
	d.act()
}

func (d *daemon) countFault() {
	if err := d.fault.kernel.Collect(d.router.CreditFault); err != nil {
		d.log.Error("cannot count what the fault dropped", "error", err)
	}
}

// mayRelease judges a queued packet, which the forward hook will not see again.
func (d *daemon) mayRelease(packet []byte) bool {
	const ipHeader = 20
	return len(packet) < ipHeader || d.isLocal(netip.AddrFrom4([4]byte(packet[12:]))) ||
		d.router.Forwards(d.now(), netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:])))
}

func (d *daemon) faultStatus(now time.Duration) control.Fault {
	d.countFault()
	return control.NewFault(d.router.Fault(), now)
}

func (d *daemon) setFault(now time.Duration, f faultinject.Fault) error {
	if err := d.router.CheckFault(f); err != nil {
		return err
	}
	if f.BelowBattery > 0 {
		if err := d.updateBattery(); err != nil {
			return err
		}
	}
	if err := d.router.SetFault(now, f); err != nil {
		return err
	}
	if err := d.applyFault(); err != nil {
		d.abandonFault(err)
		return fmt.Errorf("%w; the node now has no fault", err)
	}
	d.act()
	return nil
}

func (b backend) Fault(ctx context.Context) (fault control.Fault, err error) {
	err = b.d.call(ctx, func(now time.Duration) { fault = b.d.faultStatus(now) })
	return fault, err
}

func (b backend) SetFault(ctx context.Context, f faultinject.Fault) (fault control.Fault, err error) {
	var refusal error
	err = b.d.call(ctx, func(now time.Duration) {
		refusal = b.d.setFault(now, f)
		fault = b.d.faultStatus(now)
	})
	return fault, errors.Join(err, refusal)
}

func (b backend) ClearFault(ctx context.Context) (fault control.Fault, err error) {
	err = b.d.call(ctx, func(now time.Duration) {
		b.d.router.ClearFault(now)
		b.d.act()
		fault = b.d.faultStatus(now)
	})
	return fault, err
}
