package live

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"aodvd/testbed/lab"
)

const socketBuffer = 4 << 20

func sendUDP(ctx context.Context, place Place, flow lab.Flow, to netip.AddrPort, epoch time.Time) ([]time.Duration, error) {
	// The socket is not connected, so that no ICMP error fails a later send.
	var fd int
	err := place.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	if err := unix.SetsockoptInt(fd, fixedTTL.level, fixedTTL.name, fixedTTL.value); err != nil {
		return nil, err
	}
	growBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF)

	address := &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}
	payload := make([]byte, flow.Size)
	sent := make([]time.Duration, 0, len(flow.Times))
	for number, at := range flow.Times {
		if SleepUntil(ctx, epoch.Add(at)) {
			at = time.Since(epoch)
			stamp(payload, number, at)
			_ = unix.Sendto(fd, payload, 0, address) // a refusal, as for want of a route, is a loss
		}
		sent = append(sent, at)
	}
	return sent, nil
}

// growBuffer settles for the system's limit where it lacks the privilege to pass it.
func growBuffer(fd, forced, plain int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, socketBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, socketBuffer)
	}
}

func (r *Receiver) listenUDP(port uint16, size int) error {
	config := net.ListenConfig{Control: withOptions(
		option{unix.IPPROTO_IP, unix.IP_RECVTTL, 1}, option{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1})}
	conn, err := config.ListenPacket(context.Background(), "udp4", fmt.Sprint(":", port))
	if err != nil {
		return err
	}
	raw, err := conn.(*net.UDPConn).SyscallConn()
	if err != nil {
		_ = conn.Close()
		return err
	}
	_ = raw.Control(func(fd uintptr) { growBuffer(int(fd), unix.SO_RCVBUFFORCE, unix.SO_RCVBUF) })

	payload, oob := make([]byte, size+1), make([]byte, 128)
	drain := func(fd uintptr) {
		for {
			n, oobSize, _, _, err := unix.Recvmsg(int(fd), payload, oob, 0)
			if err != nil {
				return
			}
			if n == size {
				at, ttl := readOOB(oob[:oobSize])
				r.note(payload, at, ttl)
			}
		}
	}
	r.readers.Go(func() {
		_ = raw.Read(func(fd uintptr) bool { drain(fd); return false }) // until the deadline
		_ = raw.Control(drain)
		_ = conn.Close()
	})
	r.stop = sync.OnceFunc(func() { _ = conn.SetReadDeadline(time.Now()) })
	return nil
}

// readOOB takes the time from the kernel, so that a late reader adds no delay.
func readOOB(oob []byte) (at time.Time, ttl int) {
	at = time.Now()
	messages, _ := unix.ParseSocketControlMessage(oob)
	for _, m := range messages {
		switch {
		case m.Header.Level == unix.IPPROTO_IP && m.Header.Type == unix.IP_TTL && len(m.Data) >= 4:
			ttl = int(binary.NativeEndian.Uint32(m.Data))
		case m.Header.Level == unix.SOL_SOCKET && len(m.Data) >= int(unsafe.Sizeof(unix.Timespec{})):
			at = Monotonic(time.Unix((*unix.Timespec)(unsafe.Pointer(&m.Data[0])).Unix()))
		}
	}
	return at, ttl
}

// Monotonic ties a recent wall-clock time to the monotonic clock, so that
// setting the clock during a run does not shift what follows.
func Monotonic(wall time.Time) time.Time {
	now := time.Now()
	return now.Add(wall.Round(0).Sub(now))
}
