package daemon

import (
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/kernelroute"
	"aodvd/internal/rawsock"
)

// The netfilter log tells the link address behind each control message. While
// it rests, a message is taken to come from where its sender's last one did.

const (
	// logKept is how long the log works on after a message that needed it.
	logKept = 5 * time.Second
	// gapRead is the time in which the messages from a gap in the log are read.
	gapRead = time.Second
)

type senderLog struct {
	// works says that the kernel has the log.
	works bool

	wantedUntil, gapReadBy time.Duration
	// nextRequest is when a request may next pass on a guess.
	nextRequest time.Duration
	refused     uint64
}

// admitGuess takes a message whose link address is a guess. The guard judges
// requests by that address, so one passes and wakes the log, and no more do.
func (l *senderLog) admitGuess(now time.Duration, m rawsock.Datagram) bool {
	request := false
	if len(m.Payload) > 0 {
		kind := wire.Type(m.Payload[0])
		request = kind == wire.TypeRREQ || kind == wire.TypePathProbe || kind == wire.TypeRefresh
	}
	if request && now < l.nextRequest {
		l.refused++
		return false
	}
	if request {
		l.nextRequest = now + logKept
	}
	if request || m.MAC == (mac{}) {
		l.wantedUntil = now + logKept
	}
	return true
}

// missedByLog reports whether a message has no link address because it came in a gap.
func (d *daemon) missedByLog(now time.Duration, ifc *iface, m rawsock.Datagram) bool {
	return m.MAC == mac{} && ifc.socket.LogGroup() != 0 && !d.ifaces.isOwn(m.From) &&
		(!d.kernel.firewall.Hooks().SenderLog || now < d.senderLog.gapReadBy)
}

// endSenderGap comes before each change that may put the log back to work.
func (d *daemon) endSenderGap() {
	if !d.kernel.firewall.Hooks().SenderLog {
		d.senderLog.gapReadBy = d.now() + gapRead
	}
}

// trySenderLog chooses how the link addresses of control messages are learned.
func (d *daemon) trySenderLog() error {
	err := kernelroute.TrySenderLog()
	if d.senderLog.works = err == nil; err != nil {
		d.log.Warn("every frame must pass a packet socket, which slows forwarding", "reason", err)
	}
	return nil
}
