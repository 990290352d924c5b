package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aodvd/internal/aodv"
	"aodvd/internal/rawsock"
	"aodvd/internal/router"
)

// catchUpBatches bounds what is read before a deadline is served, so that a
// flood cannot put it off.
const catchUpBatches = 8

func (d *daemon) loop(ctx context.Context) error {
	for _, ifc := range d.ifaces {
		d.watchSocket(ifc)
	}
	d.catcher.watch()
	d.events.watch()
	// Nothing told of what changed before we subscribed.
	d.healer.renew(partInterfaces, partRoutes, partBorder)

	timer := time.NewTimer(aodv.Never)
	defer timer.Stop()
	armed := aodv.Never
	heartbeat := d.systemd.heartbeat()
	for d.fatal == nil {
		if deadline := d.router.Deadline(); deadline != armed {
			armed = deadline
			timer.Reset(deadline - d.now())
		}
		select {
		case <-ctx.Done():
			return nil
		case call := <-d.calls:
			call()
		case <-heartbeat:
			d.systemd.notify(systemd.SdNotifyWatchdog)
		case <-timer.C:
			armed = aodv.Never
			d.tick()
		}
	}
	return d.fatal
}

// receive handles one batch of control messages, and says if more may wait.
func (d *daemon) receive(ifc *iface) bool {
	if ifc.socket == nil {
		return false
	}
	batch, err := ifc.socket.Read()
	if err != nil {
		d.log.Warn("cannot receive", "error", err)
	}
	for _, m := range batch {
		now := d.now()
		guessed := d.missedByLog(now, ifc, m)
		if guessed {
			m.MAC, _ = ifc.senders.stationOf(m.From)
			if !d.senderLog.admitGuess(now, m) {
				continue
			}
		}
		datagram := aodv.Datagram{Iface: ifc.position, From: m.From, Station: m.MAC, TTL: m.TTL, Broadcast: m.Broadcast, Payload: m.Payload}
		d.router.Do(func(r *router.Router, now time.Duration) {
			datagram.Age = max(now-m.Arrived.Sub(d.started), 0)
			genuine := ifc.feedback.admits(now, &datagram) && r.Receive(now, datagram)
			if genuine && !guessed && m.MAC != (mac{}) && d.inMesh(m.From) {
				ifc.senders.heard(now, m.From, m.MAC)
			}
		})
	}
	return len(batch) == rawsock.BatchSize
}

func (d *daemon) routeless(p rawsock.Packet) {
	d.router.Do(func(r *router.Router, now time.Duration) {
		r.Routeless(now, aodv.Packet{Src: p.Src, Dst: p.Dst, Data: p.Data})
	})
}

// tick serves a deadline. It first reads what has arrived, so that an answer
// is not taken for lost only because this process was slow.
func (d *daemon) tick() {
	for _, ifc := range d.ifaces {
		for range catchUpBatches {
			if !d.receive(ifc) {
				break
			}
		}
	}
	now := d.now()
	if d.router.WantsTraffic(now) {
		d.pollTraffic(now)
		if now-d.kernel.sysctlsRead > sysctlPause {
			d.healer.suspect(partSysctls)
		}
	}
	// The deadlines served are those that the traffic was read for.
	d.router.Do(func(r *router.Router, _ time.Duration) { r.Tick(now) })
}
