// Package sendtap reports what one interface transmits, for media that have no
// single place where all frames pass.
package sendtap

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/testbed/live"
)

const (
	snapLen = 1 << 16
	// packetType is SKF_AD_OFF + SKF_AD_PKTTYPE.
	packetType = 0xfffff004
)

// Open calls report for each Ethernet frame, one call at a time, until stop
// returns. The frame is valid only during the call. stop fails if any was missed.
func Open(place live.Place, name string, report func(at time.Time, frame []byte)) (stop func() error, err error) {
	var file *os.File
	if err := place.Do(func() (err error) { file, err = listen(name); return err }); err != nil {
		return nil, fmt.Errorf("capture on %s: %w", name, err)
	}
	raw, err := file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	frame, oob := make([]byte, snapLen), make([]byte, 64)
	drain := func(fd uintptr) {
		for {
			size, oobSize, _, _, err := unix.Recvmsg(int(fd), frame, oob, 0)
			if errors.Is(err, unix.ENETDOWN) {
				continue // it is told once, ahead of the frames that still wait
			} else if err != nil {
				return
			}
			at := time.Now()
			if oobSize >= unix.CmsgLen(int(unsafe.Sizeof(unix.Timespec{}))) {
				at = live.Monotonic(time.Unix((*unix.Timespec)(unsafe.Pointer(&oob[unix.CmsgLen(0)])).Unix()))
			}
			report(at, frame[:size])
		}
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = raw.Read(func(fd uintptr) bool { drain(fd); return false }) // until the deadline
	}()
	return func() (err error) {
		_ = file.SetReadDeadline(time.Now())
		<-done
		closed := raw.Control(func(fd uintptr) {
			drain(fd)
			var stats *unix.TpacketStats
			if stats, err = unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil && stats.Drops > 0 {
				err = fmt.Errorf("the capture on %s missed %d frames: they came faster than it could read", name, stats.Drops)
			}
		})
		return errors.Join(closed, err, file.Close())
	}, nil
}

func listen(name string) (*os.File, error) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	outgoing := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: packetType},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.PACKET_OUTGOING, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: snapLen},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(outgoing)), Filter: &outgoing[0]}),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: link.Attrs().Index}))
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "tap"), nil
}
