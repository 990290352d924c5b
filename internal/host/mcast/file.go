// Package mcast is the kernel's side of multicast.
//
// A tc program on an interface copies the listed groups' packets to a TAP
// device, which the daemon reads. What it writes there, another program makes
// arrive on the interface. The TAP goes with the process, and from then on the
// first program lets everything pass.
//
// As in package rawsock, reads and writes never block, and belong to one
// goroutine. Another may sit in Wait.
package mcast

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// batchSize is the most that one Read takes, so that data cannot keep routing messages waiting.
const batchSize = 32

// file is a descriptor that does not block.
type file struct {
	file *os.File
	raw  syscall.RawConn
}

func newFile(fd int, name string) *file {
	f := &file{file: os.NewFile(uintptr(fd), name)}
	f.raw, _ = f.file.SyscallConn() // It fails only for a nil file.
	return f
}

// openSocket closes the socket if setUp fails. What it sends, our programs let pass.
func openSocket(domain, kind int, setUp func(fd int) error) (*file, error) {
	fd, err := unix.Socket(domain, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, ownMark), setUp(fd)); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return newFile(fd, "socket"), nil
}

// Wait blocks until there may be something to read. It fails once the descriptor is closed.
func (f *file) Wait() error {
	return f.raw.Read(func(fd uintptr) bool {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		return ready > 0 || err != nil
	})
}

// use does without the read lock, which Wait holds as it sleeps.
func (f *file) use(work func(fd int) error) (err error) {
	closed := f.raw.Control(func(fd uintptr) { err = work(int(fd)) })
	return errors.Join(closed, err)
}

// drain calls readOne until nothing is left, or a batch is full.
func (f *file) drain(readOne func(fd int) error) error {
	return f.use(func(fd int) error {
		for range batchSize {
			if err := readOne(fd); errors.Is(err, unix.EAGAIN) {
				break
			} else if err != nil {
				return err
			}
		}
		return nil
	})
}

func (f *file) write(b []byte) error {
	return f.use(func(fd int) error {
		_, err := unix.Write(fd, b)
		return err
	})
}

// Close ends Wait.
func (f *file) Close() error {
	if f == nil {
		return nil
	}
	return f.file.Close()
}
