package daemon

import (
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
)

// pausePerFlow spaces the reads of the meter. Each takes a few microseconds for
// every flow in it, so this keeps them to a small share of the processor.
const pausePerFlow = 70 * time.Microsecond

func (d *daemon) pollTraffic(now time.Duration) {
	flows := append(d.readFlows(now), d.released...)
	d.released = nil
	d.router.Do(func(r *router.Router, _ time.Duration) { r.Traffic(now, flows) })
}

// countReleased adds a packet to the next report.
func (d *daemon) countReleased(p rawsock.Packet) {
	if n := len(d.released); n == 0 || d.released[n-1].Src != p.Src || d.released[n-1].Dst != p.Dst {
		d.released = append(d.released, aodv.Flow{Src: p.Src, Dst: p.Dst})
	}
	f := &d.released[len(d.released)-1]
	f.Packets, f.Bytes, f.Last = f.Packets+1, f.Bytes+uint64(len(p.Data)), d.now()
}

func (d *daemon) readFlows(now time.Duration) []aodv.Flow {
	if d.router.Resting() || now < d.nextFlows {
		return nil
	}
	flows, err := d.kernel.firewall.Flows(now)
	if err != nil {
		d.log.Error("cannot see which routes are in use", "error", err)
	}
	// What passes meanwhile is in the next read, which must come well before a route in use could end.
	d.nextFlows = now + min(time.Duration(d.kernel.firewall.MeterStats().Flows)*pausePerFlow, d.config.Params.ActiveRouteTimeout/3)
	d.flows = d.flows[:0]
	for _, f := range flows {
		flow := aodv.Flow{Src: f.Src, Dst: f.Dst, Packets: f.Packets, Bytes: f.Bytes, Last: f.Last}
		if ifc := d.ifaces.at(f.Index); ifc != nil {
			flow.Iface, flow.From = ifc.position, ifc.senders.addrOf(f.From)
		}
		d.flows = append(d.flows, flow)
	}
	return d.flows
}

// syncHooks has the kernel count only while the engine wants that. The log of
// senders rests with the meter, unless it was lately missed.
func (d *daemon) syncHooks() {
	counting := !d.router.Resting()
	want := kernelroute.Hooks{Meter: counting, SenderLog: counting || d.now() < d.senderLog.wantedUntil}
	// Without a log there is nothing to rest. With link.min_signal, a station
	// that is too weak is never learned, so no guess would name it.
	if len(d.kernel.firewall.SenderLogs) == 0 || d.config.Link.MinSignal != 0 {
		want.SenderLog = true
	}
	if want == d.kernel.firewall.Hooks() {
		return
	}
	d.endSenderGap()
	if err := d.kernel.firewall.SetHooks(want); err != nil {
		// Most likely someone has just deleted the table.
		d.log.Debug("cannot rest or wake the meter", "error", err)
		d.healer.putOff(partTable, firstRetry)
	} else {
		d.events.expectOwnChange()
	}
}
