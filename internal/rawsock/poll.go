// Package rawsock moves packets: control messages on UDP port 654, and the data
// packets that wait for a route.
//
// Reads and writes never block, and belong to one goroutine. Another may sit in
// Wait to learn when a read is worthwhile. So the only queues are the kernel's,
// and the reader can always tell whether anything is waiting.
package rawsock

import (
	"errors"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// waitReadable blocks until conn has something to read, or is closed.
func waitReadable(conn syscall.RawConn) error {
	return conn.Read(func(fd uintptr) bool {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		return n > 0 || err != nil
	})
}

// withFD runs f without the read lock, which waitReadable holds as it sleeps.
func withFD(conn syscall.RawConn, f func(fd int) error) error {
	var err error
	if closed := conn.Control(func(fd uintptr) { err = f(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

// bufferSize is asked for each socket's queues. It holds about 2,000 messages.
const bufferSize = 1 << 20

// growBuffers passes the system's limit where that is allowed. A socket works
// with smaller buffers too, so failure is no error.
func growBuffers(fd int) { growBuffersTo(fd, bufferSize) }

func growBuffersTo(fd, size int) {
	for _, opt := range [][2]int{{unix.SO_RCVBUFFORCE, unix.SO_RCVBUF}, {unix.SO_SNDBUFFORCE, unix.SO_SNDBUF}} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, opt[0], size) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, opt[1], size)
		}
	}
}

// explain names the capability behind a refusal.
func explain(err error, capability string) error {
	if errors.Is(err, unix.EPERM) || errors.Is(err, unix.EACCES) {
		return fmt.Errorf("%w: run as root, or grant %s", err, capability)
	}
	return err
}
