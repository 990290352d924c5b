package rawsock

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// While no daemon runs, the kernel answers a neighbour's probes with "port
// unreachable". That shows the link to be whole, and the neighbour waits for us.
// A port that is open but not read looks like a broken link instead, so this
// file keeps that from happening as the process starts and as it dies.

// Refuse has the kernel treat the port as closed until Accept, though no other
// program can take it. It has no effect on an interface that is down.
func (s *Socket) Refuse() {
	const discard = 9
	// A connected socket takes nothing but its peer's datagrams.
	_ = withFD(s.raw, func(fd int) error {
		return unix.Connect(fd, &unix.SockaddrInet4{Addr: s.config.Addr.As4(), Port: discard})
	})
}

// Accept ends Refuse.
func (s *Socket) Accept() error {
	err := withFD(s.raw, func(fd int) error {
		nobody := unix.RawSockaddr{Family: unix.AF_UNSPEC}
		if _, _, errno := unix.Syscall(unix.SYS_CONNECT, uintptr(fd), uintptr(unsafe.Pointer(&nobody)), unsafe.Sizeof(nobody)); errno != 0 {
			return errno
		}
		// Disconnecting has untied it from the interface.
		return unix.BindToDevice(fd, s.config.Name)
	})
	if err != nil {
		return fmt.Errorf("open UDP port %d on %s: %w", Port, s.config.Name, err)
	}
	return nil
}

// closeFirst gives the socket a second descriptor with a high number. The kernel
// frees a killed process's files from the highest down, and its devices take long.
func (s *Socket) closeFirst() error {
	// This is above our other files, and within the table that a process starts with.
	const high = 56
	return withFD(s.raw, func(fd int) (err error) {
		s.highFD, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, high)
		return err
	})
}
