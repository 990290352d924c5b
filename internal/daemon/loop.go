package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aodvd/internal/aodv"
	"aodvd/internal/rawsock"
)

// catchUpBatches bounds what is read before a deadline is served, so that a
// flood cannot put it off.
const catchUpBatches = 8

func (d *daemon) loop(ctx context.Context) error {
	for index := range d.ifaces {
		d.watchSocket(index)
	}
	d.watchCatcher()
	d.watchEvents()
	// Nothing told of what changed before we subscribed.
	d.renew(partInterfaces, partRoutes, partBorder)

	timer := time.NewTimer(aodv.Never)
	defer timer.Stop()
	armed := aodv.Never
	heartbeat := d.heartbeat()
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
			d.notify(systemd.SdNotifyWatchdog)
		case <-timer.C:
			armed = aodv.Never
			d.tick()
		}
	}
	return d.fatal
}

// watchOr has the loop call read whenever wait returns, and ends by calling
// failed. Sources take turns on the one channel, so a busy one cannot starve the others.
func (d *daemon) watchOr(wait func() error, read func(), failed func(error)) {
	d.watchers.Go(func() {
		var failure error
		serve := func(time.Duration) {
			if failure != nil {
				failed(failure)
				return
			}
			read()
		}
		for failure == nil {
			failure = wait()
			if d.call(context.Background(), serve) != nil {
				return
			}
		}
	})
}

// receive handles one batch of control messages, and says if more may wait.
func (d *daemon) receive(index int) bool {
	ifc := d.ifaces[index]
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
			m.MAC, _ = d.stationOf(index, m.From)
			if !d.senderLog.admitGuess(now, m) {
				continue
			}
		}
		datagram := aodv.Datagram{Iface: index, From: m.From, Station: m.MAC, TTL: m.TTL, Broadcast: m.Broadcast, Payload: m.Payload}
		genuine := d.admits(now, &datagram) && d.router.Receive(now, datagram)
		if genuine && !guessed && m.MAC != (mac{}) && d.inMesh(m.From) {
			ifc.senders.heard(now, m.From, m.MAC)
		}
		d.act()
	}
	return len(batch) == rawsock.BatchSize
}

func (d *daemon) catch() {
	batch, err := d.catcher.Read()
	if err != nil {
		defer d.lostCatcher()
	}
	for _, p := range batch {
		d.router.Routeless(d.now(), aodv.Packet{Src: p.Src, Dst: p.Dst, Data: p.Data})
		d.act()
	}
}

// tick serves a deadline. It first reads what has arrived, so that an answer
// is not taken for lost only because this process was slow.
func (d *daemon) tick() {
	for index := range d.ifaces {
		for range catchUpBatches {
			if !d.receive(index) {
				break
			}
		}
	}
	now := d.now()
	if d.router.WantsTraffic(now) {
		d.pollTraffic(now)
		if now-d.healing.sysctlsRead > sysctlPause {
			d.suspect(partSysctls)
		}
	}
	d.router.Tick(now)
	d.act()
}
