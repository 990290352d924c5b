package rawsock

import (
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"
)

// arrivals turns the kernel's time stamps into monotonic times. The kernel
// stamps by the wall clock, which jumps when a node without a battery clock
// first reaches a time server. Such a jump can fall within one backlog.
type arrivals struct {
	// Each offset is the wall clock less the monotonic one: as it is now, and as
	// it was when the socket was last found empty.
	offset, emptyOffset time.Duration
	// now is the time of the read, and nothing that waits arrived before floor.
	now, floor time.Duration
}

// clocks reads the monotonic clock and the wall clock.
func clocks() (monotonic, wall time.Duration) {
	now := time.Now()
	return now.Sub(clockStart), time.Duration(now.UnixNano())
}

var clockStart = time.Now()

// at notes the time of a read.
func (a *arrivals) at(monotonic, wall time.Duration) { a.now, a.offset = monotonic, wall-monotonic }

// emptied notes that the last read left nothing waiting.
func (a *arrivals) emptied() { a.floor, a.emptyOffset = a.now, a.offset }

// of returns the time of arrival of the datagram with these control messages.
func (a *arrivals) of(oob []byte) time.Duration {
	if stamp, ok := stampIn(oob); ok {
		return a.arrived(stamp)
	}
	return a.now
}

// arrived reads a stamp by whichever offset gives the more likely time.
func (a *arrivals) arrived(stamp time.Duration) time.Duration {
	possible := func(t time.Duration) time.Duration { return min(max(t, a.floor), a.now) }
	t, before := stamp-a.offset, stamp-a.emptyOffset
	if (before - possible(before)).Abs() < (t - possible(t)).Abs() {
		t = before
	}
	a.floor = possible(t)
	return a.floor
}

// stampSpace is the room that a time stamp takes among the control messages.
var stampSpace = unix.CmsgSpace(16)

func enableStamps(fd int) error {
	// Before Linux 5.1 there is only the older option.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1) == nil {
		return nil
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_OLD, 1)
}

// stampIn finds the time stamp among a datagram's control messages.
func stampIn(oob []byte) (stamp time.Duration, ok bool) {
	for len(oob) >= unix.SizeofCmsghdr {
		header, data, rest, err := unix.ParseOneSocketControlMessage(oob)
		if err != nil {
			break
		}
		oob = rest
		if header.Level != unix.SOL_SOCKET || header.Type != unix.SO_TIMESTAMPNS_NEW && header.Type != unix.SO_TIMESTAMPNS_OLD {
			continue
		}
		switch order := binary.NativeEndian; len(data) {
		case 16:
			return time.Duration(order.Uint64(data))*time.Second + time.Duration(order.Uint64(data[8:])), true
		case 8:
			return time.Duration(order.Uint32(data))*time.Second + time.Duration(order.Uint32(data[4:])), true
		}
	}
	return 0, false
}
